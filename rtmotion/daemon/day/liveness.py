"""Who is in the scanner: what claim a file gives its visit to the screen. These are pure functions.

The evidence, best first: the operator's word, the pace at which volumes come, and the files' dates.
"""

from collections.abc import Collection
from datetime import UTC, datetime
from enum import IntEnum

from rtmotion.acquisition import Series
from rtmotion.daemon.day.routing import Visit
from rtmotion.limits import FIRST_SCAN_S, SAME_VISIT_S

OLDER_BY_S = 600.0  # no visit is shorter, so a smaller difference says nothing of the order of two
MISDATED_S = 2 * 86_400.0  # a visit further than this in the future makes no other old


class Claim(IntEnum):
    """A visit's claim to the screen. None takes it from a live visit whose run is under way."""

    NONE = 0
    REPLAY = 1  # it may be shown, with its date
    BY_DATES = 2  # it is live
    BY_PACE = 3


def claim_of(
    series: Series, visit: Visit | None, others: Collection[Visit], shown: Visit | None, now: float
) -> Claim:
    """The claim that a new file of this series gives to its visit, which is None if this is its first.

    `others` are the other visits, oldest first, and `shown` is the one on the screen.
    """
    if series.missed:
        return Claim.NONE
    if visit and series.key in visit.arrivals.series:
        if visit.is_dismissed:  # the rest of a run that the operator cut short
            return Claim.NONE
        if visit.arrivals.is_at_pace(now):
            return Claim.BY_PACE
        return Claim.NONE if visit.was_shown else Claim.REPLAY
    if visit and series.dated_s and series.dated_s < (visit.arrivals.last_s or 0.0):
        return Claim.NONE if visit.was_shown else Claim.REPLAY
    if _is_dated_now(series, visit, others, now):
        return Claim.BY_DATES
    if visit is None or not visit.was_shown:
        return Claim.REPLAY
    # A further series, with nothing to show when it was taken, displaces nobody who may be in the scanner.
    is_vacant = shown is None or shown.study.old
    if not visit.study.is_live:
        return Claim.REPLAY if is_vacant or not (shown and shown.study.is_live) else Claim.NONE
    is_latest = all(
        other.study.time <= visit.study.time for other in others if other.was_shown and not other.study.old
    )
    return Claim.REPLAY if is_vacant and is_latest else Claim.NONE


def is_old(series: Series, others: Collection[Visit], now: float) -> bool:
    """Whether its dates put it well before a visit that is already known."""
    dated = (
        visit
        for visit in others
        if (visit.study.study_s or visit.arrivals.first_s or 0.0) < scanner_time_s(now) + MISDATED_S
    )
    return any(_is_older(series, visit) for visit in dated)


def is_dated_today(time_s: float | None, now: float) -> bool:
    """Whether a time by the scanner's clock is within 12 hours of this computer's."""
    return time_s is not None and abs(time_s - scanner_time_s(now)) < SAME_VISIT_S


def scanner_time_s(now: float) -> float:
    """A Unix time as a scanner beside this computer would state it: the local time, read as UTC."""
    return datetime.fromtimestamp(now).replace(tzinfo=UTC).timestamp()


def _is_dated_now(series: Series, visit: Visit | None, others: Collection[Visit], now: float) -> bool:
    """Whether it is of today, and not from before the last live visit whose clock was right."""
    time_s = _dated_s(series) or series.study_s
    if time_s is None or not is_dated_today(time_s, now):
        return False
    scanned = [other for other in others if other.study.is_live or other.arrivals.was_missed]
    if visit and any(
        visit.study.time < other.study.time > visit.arrivals.time_here(time_s) for other in scanned
    ):
        return False  # by its own clock, whatever that is worth, it was acquired before a later visit came
    last = max((other.arrivals for other in scanned), key=lambda arrivals: arrivals.acquired_at, default=None)
    if not (last and last.first_s and last.last_s and is_dated_today(last.last_s, now)):
        return True
    # Its later data may be ahead of our clock, as a quick simulator's is.
    return time_s >= max(last.first_s, min(last.last_s, scanner_time_s(now)) - OLDER_BY_S)


def _is_older(series: Series, visit: Visit) -> bool:
    """Within a day the acquisitions decide, since a visit can be registered long before it is scanned."""
    study_s, dated_s = visit.study.study_s, _dated_s(series)
    apart_s = study_s - series.study_s if series.study_s and study_s else 0.0
    if abs(apart_s) < SAME_VISIT_S and dated_s and visit.arrivals.first_s:
        apart_s = visit.arrivals.first_s - dated_s
    return apart_s > OLDER_BY_S


def _dated_s(series: Series) -> float | None:
    """When it was acquired; None if its files give no date, though they may give a time of day."""
    return series.dated_s if (series.dated_s or 0.0) > FIRST_SCAN_S else None
