"""Whether a run is meant to end in noise volumes, as NORDIC needs."""

from rtmotion.kinds import FrameKind
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState


def will_end_in_noise(state: SessionState, run: RunState) -> bool:
    """Whether stopping this run early would lose noise volumes."""
    is_named_so = "nordic" in run.start.description.lower()
    return bool(expected_noise_volumes(state, run) or run.trailing(FrameKind.NOISE) or is_named_so)


def expected_noise_volumes(state: SessionState, run: RunState) -> int:
    """As the study says of this run, or else as the earlier runs of its TR ended."""
    for scan in state.protocol.scans:
        if scan.noise_volumes and scan.describes(run.start.description):
            return scan.noise_volumes
    alike = (other for other in state.runs[: run.number - 1] if other.tr_s == run.tr_s)
    return max((other.trailing(FrameKind.NOISE) for other in alike), default=0)
