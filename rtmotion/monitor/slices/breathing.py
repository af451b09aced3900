"""Following the breathing in a run's slices. It reads only the record, so a restart changes nothing."""

import math

import numpy as np

from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.arrays import Floats
from rtmotion.motion.slices import waveform
from rtmotion.motion.slices.breathing_rate import Rhythm, find_rhythm
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState

RATE_WINDOWS_S = (60.0, 180.0)
# Deeper breathing would show in a minute, so if only the longer window has it, it has stopped.
FAINT_MM = 0.03
RATE_EVERY_S = 5.0
WAVE_BREATHS = 4.0  # before a volume, that its waveform is fitted with
LEAK_WINDOW_S = 30.0
REGRESSION_VOLUMES = 100


def listen(event_log: EventLog, run: RunState, index: int) -> int | None:
    """Add this volume's waveform, if there is breathing. Returns the first volume that it has spoken of, if any.

    When a rate is first found, the volumes that showed it get their waveform too.
    """
    slices = run.slices
    latest = slices.latest
    is_past = slices.has_waveform[index] or index < slices.last_index or (latest and latest.start == index)
    if is_past or np.isnan(slices.within_mm[index]):
        return None
    before = rhythm = Rhythm(latest.rate_bpm, latest.depth_mm) if latest and latest.rate_bpm else None
    window = slice(index, index + 1)
    if _is_due(run, index):
        rhythm, window = _rhythm(run, index, before)
    if rhythm:
        heard = np.flatnonzero(slices.has_waveform[window])
        start = index if before else window.start + int(heard.max(initial=-1)) + 1
        event_log.add(_waveform(run, slice(start, index + 1), rhythm))
        return start
    if before:
        event_log.add(ev.Waveform(run.number, index))
    return index if before else None


def _rhythm(run: RunState, index: int, before: Rhythm | None) -> tuple[Rhythm | None, slice]:
    """In the last minute, or else in a longer window; and the volumes that showed it."""
    for seconds in RATE_WINDOWS_S:
        window = _last(index, seconds / run.tr_s)
        shift_mm = _poses(run, window)[..., :3] @ _phase(run)
        rhythm = find_rhythm(shift_mm, run.slices.groups.times_s, run.tr_s, before and before.bpm)
        if rhythm and (seconds == RATE_WINDOWS_S[0] or rhythm.depth_mm < FAINT_MM):
            return rhythm, window
        if not window.start:
            break
    return None, window


def _waveform(run: RunState, new: slice, rhythm: Rhythm) -> ev.Waveform:
    slices, count, index = run.slices, new.stop - new.start, new.stop - 1
    fitted = _last(index, count + WAVE_BREATHS * 60 / rhythm.bpm / run.tr_s)
    times_s = np.arange(fitted.stop - fitted.start)[:, None] * run.tr_s + slices.groups.times_s
    fresh_mm = waveform.breathing_mm(
        _poses(run, fitted), _phase(run), times_s, rhythm, fitted.start - run.span.start
    )[-count:]
    past, recent = _last(index, max(REGRESSION_VOLUMES, count)), _last(index, LEAK_WINDOW_S / run.tr_s)
    wave_mm = np.concatenate([slices.breathing_mm[past.start : new.start], fresh_mm])
    in_params = waveform.in_parameters(wave_mm, run.params[past], slices.groups.times_s, rhythm)[-count:]
    if not (leak := slices.latest and slices.latest.leak) or _is_due(run, index):
        near_mm = wave_mm[recent.start - recent.stop :]
        leak = ev.six(waveform.leak(near_mm, slices.poses[recent][-len(near_mm) :]).round(6))
    return ev.Waveform(run.number, new.start, *rhythm, ev.packed(fresh_mm), ev.packed(in_params), leak)


def _is_due(run: RunState, index: int) -> bool:
    return index % math.ceil(RATE_EVERY_S / run.tr_s) == 0


def _last(index: int, volumes: float) -> slice:
    return slice(max(index + 1 - math.ceil(volumes), 0), index + 1)


def _poses(run: RunState, span: slice) -> Floats:
    """Of the tracked volumes alone."""
    return np.where(np.isnan(run.params[span, None]), np.nan, run.slices.poses[span])


def _phase(run: RunState) -> Floats:
    assert run.slices.timing
    return np.array(run.slices.timing.phase)
