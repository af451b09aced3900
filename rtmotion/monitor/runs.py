"""A run's life in events: its start, each frame, and its end."""

from collections.abc import Callable, Sequence

from rtmotion.acquisition import Series
from rtmotion.alert_kinds import AlertKind, Until
from rtmotion.kinds import FRAME_WORDS, FrameKind, ScanKind
from rtmotion.limits import FEWEST_RUN_FRAMES
from rtmotion.monitor import publish_totals, run_kinds
from rtmotion.monitor.alerts import frame_alerts, rule_alerts, slice_alerts
from rtmotion.monitor.alerts.breathing_and_task import MEASURE_EVERY, measure_breathing_and_task
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.motion.trace.filters import design_filter
from rtmotion.motion.trace.task import Task
from rtmotion.profiles.model import matches
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.text import wording


def begin(
    event_log: EventLog,
    series: Series,
    acquired: ev.Acquired | None,
    tasks: Sequence[Task],
    other_person: bool,
) -> RunState:
    assert series.tr_s is not None
    state = event_log.state
    profile, number = state.profile, len(state.runs) + 1
    if state.lacks_an_age:
        message = f"The age is unknown, so the {profile.name} profile is used. Choose another if it is wrong."
        event_log.alert(AlertKind.UNKNOWN_AGE, message)
    applied = design_filter(profile.filter, series.tr_s, "awaited")
    fitting = (
        task
        for task in (*tasks, *profile.tasks)
        if task.run in (None, number) and matches(series.description, task.series)
    )
    event_log.add(
        ev.RunStarted(
            run=number,
            series=series.key,
            series_number=series.number,
            description=series.description,
            layout=series.layout,
            tr_s=series.tr_s,
            planned=series.planned,
            phase_axis=series.phase_axis,
            filter=applied,
            thresholds_mm=profile.censoring.thresholds_for(applied),
            task=next(fitting, None),
            acquired=acquired,
            acquisition=series.acquisition,
            phase_sign=series.phase_sign,
            other_person=other_person,
            study=series.study,
            patient=series.patient,
            traits=series.traits,
            missed=series.missed,
            is_corrected=series.is_corrected,
            file_name=series.file_name,
            source=series.source,
        )
    )
    run = state.runs[-1]
    if other_person:
        message = (
            "Its files name another person than the first run's, so it does not count. Each needs a session."
        )
        event_log.alert(AlertKind.OTHER_PERSON, message, number)
    for message in series.notices:
        event_log.alert(AlertKind.HEADER, message, number)
    run_kinds.review(event_log, run)
    return run


def add_frame(
    event_log: EventLog,
    run: RunState,
    index: int,
    pose: FramePose,
    look_inside: Callable[[], None] = lambda: None,
) -> None:
    """Publish a frame, and count it. Its slices are looked at in between, since they can censor it."""
    late = index < run.frames
    if index > run.frames:
        event_log.add(ev.Gap(run.number, run.frames, index))
        which = f"Volume {index} is" if index == run.frames + 1 else f"Volumes {run.frames + 1}-{index} are"
        event_log.alert(AlertKind.VOLUME_LOST, f"{which} missing. The gap counts as unusable.", run.number)
    fd.score_frame(event_log, run, index, pose)
    event_log.flush()
    look_inside()
    fd.review_filter(event_log, run)
    rule_alerts.check_rules(event_log, run)
    if late:
        event_log.alert(
            AlertKind.VOLUME_FOUND, f"Volume {index + 1} came late and has joined its run.", run.number
        )
    elif run.kind is not ScanKind.COPY:
        frame_alerts.check_frame(event_log, run, pose)
        slice_alerts.check_frame(event_log, run)
    if pose.restarted:
        note_restart(event_log, run, index)
    is_due = not late and run.frames % MEASURE_EVERY == 0
    if is_due or bool(run.slices.rate_bpm) != bool(run.breathing and run.breathing.from_slices):
        measure_breathing_and_task(event_log, run)
    if is_due or run.frames == FEWEST_RUN_FRAMES:
        run_kinds.review(event_log, run)
    publish_totals.add_totals(event_log)
    event_log.clear_alert(AlertKind.FAULT, "Volumes are being taken again.")


def note_restart(event_log: EventLog, run: RunState, index: int) -> None:
    message = (
        f"Tracking began afresh at volume {index + 1}. FD is right from there on, "
        "but positions are off by whatever the head moved unseen."
    )
    event_log.alert(AlertKind.TRACKING_RESTARTED, message, run.number)


def close(
    event_log: EventLog, run: RunState, reason: ev.EndReason, tsnr: float | None, stopped: bool
) -> None:
    """End a run: settle its FD, and tell what was wrong with it."""
    fd.review_filter(event_log, run, final=True)
    fd.rescore(event_log, run, final=True)
    measure_breathing_and_task(event_log, run, whole=True)
    if run.untracked.any():
        event_log.alert(AlertKind.UNTRACKED, wording.untracked_text(run), run.number)
    for kind in FrameKind:
        if indices := run.frames_of(kind):
            problem = run.commonest_problem(indices) or FRAME_WORDS[kind].problem
            message = f"Not data, since {problem}: {wording.volumes_text(indices)}."
            event_log.alert(AlertKind.NOT_DATA, message, run.number)
    slice_alerts.close(event_log, run)
    event_log.add(ev.RunEnded(run.number, reason, tsnr, stopped))
    rule_alerts.check_rules(event_log, run)
    event_log.end_alerts(Until.RUN_ENDS, run.number)
    if reason == "silence" and not run.start.planned:  # with no plan, silence is how every run ends
        event_log.clear_alert(AlertKind.FEED_SILENT, "It gave no planned count, and is taken to have ended.")
    run_kinds.review(event_log, run)
    publish_totals.add_totals(event_log)
