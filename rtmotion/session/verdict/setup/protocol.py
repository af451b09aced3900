"""Whether a series has the timing and geometry that the study expects, or that it had before."""

import math
from collections.abc import Iterator

from rtmotion.profiles.study import Scan
from rtmotion.session import events as ev
from rtmotion.session.verdict.setup.records import Check, Problem

_PHASE_ENCODING = "phase encoding"
# As a share and in its own unit, how far a value may be from the one expected. Consoles round them.
_TOLERANCES = {"TR": (0.005, 0.0001), "TE": (0.005, 0.5), "voxel size": (0.02, 0.01)}
_UNITS = {"TR": " s", "TE": " ms", "voxel size": " mm"}

Value = float | tuple[float, ...] | str | None


def check_protocol(check: Check, earlier: list[Check], line: Scan | None) -> None:
    """Against the study; and in what that leaves open, against the first series of the same name."""
    seen, first = check.seen, next(filter(check.is_repeat_of, earlier), None)
    expected = _expected(line) if line else {}
    before = dict(_values(first.seen)) if first else {}
    departures, from_the_study = [], []
    for what, value in _values(seen):
        if wanted := expected.get(what):
            whose = "the study expects"
        elif first and what != _PHASE_ENCODING:  # it is reversed on purpose
            wanted, whose = before[what], f"{first.short_name} had"
        else:
            continue
        if value and wanted and not _agrees(what, value, wanted, seen.stated.spacing_mm):
            name = what[0].upper() + what[1:]
            departures.append(f"{name} was {_text(value)}{_UNITS.get(what, '')}; {whose} {_text(wanted)}.")
            if expected.get(what):
                from_the_study.append(departures[-1])
        else:
            check.note(what, bool(value and wanted) and "/" not in str(value))
    if words := " ".join(departures):
        mend = "Check the protocol, and repeat the scan if it is wrong."
        check.note("protocol", True, Problem(words, mend, words, " ".join(from_the_study)))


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
