"""Which session a file belongs to: a pure function of the file and of what is known of each visit.

Times are by the scanner's clock. The order in which files arrive proves nothing here: they come late, and twice.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from rtmotion.acquisition import Series
from rtmotion.limits import SAME_VISIT_S
from rtmotion.people import Traits, are_different_people, are_one_person
from rtmotion.session import events as ev
from rtmotion.session.arrivals import Arrivals

SAME_REGISTRATION_S = 60.0  # no two people are registered closer together
DAY_S = 86_400


@dataclass(eq=False)
class Visit:
    """What is known of one session, whether it is open or on disk."""

    study: ev.StudyStarted
    arrivals: Arrivals = field(default_factory=Arrivals)
    traits: Traits = field(default_factory=Traits)  # from all of its files so far
    station: str = ""
    is_dismissed: bool = False  # it was finished, and no new series of it has come since
    was_shown: bool = False

    @property
    def patient(self) -> str:
        return self.study.patient


def owner_of(
    series: Series, visits: Mapping[str, Visit], shown: str | None, closed_s: Mapping[str, float | None]
) -> str | None:
    """The session that a series belongs to; None if it begins a new one.

    `visits` is oldest first. `closed_s` has the time at which *Next participant* was pressed in each session
    where it was, if the scanner's clock can tell it.
    """
    possible = [key for key in reversed(list(visits)) if _may_be_of(series, visits[key])]
    possible.sort(key=lambda key: key != shown)
    if own := [key for key in possible if series.key in visits[key].arrivals.series]:
        return own[0]
    possible = [key for key in possible if key not in closed_s or _was_acquired_by(series, closed_s[key])]
    if not series.study:
        # A name and a date may be an anonymiser's. Only what was acquired within a visit is surely its.
        possible = [
            key for key in possible if key == shown or (series.patient and _lies_within(series, visits[key]))
        ]
    # Twins share a registration: the series is of the last one to have begun before it.
    begun = (key for key in possible if (visits[key].arrivals.first_s or 0.0) <= (series.dated_s or math.inf))
    return next(begun, possible[-1] if possible else None)


def _may_be_of(series: Series, visit: Visit) -> bool:
    """Whether nothing contradicts it. A field that either leaves empty contradicts nothing."""
    study, first_s, last_s = visit.study, visit.arrivals.first_s, visit.arrivals.last_s
    if are_different_people(series, visit) or _are_registered_apart(series.study_s, study.study_s):
        return False
    if series.study and series.study != study.study:  # a visit with no study UID takes only its own patient's
        return not study.study and are_one_person(series, visit) and bool(series.study_s and study.study_s)
    if series.dated_s and first_s and last_s:
        return first_s - SAME_VISIT_S < series.dated_s < last_s + SAME_VISIT_S
    return True


def _are_registered_apart(one_s: float | None, other_s: float | None) -> bool:
    if not (one_s and other_s):
        return False
    if one_s % DAY_S == 0 or other_s % DAY_S == 0:  # a date with no time
        return one_s // DAY_S != other_s // DAY_S
    return abs(one_s - other_s) > SAME_REGISTRATION_S


def _was_acquired_by(series: Series, time_s: float | None) -> bool:
    return bool(series.dated_s and time_s and series.dated_s < time_s)


def _lies_within(series: Series, visit: Visit) -> bool:
    first_s, last_s = visit.arrivals.first_s, visit.arrivals.last_s
    return bool(series.dated_s and first_s and last_s and first_s < series.dated_s < last_s)
