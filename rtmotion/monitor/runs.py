"""A run's life in events: its start, each frame, and its end."""

from collections.abc import Callable, Sequence

from rtmotion.acquisition import Series
from rtmotion.kinds import FRAME_WORDS, AlertKind, FrameKind, ScanKind
from rtmotion.monitor import publish_totals, run_kinds
from rtmotion.monitor.alerts import frame_alerts, slice_alerts
from rtmotion.monitor.alerts.breathing_and_task import SURVEY_EVERY, survey
from rtmotion.monitor.event_log import Ledger
from rtmotion.monitor.frames import fd
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.motion.trace.filters import design_filter
from rtmotion.motion.trace.task import Task
from rtmotion.profiles.model import matches
from rtmotion.session import events as ev
from rtmotion.session.run_state import OPENING_FRAMES, RunState
from rtmotion.session.text import wording


def begin(
    ledger: Ledger, series: Series, acquired: ev.Acquired | None, tasks: Sequence[Task], other_person: bool
) -> RunState:
    assert series.tr_s is not None
    state = ledger.state
    profile, number = state.profile, len(state.runs) + 1
    if state.origin == "default":
        message = f"The age is unknown, so the {profile.name} profile is used. Choose another if it is wrong."
        ledger.notice(AlertKind.UNKNOWN_AGE, message)
    applied = design_filter(profile.filter, series.tr_s, "awaited")
    fitting = (
        task
        for task in (*tasks, *profile.tasks)
        if task.run in (None, number) and matches(series.description, task.series)
    )
    ledger.add(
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
        )
    )
    run = state.runs[-1]
    if other_person:
        message = (
            "Its files name another person than the first run's, so it does not count. Analyze each alone."
        )
        ledger.notice(AlertKind.OTHER_PERSON, message, number)
    for message in series.notices:
        ledger.notice(AlertKind.HEADER, message, number)
    run_kinds.review(ledger, run)
    return run


def add_frame(
    ledger: Ledger,
    run: RunState,
    index: int,
    pose: FramePose,
    look_inside: Callable[[], None] = lambda: None,
) -> None:
    """The frame goes out first. Its slices are looked at before it is counted, since they can censor it."""
    late = index < run.frames
    if index > run.frames:
        ledger.add(ev.Gap(run.number, run.frames, index))
        which = f"Volume {index} is" if index == run.frames + 1 else f"Volumes {run.frames + 1}-{index} are"
        ledger.notice(AlertKind.VOLUME_LOST, f"{which} missing. The gap counts as unusable.", run.number)
    fd.score_frame(ledger, run, index, pose)
    ledger.flush()
    look_inside()
    fd.review_filter(ledger, run)
    slice_alerts.check_rule(ledger, run)
    if late:
        ledger.notice(
            AlertKind.VOLUME_FOUND, f"Volume {index + 1} came late and has joined its run.", run.number
        )
    elif run.kind is not ScanKind.COPY:
        frame_alerts.check_frame(ledger, run, pose.problem)
        slice_alerts.check_frame(ledger, run)
    if pose.restarted:
        note_restart(ledger, run, index)
    surveyed = not late and run.frames % SURVEY_EVERY == 0
    if surveyed or bool(run.slices.rate_bpm) != bool(run.breathing and run.breathing.from_slices):
        survey(ledger, run)
    if surveyed or run.frames == OPENING_FRAMES:
        run_kinds.review(ledger, run)
    publish_totals.add_totals(ledger)
    ledger.clear_alert(AlertKind.FAULT, "Volumes are being taken again.")


def note_restart(ledger: Ledger, run: RunState, index: int) -> None:
    message = (
        f"Tracking began afresh at volume {index + 1}. FD is right from there on, "
        "but positions are off by whatever the head moved unseen."
    )
    ledger.notice(AlertKind.TRACKING_RESTARTED, message, run.number)


def close(ledger: Ledger, run: RunState, reason: ev.EndReason, tsnr: float | None) -> None:
    fd.review_filter(ledger, run, final=True)
    fd.rescore(ledger, run, final=True)
    survey(ledger, run, whole=True)
    if lost := int(run.untracked.sum()):
        message = (
            f"{lost} of {run.received_count} volumes could not be tracked, and count as unusable. "
            "They are often the worst, so mean FD is too low."
        )
        ledger.notice(AlertKind.UNTRACKED, message, run.number)
    for kind in FrameKind:
        if indices := run.frames_of(kind):
            message = f"Not data, since {FRAME_WORDS[kind].problem}: {wording.volumes_text(indices)}."
            ledger.notice(AlertKind.NOT_DATA, message, run.number)
    slice_alerts.close(ledger, run)
    ledger.add(ev.RunEnded(run.number, reason, tsnr))
    slice_alerts.check_rule(ledger, run)
    for alert in (*frame_alerts.RUN_ALERTS, AlertKind.FEED_LAGGING):
        if alert in ledger.state.raised and ledger.state.raised[alert].run == run.number:
            ledger.clear_alert(alert)
    if reason == "silence" and not run.start.planned:  # with no plan, silence is how every run ends
        ledger.clear_alert(AlertKind.FEED_SILENT, "It gave no planned count, and is taken to have ended.")
    run_kinds.review(ledger, run)
    publish_totals.add_totals(ledger)
