"""Whether each series was set up as it should be: a pure function of the headers and the study."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rtmotion import coils
from rtmotion.acquisition import Stated
from rtmotion.files.text import one_line
from rtmotion.kinds import DoubtKind, Role, ScanKind
from rtmotion.profiles.series_names import name_of_repeats
from rtmotion.profiles.study import Scan
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import series_name
from rtmotion.session.verdict.doubt_ids import doubt_id
from rtmotion.session.verdict.scans import cached_until_scans_change, line_of_each

TABLE_MM = 2.0
# Of the head's widest slice. That area lies about 12 mm below its top, and real runs that fit show up to 0.31.
CUT_SHARE = 0.35
_PHASE_ENCODING = "phase encoding"
# As a share and in its own unit, how far a value may be from the one expected. Consoles round them.
_TOLERANCES = {"TR": (0.005, 0.0001), "TE": (0.005, 0.5), "voxel size": (0.02, 0.01)}
_UNITS = {"TR": " s", "TE": " ms", "voxel size": " mm"}

Value = float | tuple[float, ...] | str | None


class Problem(NamedTuple):
    """What was seen, and what to do about it."""

    seen: str
    mend: str

    def __str__(self) -> str:
        return f"{self.seen} {self.mend}"


@dataclass
class Check:
    """What was checked of one series. A problem is keyed by what it is about, so one that lasts is told once."""

    seen: ev.SeriesSeen
    problems: dict[tuple[object, ...], Problem] = field(default_factory=dict)
    passed: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # where it departs from the study, or has half a coil

    @property
    def name(self) -> str:
        return one_line(series_name(self.seen.series_number, self.seen.description))

    @property
    def text(self) -> str:
        parts = [f"▲ {problem.seen}" for problem in self.problems.values()]
        if self.passed:
            parts.append(f"Fine: {', '.join(self.passed)}.")
        if self.unchecked:
            parts.append(f"Not checked: {', '.join(self.unchecked)}.")
        return " ".join(parts)

    def note(self, what: str, is_known: bool, problem: Problem | None = None, *key: object) -> None:
        """Record one thing as having a problem; or else as fine, or as not known."""
        if problem:
            self.problems[what, *key] = problem
        else:
            (self.passed if is_known else self.unchecked).append(what)


@cached_until_scans_change
def check_setup(state: SessionState) -> list[Check]:
    """Check each series that was acquired in its own right, in the order in which they came."""
    lines, checks = line_of_each(state), list[Check]()
    runs = {run.start.series: run for run in state.runs}
    for key, seen in state.series.items():
        run = runs.get(key)
        if seen.role is Role.BY_PRODUCT or (run and (run.kind is ScanKind.COPY or run.start.other_person)):
            continue
        check, earlier = Check(seen), [each.seen for each in checks]
        line = state.protocol.scans[lines[key]] if key in lines and seen.role is not Role.NAVIGATOR else None
        _check_coil(check, earlier, line, state.protocol.scans)
        _check_table(check, earlier)
        _check_protocol(check, earlier, line)
        if run:
            cut = Problem("The head runs off the top of the slices.", "Move the slab up before the next run.")
            check.note(
                "coverage", seen.top_share is not None, cut if (seen.top_share or 0) > CUT_SHARE else None
            )
        checks.append(check)
    return checks


@cached_until_scans_change
def setup_doubts(state: SessionState) -> dict[str, list[ev.Doubt]]:
    """By a series' key, where it departs from the study or has half a coil. Like faults have one `id`."""
    return {
        check.seen.series: [
            ev.Doubt(doubt_id(DoubtKind.SETUP, words), DoubtKind.SETUP, words) for words in check.doubts
        ]
        for check in check_setup(state)
    }


def problems_told_once(checks: list[Check]) -> list[str]:
    """Each problem in words, for the first series that has it."""
    return [texts[0] for texts in _by_problem(checks)]


def problems_with_repeats(checks: list[Check]) -> list[str]:
    """The same, with how many later series have it too."""
    return [
        f"{first} ({len(rest)} later series had this too.)" if rest else first
        for first, *rest in _by_problem(checks)
    ]


def _by_problem(checks: list[Check]) -> list[list[str]]:
    found: dict[tuple[object, ...], list[str]] = {}
    for check in checks:
        for key, words in check.problems.items():
            found.setdefault(key, []).append(f"{check.name}: {words}")
    return list(found.values())


def _check_coil(
    check: Check, earlier: list[ev.SeriesSeen], line: Scan | None, lines: tuple[Scan, ...]
) -> None:
    """A study's word comes first, since some scan with half of a coil on purpose."""
    now, wanted = check.seen.stated, line.elements if line else ()
    shown, meant = coils.elements_text(now.elements), {each.elements for each in lines}
    if _is_body(now):
        check.note("coil", False)
    elif now.elements and _as_wanted(now.elements, wanted):
        check.note("coil", True)
    elif now.elements and wanted:
        seen = f"The coil elements are {shown}; the study expects {coils.elements_text(wanted)}."
        key = coils.of_the_head(now.elements) if coils.is_half(now.elements) else now.elements
        check.note("coil", True, Problem(seen, "Check the coil's plugs, and select those elements."), key)
        check.doubts.append(seen)
    elif coils.is_half(now.elements) and not any(_as_wanted(now.elements, each) for each in meant):
        seen = f"Only half of the head coil is in use ({shown})."
        problem = Problem(seen, "Plug in its other half, and select all of it.")
        check.note("coil", True, problem, coils.of_the_head(now.elements))
        check.doubts.append(seen)
    else:
        change = None if now.elements and now.elements in meant else _coil_change(check.seen, earlier)
        check.note("coil", bool(now.elements), change, now.elements or now.coil)


