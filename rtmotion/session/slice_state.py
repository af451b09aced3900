"""What one run's slices have shown, as its events have built it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.slices.breath_trace import traced_mm
from rtmotion.motion.slices.breathing_rate import find_rhythm
from rtmotion.motion.slices.slice_groups import Groups, Inside, within_volume_mm
from rtmotion.session import events as ev

RATED_SHARE = 0.25  # of a run, in which breathing must have been found for the run to have a rate
SAME_RATE = 0.15  # as a share: a peak further from the median is that of one stretch of deep breaths


class SliceState:
    """One run's poses, spikes and breathing, as its slices show them.

    Arrays have a row for each volume of the run, and a column for each group of slices in the order of time.
    They are NaN where there is no value, and have no columns while the slice times are unknown.
    """

    def __init__(self, tr_s: float, radius_mm: float) -> None:
        self.timing: ev.SliceTiming | None = None
        self.groups = Groups(np.zeros(0), np.zeros(0, np.intp))
        self.spikes: dict[int, list[int]] = {}  # by volume, its slices
        self.latest: ev.Waveform | None = None
        self.radius_mm = radius_mm
        self._tr_s, self._frames = tr_s, 0
        self._rows = self._blank(0)

    @property
    def is_on(self) -> bool:
        return bool(self.timing and self.timing.times_s)

    @property
    def times_s(self) -> Floats:
        """When each group was acquired, from the run's start."""
        return np.arange(self._frames)[:, None] * self._tr_s + self.groups.times_s

    @property
    def poses(self) -> Floats:
        """Six parameters for each group, with the breathing left in."""
        return self._column("poses")

    @property
    def within_mm(self) -> Floats:
        """For each volume, the largest distance between two of its groups, less the breathing."""
        return self._column("within")

    @property
    def breathing_mm(self) -> Floats:
        """The breathing's shift along the phase-encoding axis, as the filter has it: from no later volume."""
        return self._column("wave")

    @property
    def breathed(self) -> Floats:
        """The part of each volume's six parameters that the waveform explains."""
        return self._column("breathed")

    @property
    def has_waveform(self) -> Mask:
        return ~np.isnan(self._column("rate"))

    @property
    def last_index(self) -> int:
        """The last volume whose slices have been looked at; −1 if there is none."""
        return int(np.flatnonzero(self._column("tried") == 1).max(initial=-1))

    @property
    def rate_bpm(self) -> float | None:
        """The breathing rate over the last minute."""
        return self.latest.rate_bpm if self.latest else None

    @cached_property
    def run_rate_bpm(self) -> float | None:
        """The breathing rate over the whole run.

        It is from the spectrum of all that has a waveform; or where that has no one peak, the median of the
        minutes'.
        """
        heard = self.has_waveform
        if not self.timing or heard.sum() <= RATED_SHARE * np.count_nonzero(~np.isnan(self.within_mm)):
            return None
        usual_bpm = round(float(np.median(self._column("rate")[heard])), 2)
        shift_mm = np.where(heard[:, None], self.poses[..., :3] @ self.timing.phase, np.nan)
        whole = find_rhythm(shift_mm, self.groups.times_s, self._tr_s, usual_bpm)
        return whole.bpm if whole and abs(whole.bpm / usual_bpm - 1) < SAME_RATE else usual_bpm

    def traced_breathing(self, tracked: Mask) -> Floats:
        """The waveform that follows each breath, in the `tracked` volumes. It is NaN if the run has no rate."""
        return self._traced(0, tracked, self.run_rate_bpm)

    def recent_breathing(self, seconds: float) -> tuple[Floats, Floats]:
        """The times and values of that waveform in the run's last `seconds`, where breathing was found."""
        first = max(self._frames - int(np.ceil(seconds / self._tr_s)), 0)
        heard = self.has_waveform[first:]
        rate_bpm = self._column("rate")[first:][heard][-1] if heard.any() else None
        return self.times_s[first:].ravel(), self._traced(first, heard, rate_bpm).ravel()

    def has(self, index: int) -> bool:
        return index < self._frames and bool(self._rows["tried"][index] == 1)

    def inside(self, start: int = 0) -> Inside:
        rows, spiked = self._rows[start : self._frames], np.zeros(self._frames - start, bool)
        spiked[[index - start for index in self.spikes if index >= start]] = True
        within_mm = np.where(np.isnan(rows["within"]), rows["tried"] * np.inf, rows["within"])
        return Inside(rows["breathed"], within_mm, self.radius_mm, spiked)

    def apply(self, event: ev.SliceTiming | ev.SlicePoses | ev.Waveform | ev.Spike) -> int:
        """Fold in an event, and return the first volume that it bears on."""
        vars(self).pop("run_rate_bpm", None)
        match event:
            case ev.SliceTiming():
                self._set_timing(event)
                return 0
            case ev.Waveform():
                self._add_waveform(event)
                return event.start
            case ev.SlicePoses():
                self._add_poses(event)
            case ev.Spike():
                self.spikes[event.index] = event.slices
        return event.index

    def grow(self, frames: int) -> None:
        self._frames = frames
        if frames > len(self._rows):
            self._rows = np.concatenate([self._rows, self._blank(max(frames, 256))])

    def forget(self, indices: list[int]) -> None:
        vars(self).pop("run_rate_bpm", None)
        self._rows[indices], self.latest = self._blank(1), None

    def set_radius(self, radius_mm: float) -> None:
        if radius_mm != self.radius_mm:
            self.radius_mm = radius_mm
            self._measure(slice(self._frames))

    def _traced(self, first: int, wanted: Mask, rate_bpm: float | None) -> Floats:
        times_s = self.times_s[first:]
        if not self.timing or not rate_bpm:
            return np.full(times_s.shape, np.nan)
        poses = np.where(wanted[:, None, None], self.poses[first:], np.nan)
        return traced_mm(poses, np.array(self.timing.phase), times_s, rate_bpm)

    def _set_timing(self, timing: ev.SliceTiming) -> None:
        self.timing = timing
        if timing.times_s:
            self.groups = Groups.at(timing.times_s)
            self._rows = self._blank(len(self._rows))

    def _add_poses(self, event: ev.SlicePoses) -> None:
        row = self._rows[event.index]
        row["tried"], row["poses"] = 1, ev.unpacked(event.poses).reshape(-1, 6) if event.poses else np.nan
        self._measure(slice(event.index, event.index + 1))

    def _add_waveform(self, event: ev.Waveform) -> None:
        self.latest = event
        if event.rate_bpm:
            breathed = ev.unpacked(event.in_params).reshape(-1, 6)
            span = slice(event.start, event.start + len(breathed))
            rows = self._rows[span]
            rows["wave"], rows["breathed"] = ev.unpacked(event.shift_mm).reshape(len(rows), -1), breathed
            rows["leak"], rows["rate"] = (
                event.leak,
                np.where(np.isnan(breathed[:, 0]), np.nan, event.rate_bpm),
            )
            self._measure(span)

    def _measure(self, span: slice) -> None:
        rows = self._rows[span]
        if self.is_on:
            breathing = rows["wave"][..., None] * rows["leak"][:, None]
            breathing[np.isnan(breathing)] = 0
            rows["within"] = within_volume_mm(rows["poses"] - breathing, self.radius_mm)

    def _blank(self, count: int) -> NDArray[np.void]:
        groups = len(self.groups.times_s)
        shapes = {"poses": (groups, 6), "wave": (groups,), "breathed": (6,), "leak": (6,)}
        names = (*shapes, "within", "rate", "tried")
        return np.full(count, np.nan, np.dtype([(name, float, shapes.get(name, ())) for name in names]))

    def _column(self, name: str) -> Floats:
        column: Floats = self._rows[name][: self._frames]
        return column
