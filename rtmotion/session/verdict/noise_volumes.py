"""Telling the noise volumes that end a run, as NORDIC needs, from the noise that is left when a head has gone."""

from rtmotion.kinds import FrameKind
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

USUAL_NOISE_VOLUMES = 5  # NORDIC runs end in two or three
PLANNED_NOISE_VOLUMES = 10  # noise that begins this near the planned end is taken to be meant
LOST_AT_THE_END = 1  # volumes that a run may lack, and still have run to its end


def will_end_in_noise(state: SessionState, run: RunState) -> bool:
    """Whether stopping this run early would lose noise volumes."""
    is_named_so = "nordic" in run.start.description.lower()
    return is_named_so or ends_in_meant_noise(state, run) or expected_noise_volumes(state, run) > 0


def expected_noise_volumes(state: SessionState, run: RunState) -> int:
    """How many noise volumes should end this run: as the study says, or else as earlier runs of its TR ended."""
    alike = (other for other in state.runs[: run.number - 1] if other.tr_s == run.tr_s)
    counts = (other.trailing(FrameKind.NOISE) for other in alike if ends_in_meant_noise(state, other))
    return _stated_count(state, run) or max(counts, default=0)


def ends_in_meant_noise(state: SessionState, run: RunState) -> bool:
    """Whether the run's last frames are noise that its sequence made.

    Such noise begins near the planned end and goes on to it. With no plan, all that can be asked is that it is brief.
    """
    count, planned = run.trailing(FrameKind.NOISE), run.start.planned
    if not count:
        return False
    stated = _stated_count(state, run)
    if not planned:
        return count <= max(stated, USUAL_NOISE_VOLUMES)
    to_come = planned - run.frames
    if run.end and to_come > LOST_AT_THE_END:
        return False
    return count + to_come <= max(stated, PLANNED_NOISE_VOLUMES)


def _stated_count(state: SessionState, run: RunState) -> int:
    scans = (scan for scan in state.protocol.scans if scan.noise_volumes)
    return next((scan.noise_volumes for scan in scans if scan.describes(run.start.description)), 0)
