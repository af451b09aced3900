"""Whose is this file, and may it take the screen? A pure function of what the file and the sessions say.

Times are by the scanner's clock. The order in which files arrive proves nothing: they come late, and twice.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from rtmotion.acquisition import are_different_people
from rtmotion.limits import SAME_VISIT_S

OLDER_BY_S = 600.0  # no visit is shorter, so a smaller difference says nothing of their order
CLOCK_ERROR_S = 2 * 86_400.0  # a study further than this in the future is misdated, and makes no other old


@dataclass(frozen=True, slots=True)
class File:
    series: str
    study: str = ""
    patient: str = ""
    study_s: float | None = None
    acquired_s: float | None = None
    is_volume: bool = True
    missed: bool = False  # it came while no daemon ran, and its study has gone quiet since


@dataclass(frozen=True, slots=True)
class Visit:
    """What is known of a session."""

    study: str = ""
    patient: str = ""
    study_s: float | None = None
    first_s: float | None = None
    last_s: float | None = None
    series: frozenset[str] = frozenset()
    old: bool = False
    finished: bool = False
    was_shown: bool = True


@dataclass(frozen=True, slots=True)
class Route:
    """`owner` is a known session, or None for a new one. On the screen, it:

    - "take"s the place of the session there, or is that session;
    - "leave"s that session there, and is recorded out of sight;
    - "clear"s the screen, and is recorded out of sight;
    - or has to "wait" for more of its study, before there is a session at all.
    """

    owner: str | None
    screen: Literal["take", "leave", "clear", "wait"]
    old: bool = False


def route(
    file: File, known: Mapping[str, Visit], shown: str | None, run_under_way: bool, now_s: float
) -> Route:
    """`known` is oldest first. `shown` is None while the screen is blank."""
    owner = _owner(file, known, shown)
    if owner is None:
        return _first_of_its_visit(
            file, known.values(), known[shown] if shown else None, run_under_way, now_s
        )
    visit = known[owner]
    if owner == shown:
        return Route(owner, "take", visit.old)
    if visit.old:
        comes = not (visit.was_shown or visit.finished or run_under_way or file.missed)
    else:
        others = [other for key, other in known.items() if key != owner and not other.old]
        comes = not file.missed and _is_scanned_again(file, visit, known[shown] if shown else None, others)
    return Route(owner, "take" if comes else "leave", visit.old)


def _owner(file: File, known: Mapping[str, Visit], shown: str | None) -> str | None:
    if shown and file.series in known[shown].series and _may_be_of(file, known[shown]):
        return shown
    possible = [key for key in reversed(list(known)) if _may_be_of(file, known[key])]
    if own := [key for key in possible if file.series in known[key].series]:
        return own[0]
    if file.study:
        return shown if shown in possible else next(iter(possible), None)
    # With no study, a name and a date may be an anonymiser's. Only what was acquired within a visit is surely its.
    within = (key for key in possible if file.patient and _lies_within(file, known[key]))
    return shown if shown in possible else next(within, None)


def _may_be_of(file: File, visit: Visit) -> bool:
    if are_different_people(file.patient, visit.patient) or (file.study and file.study != visit.study):
        return False
    if not file.study and file.study_s and visit.study_s and abs(file.study_s - visit.study_s) > OLDER_BY_S:
        return False
    if file.acquired_s and visit.first_s:
        return visit.first_s - SAME_VISIT_S < file.acquired_s < (visit.last_s or visit.first_s) + SAME_VISIT_S
    return True


def _lies_within(file: File, visit: Visit) -> bool:
    return bool(
        file.acquired_s and visit.first_s and visit.last_s and visit.first_s < file.acquired_s < visit.last_s
    )


def _first_of_its_visit(
    file: File, known: Iterable[Visit], present: Visit | None, run_under_way: bool, now_s: float
) -> Route:
    dated = (visit for visit in known if (visit.study_s or visit.first_s or 0.0) < now_s + CLOCK_ERROR_S)
    old = any(_is_older(file, visit) for visit in dated)
    if run_under_way and not file.is_volume:
        return Route(None, "wait", old)
    if file.missed:
        if present and file.acquired_s and present.last_s:
            is_since = file.acquired_s > present.last_s
        else:
            is_since = present is not None and not run_under_way
        return Route(None, "clear" if is_since and not old else "leave", old)
    return Route(None, "leave" if old and run_under_way else "take", old)


def _is_older(file: File, visit: Visit) -> bool:
    """Within a day the acquisitions decide, since a study can be registered long before it is scanned."""
    apart_s = visit.study_s - file.study_s if file.study_s and visit.study_s else 0.0
    if abs(apart_s) < SAME_VISIT_S and file.acquired_s and visit.first_s:
        apart_s = visit.first_s - file.acquired_s
    return apart_s > OLDER_BY_S


def _is_scanned_again(file: File, visit: Visit, present: Visit | None, others: list[Visit]) -> bool:
    """Where nobody is being scanned, a new series will do. The rest of a run that was cut short will not."""
    is_vacant, is_new = present is None or present.old, file.series not in visit.series
    if not (file.acquired_s and visit.last_s):
        latest_s = max((other.study_s or 0.0 for other in others), default=0.0)
        return is_vacant and is_new and file.is_volume and (visit.study_s or 0.0) >= latest_s
    if present and not present.old:
        # Two visits whose times overlap were not taken by one clock, and their order is unknown.
        return present.last_s is not None and visit.last_s <= present.last_s < file.acquired_s
    latest_s = max((other.last_s or other.first_s or 0.0 for other in others), default=0.0)
    return file.acquired_s > max(visit.last_s, latest_s) and (is_new or not visit.finished)
