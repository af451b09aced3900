"""The time from one volume to the next: what the header states, checked against the scanner's clock."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from statistics import median

from rtmotion.acquisition import Series
from rtmotion.limits import SHORTEST_VOLUME_TR_S, TR_LIMITS_S

SAME_TR = 0.01  # a TR that is typed may be rounded by this share

# Sound real runs step up to 0.5% longer than their TR, and Philips writes its times to 10 ms.
JITTER, JITTER_S = 0.02, 0.02
LONGEST_JITTER = 1.5  # times the TR; a longer step is nearer to two volumes than to one
WHOLE_SECONDS_S = 0.99  # what a span may be out by, on a clock that shows no fractions
STEADY = 0.15  # steps overrule a header only if they scatter by under this share of its error
PROVING_STEPS, MOST_STEPS = 3, 7  # one wrong time spoils two steps, and seven outvote a jump besides
USUAL_FACTORS = (2, 3, 4, 1 / 2)  # by which headers are wrong: shots, packages or echoes of one volume

Clock = Mapping[int, float]  # when each volume was taken, by its index


def checked_tr(stated_s: float, clock: Clock, final: bool) -> float | None:
    """The header's TR, unless the clock steadily says another. None if that takes more volumes to tell."""
    steps_s = _steps_s(clock)
    if not any(steps_s):
        return stated_s
    final = final or len(steps_s) >= MOST_STEPS
    if _is_coarse(clock) and len(set(steps_s)) > 1:
        return _by_whole_seconds(stated_s, clock, final)
    if len(steps_s) == 1 and not final and abs(steps_s[0] - stated_s) > _jitter_s(stated_s):
        return None
    slack_s = _slack_s(stated_s, clock)
    if 2 * sum(abs(step_s - stated_s) <= slack_s for step_s in steps_s) >= len(steps_s):
        return stated_s
    usual_s = median(steps_s)
    steady_s = [step_s for step_s in steps_s if abs(step_s - usual_s) <= STEADY * abs(usual_s - stated_s)]
    is_proved = len(steady_s) >= PROVING_STEPS or (final and len(steady_s) > 1)  # one step may be a pause
    if is_proved and 2 * len(steady_s) > len(steps_s) and not tr_refusal(usual_s):
        return _multiple(stated_s, usual_s, _jitter_s(usual_s)) or round(median(steady_s), 3)
    is_jitter = min(steps_s) < stated_s < max(steps_s) < LONGEST_JITTER * stated_s
    return stated_s if final or is_jitter else None


def triggered_tr(stated_s: float, clock: Clock) -> float:
    """The TR by the trigger times. It is for headers that are known to leave out a delay."""
    step_s = round(median(_steps_s(clock) or [0.0]), 6)
    return step_s if step_s >= (1 - SAME_TR) * stated_s and not tr_refusal(step_s) else stated_s


def at_clock_tr(series: Series, tr_s: float) -> Series:
    if not series.tr_s or tr_s == series.tr_s:
        return series
    notice = (
        f"The header's TR is {series.tr_s:.4g} s, but by the scanner's clock the volumes are {tr_s:.4g} s "
        "apart. The clock is believed; --tr overrules it."
    )
    return replace(series, tr_s=tr_s, notices=(*series.notices, notice))


def with_tr(series: Series, given_s: float | None, header_is_sound: bool = True) -> Series:
    """The series at the TR that the user gave. Every total rests on it, so a contradiction is not passed over."""
    if not given_s:
        return series
    stated_s, notices = series.tr_s, series.notices
    if stated_s and header_is_sound and not tr_refusal(stated_s) and abs(given_s / stated_s - 1) > SAME_TR:
        notices += (
            f"--tr {given_s:g} is used, but the files say {stated_s:.4g} s. If they are right, the "
            "minutes and the filter are wrong: leave --tr out.",
        )
    return replace(series, tr_s=given_s, notices=notices)


def tr_refusal(tr_s: float | None) -> str:
    if tr_s is not None and SHORTEST_VOLUME_TR_S <= tr_s <= TR_LIMITS_S[1]:
        return ""
    fault = (
        "the header gives no TR" if not tr_s else f"the header's TR of {1000 * tr_s:g} ms is not a volume's"
    )
    return f"{fault}: give the TR in seconds with --tr"


class ClockWatch:
    """Reports a scanner's clock that contradicts the TR, which cannot change once a run has begun."""

    def __init__(self, tr_s: float) -> None:
        self._tr_s = tr_s
        self._clock: dict[int, float] = {}

    def add(self, index: int, time_s: float) -> str:
        self._clock[index] = time_s
        if len(self._clock) <= MOST_STEPS:
            return ""
        found_s, self._clock = checked_tr(self._tr_s, self._clock, final=True), {}
        if found_s == self._tr_s:
            return ""
        return (
            f"It is counted at a TR of {self._tr_s:.4g} s, but by the scanner's clock its later volumes are "
            f"{found_s:.4g} s apart. If so, the minutes and the filter are wrong: analyze it with --tr."
        )


def _steps_s(clock: Clock) -> list[float]:
    return [(clock[b] - clock[a]) / (b - a) for a, b in pairwise(sorted(clock))]


def _is_coarse(clock: Clock) -> bool:
    return all(time_s % 1 == 0 for time_s in clock.values())


def _jitter_s(tr_s: float) -> float:
    return JITTER * tr_s + JITTER_S


def _slack_s(stated_s: float, clock: Clock) -> float:
    return max(_jitter_s(stated_s), _is_coarse(clock) * WHOLE_SECONDS_S / (max(clock) - min(clock)))


def _by_whole_seconds(stated_s: float, clock: Clock, final: bool) -> float | None:
    """No one step of such a clock can be believed, but their sum can."""
    first, last, steps_s = min(clock), max(clock), _steps_s(clock)
    mean_s, slack_s = (clock[last] - clock[first]) / (last - first), _slack_s(stated_s, clock)
    if abs(mean_s - stated_s) <= slack_s:
        return stated_s
    if max(steps_s) - min(steps_s) > 1:  # it has jumped, so only the usual step is of use
        mean_s, slack_s = median(steps_s), WHOLE_SECONDS_S
    if not final:
        return None
    if abs(mean_s - stated_s) <= slack_s or tr_refusal(mean_s):
        return stated_s
    return _multiple(stated_s, mean_s, slack_s) or round(mean_s, 2)


def _multiple(stated_s: float, measured_s: float, slack_s: float) -> float | None:
    """The header is more exact than the clock, once the factor that it lacks is known."""
    nearest_s = min((stated_s * factor for factor in USUAL_FACTORS), key=lambda tr_s: abs(tr_s - measured_s))
    return round(nearest_s, 5) if abs(nearest_s - measured_s) <= slack_s else None