def _as_wanted(elements: tuple[str, ...], wanted: tuple[str, ...]) -> bool:
    """A study that names only the head's elements leaves the neck's to the scanner."""
    return bool(wanted) and wanted in (elements, coils.of_the_head(elements))


def _is_body(stated: Stated) -> bool:
    """Calibration scans are taken with it."""
    return stated.elements == ("BC",) or bool(re.fullmatch(r"(Q-?)?BODY.*", stated.coil.upper()))


def _coil_change(seen: ev.SeriesSeen, earlier: list[ev.SeriesSeen]) -> Problem | None:
    """Scanners choose the neck's elements for each field of view, so those are compared only between runs."""
    now = seen.stated
    known = (
        each for each in reversed(earlier) if (each.stated.elements if now.elements else each.stated.coil)
    )
    last = next((each for each in known if not _is_body(each.stated)), None)
    if last is None or coils.is_half(last.stated.elements):  # then this is the mend
        return None
    old, where = last.stated, series_name(last.series_number, "").lower()
    if not now.elements:
        if now.coil in ("", old.coil):
            return None
        return Problem(
            f"The coil has changed from {old.coil} in {where} to {now.coil}.",
            "Check the coil's plugs and choice.",
        )
    heads = [coils.of_the_head(each.elements) or each.elements for each in (old, now)]
    if heads[0] == heads[1] and (old.elements == now.elements or {seen.role, last.role} != {Role.RUN}):
        return None
    before, after = coils.elements_text(old.elements), coils.elements_text(now.elements)
    return Problem(
        f"The coil elements have changed from {before} in {where} to {after}.",
        "Check the coil's plugs, and select the same elements.",
    )


def _check_table(check: Check, earlier: list[ev.SeriesSeen]) -> None:
    now_mm = check.seen.stated.table_mm
    last = next((each for each in reversed(earlier) if each.stated.table_mm is not None), None)
    if now_mm is None or last is None:
        if now_mm is None:
            check.unchecked.append("table")
        return
    moved_mm = abs(now_mm - (last.stated.table_mm or 0.0))
    problem = Problem(
        f"The table has moved {moved_mm:.0f} mm since {series_name(last.series_number, '').lower()}.",
        "Check the slices' place, and take the localizer and field maps again.",
    )
    check.note("table", True, problem if moved_mm > TABLE_MM else None, check.seen.series)


def _check_protocol(check: Check, earlier: list[ev.SeriesSeen], line: Scan | None) -> None:
    """Against the study; and in what that leaves open, against the first series of the same name."""
    seen, name = check.seen, name_of_repeats(check.seen.description)
    repeats = (
        each for each in earlier if each.role is seen.role and name_of_repeats(each.description) == name
    )
    first = next(repeats, None) if name and seen.role is not Role.NAVIGATOR else None
    expected = _expected(line) if line else {}
    before = dict(_values(first)) if first else {}
    departures, from_the_study = [], []
    for what, value in _values(seen):
        if wanted := expected.get(what):
            whose = "the study expects"
        elif first and what != _PHASE_ENCODING:  # it is reversed on purpose
            wanted, whose = before[what], f"{series_name(first.series_number, '').lower()} had"
        else:
            continue
        if value and wanted and not _agrees(what, value, wanted, seen.stated.spacing_mm):
            name = what[0].upper() + what[1:]
            departures.append(f"{name} is {_text(value)}{_UNITS.get(what, '')}; {whose} {_text(wanted)}.")
            if expected.get(what):
                from_the_study.append(departures[-1])
        else:
            check.note(what, bool(value and wanted) and "/" not in str(value))
    if departures:
        problem = Problem(" ".join(departures), "Check the protocol, and repeat the scan if it is wrong.")
        check.note("protocol", True, problem, seen.series)
    if from_the_study:
        check.doubts.append(" ".join(from_the_study))


def _values(seen: ev.SeriesSeen) -> Iterator[tuple[str, Value]]:
    stated = seen.stated
    yield from (("TR", seen.tr_s), ("TE", stated.te_ms), ("voxel size", stated.voxel_mm))
    yield from (("slice count", stated.slices), (_PHASE_ENCODING, stated.phase_encoding))


def _expected(line: Scan) -> dict[str, Value]:
    sizes: dict[str, Value] = {"voxel size": line.voxel_mm, "slice count": line.slices}
    return {"TR": line.tr_s, "TE": line.te_ms, _PHASE_ENCODING: line.phase_encoding, **sizes}


def _agrees(what: str, value: Value, wanted: Value, spacing_mm: float | None) -> bool:
    """A voxel's sides may be given in any order, with the slices' thickness or their spacing."""
    share, least = _TOLERANCES.get(what, (0.0, 0.0))

    def near(one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=share, abs_tol=least)

    if isinstance(value, tuple) and isinstance(wanted, tuple):
        forms = (value, (*value[:2], spacing_mm or value[2]))
        return any(all(map(near, sorted(form), sorted(wanted))) for form in forms)
    if isinstance(value, str):
        return not set(value.split("/")).isdisjoint(str(wanted).split("/"))
    return isinstance(value, float | int) and isinstance(wanted, float | int) and near(value, wanted)


def _text(value: Value) -> str:
    if isinstance(value, tuple):
        return "×".join(f"{mm:.3g}" for mm in value)
    return value.replace("/", " or ") if isinstance(value, str) else f"{value:.5g}"
