"""The words in which every view tells of the whole visit: each series, diffusion and navigators."""

from typing import NamedTuple

from rtmotion.files.text import counted
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.verdict.setup.checks import check_setup

DIFFUSION_NORM = "A still head has no bad volume; beyond that, no limit is known"


class Row(NamedTuple):
    time: float
    number: int | None
    name: str
    what: str
    setup: str
    has_problem: bool = False


def timeline(state: SessionState) -> list[Row]:
    """Every series, in the order in which it came."""
    checks = {check.seen.series: check for check in check_setup(state)}
    rows: dict[str, tuple[int, Row]] = {}
    for run in state.runs:
        start, what = run.start, f"run {run.number}; {wording.counting_text(run, state)}"
        rows[start.series] = start.seq, Row(start.time, start.series_number, start.description, what, "")
    for item in state.skipped:
        side = state.side_scans.get(item.series)
        row = Row(
            item.time,
            item.series_number,
            item.description,
            side_text(side, state) if side else item.reason,
            "",
        )
        if item.series in rows:
            seq, first = rows[item.series]
            rows[item.series] = seq, first._replace(what=f"{first.what}; left out: {item.reason}")
        else:
            rows[item.series] = item.seq, row
    ordered = sorted(rows.items(), key=lambda pair: pair[1][0])
    return [
        row._replace(setup=checks[key].text, has_problem=bool(checks[key].problems)) if key in checks else row
        for key, (_, row) in ordered
    ]


def side_name(side: SideScan) -> str:
    return wording.series_name(side.seen.series_number, side.seen.description)


def side_text(side: SideScan, state: SessionState) -> str:
    if not side.is_diffusion:
        return f"{counted(side.volumes, 'navigator')}; {score_text(side)}"
    which = f" ({wording.volumes_text(side.bad_volumes)})" if side.dropouts else ""
    return f"diffusion; {bad_text(side)}{which}; {b0_text(side, state)}. {DIFFUSION_NORM}"


def bad_text(side: SideScan) -> str:
    return f"{len(side.dropouts)} of {counted(side.volumes, 'volume')} bad"


def b0_text(side: SideScan, state: SessionState) -> str:
    motion_mm = side.b0_motion_mm(state.profile.head_radius_mm)
    if motion_mm is None:
        return "no two b = 0 volumes to compare"
    return f"{motion_mm:.2f} mm between the b = 0 volumes"


def score_text(side: SideScan) -> str:
    if (score := side.rms_mm_per_min) is None:
        return "no motion score, as " + ("no two have a pose" if side.interval_s else "they have no times")
    source = "the scanner" if side.from_header else "realigning them"
    return f"motion of {score:.1f} mm a minute, by {source}; no limit is known"


def scanning_text(state: SessionState, timed: bool = True) -> str:
    if side := state.open_side_scan:
        planned = f" of {side.seen.planned}" if (side.seen.planned or 0) > 1 else ""
        return f"{side_name(side)} · {'volume' if side.is_diffusion else 'navigator'} {side.volumes}{planned}"
    return wording.scanning_text(state, timed)
