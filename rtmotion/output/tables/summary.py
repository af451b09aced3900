"""The figures of each run and of the session, as summary.json holds them and the report shows them."""

from datetime import datetime
from typing import Any

import numpy as np
from msgspec.structs import asdict

from rtmotion.kinds import FrameKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS, framewise_rmsd
from rtmotion.motion.trace import spectra
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.session.journal.saved_sessions import dates_of
from rtmotion.session.run_state import RunState
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import mean_of, study_date
from rtmotion.session.verdict.advice import decision_of
from rtmotion.session.verdict.checklist import checklist
from rtmotion.session.verdict.goals import Progress
from rtmotion.session.verdict.setup.checks import check_setup


def session_summary(state: SessionState) -> dict[str, Any]:
    """All that summary.json holds."""
    totals, decision, dates = state.totals, decision_of(state), dates_of(state)
    return {
        "session": state.session,
        "label": state.label,
        "started": _iso(dates.started),
        "ended": _iso(dates.ended) if state.ended else None,
        "dated_by": dates.dated_by,
        "old_study_of": study_date(state) if state.is_old else None,
        "scanned_on": study_date(state, "%Y-%m-%d") or None,
        "advice": decision.advice,
        "doubts": decision.doubts,
        "accepted_doubts": [
            {"time": _iso(each.time), "kept": each.kept, **asdict(each.doubt)}
            for each in state.accepted.values()
        ],
        "goal_minutes": totals.goal_s / 60,
        "goal_reached": state.goals_reached,
        "usable_minutes": [seconds / 60 for seconds in totals.usable_s],
        "scanned_minutes": totals.scanned_s / 60,
        "carried_minutes": (state.carried_s / 60).tolist(),
        "goals": [_goal_summary(goal) for goal in state.progress],
        "runs": [run_summary(run, state) for run in state.runs],
        "skipped": [
            {"series_number": item.series_number, "description": item.description, "reason": item.reason}
            for item in state.skipped
        ],
        "scans": [
            {
                "name": line.name,
                "expected": line.expected,
                "seen": line.seen,
                "done": line.count("done"),
                "status": line.status,
            }
            for line in checklist(state)
        ],
        "diffusion": [
            _diffusion_summary(side, state) for side in state.side_scans.values() if side.is_diffusion
        ],
        "navigators": [
            _navigator_summary(side) for side in state.side_scans.values() if not side.is_diffusion
        ],
        "setup": [
            {
                "series_number": check.seen.series_number,
                "problems": list(map(str, check.problems.values())),
                "fine": check.passed,
                "not_checked": check.unchecked,
            }
            for check in check_setup(state)
        ],
        "alerts": [
            {
                "time": _iso(item.time),
                "kind": item.kind,
                "state": item.state,
                "run": item.run,
                "message": item.message,
            }
            for item in state.alerts
            if item.message
        ],
        "notes": [
            {"time": _iso(note.time), "run": note.run, "index": note.index, "text": note.text}
            for note in state.notes
        ],
        "study": state.protocol.name or None,
        "profile": state.profile,
        "profile_origin": state.origin,
        "versions": state.start.versions if state.start else {},
    }


def _diffusion_summary(side: SideScan, state: SessionState) -> dict[str, Any]:
    return {
        "series_number": side.seen.series_number,
        "description": side.seen.description,
        "volumes": side.volumes,
        "bad_volumes": side.bad_volumes,
        "dropped_slices": [side.dropouts[index] for index in side.bad_volumes],
        "b0_motion_mm": side.b0_motion_mm(state.profile.head_radius_mm),
    }


def _navigator_summary(side: SideScan) -> dict[str, Any]:
    return {
        "series_number": side.seen.series_number,
        "description": side.seen.description,
        "volumes": side.volumes,
        "rms_mm_per_min": side.rms_mm_per_min,
        "from_header": side.from_header,
    }


def _goal_summary(goal: Progress) -> dict[str, Any]:
    return {
        "name": goal.name,
        "runs": goal.runs,
        "usable_minutes": goal.usable_s / 60,
        "goal_minutes": goal.goal_s / 60,
        "threshold_mm": goal.threshold_mm,
        "min_runs": goal.min_runs,
        "reached": goal.reached,
    }


def run_summary(run: RunState, state: SessionState) -> dict[str, Any]:
    return {
        "run": run.number,
        "series_number": run.start.series_number,
        "description": run.start.description,
        "layout": run.start.layout,
        "tr_s": run.tr_s,
        "frames": run.frames,
        "planned_frames": run.start.planned,
        "missing_frames": run.frames - run.received_count,
        "untracked_frames": int(run.untracked.sum()),
        "excluded": run.excluded,
        "end_reason": run.end.reason if run.end else None,
        "filter": run.filter,
        "thresholds_mm": run.thresholds_mm,
        "usable_minutes": (run.usable_s / 60).tolist(),
        "usable_share": (run.usable_s / run.tr_s / max(run.frames, 1)).tolist(),
        "usable_minutes_unfiltered": run.raw_usable_s() / 60,
        "mean_fd_mm": mean_of(run.fd_mm),
        "mean_fd_filtered_mm": mean_of(run.fd_filtered_mm),
        "mean_rmsd_mm": mean_of(framewise_rmsd(run.params)),
        "mean_dvars": mean_of(run.dvars),
        "dvars_per_mm_fd": _slope(run.fd_mm, run.dvars),
        "dvars_per_mm_fd_filtered": _slope(run.fd_filtered_mm, run.dvars),
        "tsnr": run.end.tsnr if run.end else None,
        "breathing_seen_hz": run.breathing.seen_hz if run.breathing else None,
        "breathing_bpm": run.breathing.rate_bpm if run.breathing else None,
        "breathing_possible_bpm": run.possible_rates_bpm,
        "breathing_aliased": bool(run.breathing and run.breathing.aliased),
        **_spectral(run),
        "task_correlation": dict(zip(PARAMETERS, run.task.r, strict=True)) if run.task else None,
        "task_flagged": run.task.flagged if run.task else [],
        "goals": [goal.name for goal in state.progress if run.number in goal.runs],
        "not_counted_because": run.not_counted_because or None,
        **{f"{kind}_frames": len(run.frames_of(kind)) for kind in FrameKind},
        "mean_fd_is_too_low": bool(run.untracked.any()),
        "breathing_from_slices": bool(run.breathing and run.breathing.from_slices),
        "slices_off_because": run.slices_off_because or None,
        "mean_within_volume_mm": mean_of(run.slices.within_mm),
        "moved_during_volumes": run.moved_frames,
        "spikes": [
            {"volume": index, "slices": slices} for index, slices in sorted(run.slices.spikes.items())
        ],
    }


def _spectral(run: RunState) -> dict[str, Any]:
    """For the phase-encoding axis, or for y, the usual one, where the source does not name it."""
    axis = run.start.phase_axis or "y"
    hf_motion, fractions = None, None
    if run.tracked.sum() >= spectra.MIN_FRAMES:
        hf_motion, fractions = spectra.along_axis(
            *spectra.power_spectrum(hold_over_gaps(run.params), run.tr_s), axis
        )
    return {"phase_axis": axis, "hf_motion": hf_motion, "band_fractions": fractions}


def _slope(fd_mm: Floats, dvars: Floats) -> float | None:
    known = ~np.isnan(fd_mm + dvars)
    if known.sum() < 3 or fd_mm[known].std() < 1e-9:
        return None
    return float(np.polyfit(fd_mm[known], dvars[known], 1)[0])


def _iso(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s).astimezone().isoformat(timespec="seconds")
