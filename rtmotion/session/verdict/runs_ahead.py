"""What is known of the runs that a goal still needs: their length, and how the one under way stands."""

import math

from rtmotion.motion.trace.run_plan import RunPlan
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.goals import Progress


def run_plan(state: SessionState, goal: Progress) -> RunPlan:
    """Later runs are taken to be like the goal's last. Its length is as its header or the study plans it."""
    if not goal.runs:
        return RunPlan()
    last = state.runs[goal.runs[-1] - 1]
    lines = (scan for scan in state.protocol.scans if scan.describes(last.start.description))
    volumes = last.start.planned or next((scan.volumes for scan in lines if scan.volumes), math.inf)
    return RunPlan(
        least_s=round(last.least_s, 6),
        dropped_s=last.rules.drop_first_frames * last.tr_s,
        length_s=volumes * last.tr_s,
        left_s=0.0 if last.end else max(volumes - last.frames, 0) * last.tr_s,
        gained_s=0.0 if last.end else round(last.gained_s, 6),
    )
