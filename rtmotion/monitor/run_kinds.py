"""Which runs are not what they seem beside the others: second copies, and short scans for distortion."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from rtmotion import copies
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import SCAN_WORDS, ScanKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.arrays import Floats
from rtmotion.profiles.model import matches
from rtmotion.profiles.series_names import is_named_field_map, is_named_for_distortion
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

# A scan for distortion has a handful of volumes. The less that a sign proves, the shorter the series must be.
FEW_VOLUMES, FEW_IF_REVERSED, FEW_IF_NAMED = 9, 20, 30
SHORTER_BY = 2
INTERLEAVED_VOLUMES = 5  # by which one copy's files may run ahead of another's


def review(event_log: EventLog, run: RunState) -> None:
    """Judge this run as a copy of the others, and every run's length beside the others'."""
    state = event_log.state
    _review_as_copy(event_log, run)
    if state.carried and (runs := with_copies_marked(state.carried.runs, state.runs)) != state.carried.runs:
        event_log.add(replace(state.carried, runs=runs))
    review_short_scans(event_log)


def review_short_scans(event_log: EventLog) -> None:
    """Tell which runs are short scans for distortion. One that the profile includes never is."""
    runs, wanted = event_log.state.runs, event_log.state.profile.series.include
    for run in runs:
        is_wanted = any(matches(run.start.description, pattern) for pattern in wanted)
        if _is_distortion_scan(run, runs) and not is_wanted:
            _tell(event_log, run, ScanKind.DISTORTION)
        elif run.kind is ScanKind.DISTORTION:
            _tell(event_log, run, ScanKind.BOLD)


def mark_copy(event_log: EventLog, run: RunState, original: RunState) -> None:
    """Join a run to another's acquisition, of which only the best copy counts."""
    if original.kind is not ScanKind.DISTORTION and run.facts.acquisition != original.facts.acquisition:
        for each in _copies_of(run, event_log.state):
            _tell(event_log, each, ScanKind.COPY, original.copy_of or original.number)
    _choose_the_best_copy(event_log, run)


def began_with_a_run(state: SessionState, acquired: ev.Acquired | None, tr_s: float) -> bool:
    """Whether a new series was acquired together with one of the session's runs."""
    new = _evidence(tr_s, np.zeros((0, 6)), acquired)
    return any(copies.began_together(new, _evidence_of(run, state)) for run in state.runs)


def with_copies_marked(carried: list[ev.CarriedRun], own: list[RunState]) -> list[ev.CarriedRun]:
    """The runs to carry over. Each that the session holds too is marked as of that run's acquisition."""
    marked = []
    for run in carried:
        evidence = _evidence(run.tr_s, run.trace, run.acquired)
        same = (
            each
            for each in own
            if copies.compare(evidence, _evidence(each.tr_s, each.params, each.start.acquired)).is_same
        )
        twin = next(same, None)
        if twin or run.acquisition in {each.facts.acquisition for each in own}:
            run = replace(run, acquisition=twin.facts.acquisition if twin else "")
        marked.append(run)
    return marked


def _review_as_copy(event_log: EventLog, run: RunState) -> None:
    state, evidence = event_log.state, _evidence_of(run, event_log.state)
    earlier = (
        other for other in state.runs[: run.number - 1] if other.start.other_person == run.start.other_person
    )
    findings = {other: copies.compare(evidence, _evidence_of(other, state)) for other in earlier}
    if original := next((other for other, finding in findings.items() if finding.is_same), None):
        mark_copy(event_log, run, original)
    elif run.kind is ScanKind.BOLD or (
        run.kind is ScanKind.COPY and run.start.acquired and not evidence.times_vary
    ):
        doubted = next((other.number for other, finding in findings.items() if not finding.is_sure), None)
        if run.number > (run.copy_of or 0):
            _tell(event_log, run, ScanKind.BOLD, may_be_copy_of=doubted)
    _choose_the_best_copy(event_log, run)


def _choose_the_best_copy(event_log: EventLog, run: RunState) -> None:
    """Copies come interleaved, so the one that counts gives way only once it has ended, or been left far behind."""
    runs, counting = _copies_of(run, event_log.state), event_log.state.runs[(run.copy_of or run.number) - 1]
    best = min(
        [counting, *runs],
        key=lambda each: copies.preference(
            each.start.is_corrected, each.received_count, each.start.file_name
        ),
    )
    is_left_behind = best.end and best.received_count > counting.received_count + INTERLEAVED_VOLUMES
    if best is not counting and (counting.end or is_left_behind):
        _tell(event_log, best, ScanKind.BOLD)
        for each in runs:
            if each is not best:
                _tell(event_log, each, ScanKind.COPY, best.number)


def _copies_of(run: RunState, state: SessionState) -> list[RunState]:
    """The runs of its acquisition, itself among them."""
    return [each for each in state.runs if (each.copy_of or each.number) == (run.copy_of or run.number)]


def _evidence_of(run: RunState, state: SessionState) -> copies.Evidence:
    start = run.start
    known = _evidence(run.tr_s, run.params, start.acquired)
    return dataclasses.replace(
        known,
        times_vary=known.times_vary or state.arrivals.times_vary,
        digest=start.acquisition,
        name=start.file_name,
        is_corrected=start.is_corrected,
        is_finished=run.end is not None,
    )


def _evidence(tr_s: float, params: Floats, acquired: ev.Acquired | None) -> copies.Evidence:
    if acquired is None:
        return copies.Evidence(tr_s, params)
    return copies.Evidence(tr_s, params, acquired.clock_s, acquired.index, acquired.clock_runs)


def _tell(
    event_log: EventLog,
    run: RunState,
    kind: ScanKind,
    copy_of: int | None = None,
    may_be_copy_of: int | None = None,
) -> None:
    if (kind, copy_of, may_be_copy_of) == (run.kind, run.copy_of, run.may_be_copy_of):
        return
    event_log.add(ev.RunKind(run.number, kind, copy_of, may_be_copy_of))
    if kind is ScanKind.COPY:
        message = f"It is a copy of run {copy_of}: one acquisition, which counts once."
        event_log.alert(AlertKind.NOT_COUNTED, message, run.number)
    elif kind is ScanKind.DISTORTION:
        event_log.alert(AlertKind.NOT_COUNTED, f"It is {SCAN_WORDS[kind]}, and does not count.", run.number)


def _is_distortion_scan(run: RunState, runs: list[RunState]) -> bool:
    """A run that was stopped early was planned long, and what it holds is data, unless it is named as a field map."""
    length, name = max(run.start.planned or 0, run.frames), run.start.description.lower()
    if run.end and run.frames <= FEW_VOLUMES and is_named_field_map(name):
        return True
    if length > FEW_IF_NAMED or not (run.start.planned or run.end):
        return False
    longer = [other for other in runs if max(other.start.planned or 0, other.frames) >= SHORTER_BY * length]
    if longer and length <= FEW_VOLUMES:
        return True
    if length <= FEW_IF_REVERSED and any(_are_reversed(run.start, other.start) for other in longer):
        return True
    return is_named_for_distortion(name)


def _are_reversed(one: ev.RunStarted, other: ev.RunStarted) -> bool:
    return one.phase_axis == other.phase_axis and (one.phase_sign or 0) * (other.phase_sign or 0) < 0
