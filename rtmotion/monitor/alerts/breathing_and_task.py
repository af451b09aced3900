"""What is looked for now and then in a run's whole trace: the breathing, and motion that follows a task."""

import math

import numpy as np
from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.monitor.alerts.frame_alerts import CLEARING_SHARE
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace.breathing_peak import breathing_peak, true_rates_hz
from rtmotion.motion.trace.filters import REAL_MOTION_HZ, AppliedFilter, design_filter, fold_hz, gain_at
from rtmotion.motion.trace.task import moves_with_task, task_correlation, time_course
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.text.wording import rates_text

MEASURE_EVERY = 20  # frames between looks at breathing and the task
BREATHING_WINDOW_S = 300.0  # the rate drifts, so live it is taken from the last minutes alone
BREATHING_FRAMES = 600  # and from no more frames than this, which bounds the work at a short TR
BREATHING_LIMITS_HZ = (0.0, 2.5)  # 150 a minute is past any newborn's
BAND_MARGIN_HZ = 0.01  # a peak this near the band is not told from one inside it
PASSING_GAIN = 0.5  # a filter that leaves more of the breathing than this misses it
SUGGESTED_HALF_WIDTH_BPM = 4  # as wide as the shipped bands of older children
SUGGESTED_CENTRES_BPM = (10, 140)  # so that the band is one that a profile accepts


def measure_breathing_and_task(event_log: EventLog, run: RunState, whole: bool = False) -> None:
    """Measure the breathing, over the last minutes or the whole run, and the correlation with the task."""
    window = run.frames if whole else min(round(BREATHING_WINDOW_S / run.tr_s), BREATHING_FRAMES)
    if rate_bpm := run.slices.run_rate_bpm if whole else run.slices.rate_bpm:
        event_log.add(_true_breathing(run, rate_bpm, event_log.state.profile))
    elif (peak := breathing_peak(run.params[-window:], run.tr_s)) or run.breathing:
        event_log.add(_breathing(run, peak.hz if peak else None, event_log.state.profile))
    if run is event_log.state.latest:
        _check_breathing(event_log, run)
    check_task(event_log, run)


def _breathing(run: RunState, seen_hz: float | None, profile: Profile) -> ev.Breathing:
    if seen_hz is None:
        return ev.Breathing(run.number, None)
    middle_hz = sum(profile.filter.band_bpm) / 120
    rates = true_rates_hz(seen_hz, run.tr_s, BREATHING_LIMITS_HZ)
    rate_bpm = 60 * min(rates, key=lambda rate: round(abs(rate - middle_hz), 6))
    return _event(run, seen_hz, rate_bpm, advise=_misses(run.filter, seen_hz), from_slices=False)


def _true_breathing(run: RunState, rate_bpm: float, profile: Profile) -> ev.Breathing:
    """A band is advised only if it would help: none does where the breathing appears as slow as real motion."""
    seen_hz = fold_hz(rate_bpm / 60, run.tr_s)
    advised = design_filter(replace(profile.filter, band_bpm=_band_about(rate_bpm)), run.tr_s)
    helps = seen_hz > REAL_MOTION_HZ and _misses(run.filter, seen_hz) and not _misses(advised, seen_hz)
    return _event(run, seen_hz, rate_bpm, advise=helps, from_slices=True)


def _event(run: RunState, seen_hz: float, rate_bpm: float, advise: bool, from_slices: bool) -> ev.Breathing:
    is_aliased, band_bpm = rate_bpm > 30 / run.tr_s, _band_about(rate_bpm) if advise else None
    return ev.Breathing(run.number, round(seen_hz, 4), round(rate_bpm, 1), is_aliased, band_bpm, from_slices)


def _misses(applied: AppliedFilter, seen_hz: float) -> bool:
    low, high = applied.stop_band_hz or (0.0, math.inf)
    inside = low - BAND_MARGIN_HZ <= seen_hz <= high + BAND_MARGIN_HZ
    return not inside and bool(gain_at(applied, np.array(seen_hz)) > PASSING_GAIN)


def _band_about(rate_bpm: float) -> tuple[float, float]:
    slowest, fastest = SUGGESTED_CENTRES_BPM
    centre = min(max(round(rate_bpm), slowest), fastest)
    return (float(centre - SUGGESTED_HALF_WIDTH_BPM), float(centre + SUGGESTED_HALF_WIDTH_BPM))


def _check_breathing(event_log: EventLog, run: RunState) -> None:
    breathing = run.breathing
    if breathing and breathing.suggested_band_bpm:
        low, high = event_log.state.profile.filter.band_bpm
        message = (
            f"Breathing, at about {rates_text(run)}, is outside the band of {low:g}-{high:g}, "
            "so still frames may be censored."
        )
        event_log.alert(AlertKind.BREATHING_OUT_OF_BAND, message, run.number)
    elif breathing and breathing.seen_hz:
        low, high = run.filter.stop_band_hz or (0.0, math.inf)
        if low <= breathing.seen_hz <= high:
            event_log.clear_alert(AlertKind.BREATHING_OUT_OF_BAND, "Breathing is inside the filter's band.")


def check_task(event_log: EventLog, run: RunState) -> None:
    if not run.task_timing:
        return
    course = time_course(run.task_timing, run.frames, run.tr_s)
    r = task_correlation(run.params, course)
    if r is None or (rounded := ev.six(r.round(4))) is None:
        return
    limit = event_log.state.profile.alerts.task_correlation
    locked = moves_with_task(run.params, course, run.tr_s) if r.max() >= limit else [False] * 6
    flagged = [
        name for name, value, sure in zip(PARAMETERS, r, locked, strict=True) if value >= limit and sure
    ]
    event_log.add(ev.TaskCorrelation(run.number, rounded, flagged))
    if flagged:
        worst = max(flagged, key=lambda name: r[PARAMETERS.index(name)])
        message = f"Motion follows the task: |r| = {r[PARAMETERS.index(worst)]:.2f} for {worst}."
        told = ((alert.kind, alert.run) for alert in event_log.state.alerts)
        if not run.end or (AlertKind.TASK_MOTION, run.number) not in told:
            event_log.alert(AlertKind.TASK_MOTION, message, run.number)
    elif r.max() < CLEARING_SHARE * limit and not run.end:
        event_log.clear_alert(AlertKind.TASK_MOTION, "Motion no longer follows the task.")
