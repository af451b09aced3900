"""One run, as its events have built it."""

import numpy as np

from rtmotion.motion.arrays import Floats, Mask, Singles
from rtmotion.motion.censoring import CensoringSettings, still_frames, usable_frames
from rtmotion.motion.filters import reach
from rtmotion.session import events as ev

_ROW = np.dtype(
    [
        ("params", float, 6),
        ("fd", float),
        ("filtered", float),
        ("live", float),
        ("dvars", float),
        ("signal", float),
        ("received", float),
        ("carpet", np.float32, ev.CARPET_VOXELS),
    ]
)
FIRM_TOLERANCE = 0.01
CARPET_RANGE_SDS = 4.0


class RunState:
    """Arrays have a row for each volume up to the last one received, with NaN where there is no value."""

    def __init__(self, start: ev.RunStarted, rules: CensoringSettings) -> None:
        self.start = start
        self.number, self.tr_s = start.run, start.tr_s
        self.filter, self.thresholds_mm = start.filter, start.thresholds_mm
        self.frames = 0
        self.received_count = 0
        self.settled = 0
        self.excluded = False
        self.end: ev.RunEnded | None = None
        self.breathing: ev.Breathing | None = None
        self.task: ev.TaskCorrelation | None = None
        self.revised = 0  # the `seq` of the last event that touched this run
        self._rules = rules
        self._rows = np.full(0, np.nan, _ROW)
        self._still = np.zeros((3, 0), bool)
        self._counts = np.zeros(3, int)
        self._stale_from: int | None = None

    @property
    def params(self) -> Floats:
        return self._column("params")

    @property
    def fd_mm(self) -> Floats:
        return self._column("fd")

    @property
    def fd_filtered_mm(self) -> Floats:
        return self._column("filtered")

    @property
    def fd_live_mm(self) -> Floats:
        return self._column("live")

    @property
    def dvars(self) -> Floats:
        return self._column("dvars")

    @property
    def global_signal(self) -> Floats:
        return self._column("signal")

    @property
    def received(self) -> Mask:
        return ~np.isnan(self._column("received"))

    @property
    def tracked(self) -> Mask:
        return ~np.isnan(self.params[:, 0])

    @property
    def is_complete(self) -> bool:
        return self.received_count == self.frames == self.start.planned

    @property
    def still(self) -> Mask:
        """A row a threshold: the frames that pass, whether or not the run as a whole has enough of them."""
        self._censor()
        return self._still[:, : self.frames]

    @property
    def usable(self) -> Mask:
        usable: Mask = self.still & (self._counts >= self._rules.min_run_frames)[:, None]
        return usable

    @property
    def usable_s(self) -> Floats:
        self._censor()
        return np.where(self._counts >= self._rules.min_run_frames, self._counts, 0) * self.tr_s

    @property
    def firm_usable_s(self) -> float:
        """Usable time at the first threshold, less the newest frames, which the next ones may yet censor."""
        if self.end:
            return float(self.usable_s[0])
        soft = reach(self.filter, FIRM_TOLERANCE) + self._rules.min_stretch_frames
        recent = int(self.still[0, max(self.frames - soft, 0) :].sum())
        count = int(self._counts[0]) - recent
        return count * self.tr_s if count >= self._rules.min_run_frames else 0.0

    def raw_usable_s(self) -> float:
        """What the first threshold would leave with no filter."""
        usable = usable_frames(self.params, self.fd_mm, self.fd_mm, self._rules.thresholds_mm, self._rules)
        return int(usable[0].sum()) * self.tr_s

    def carpet_scores(self, frames: slice = slice(None)) -> Singles:
        """The carpet's rows in robust standard deviations from each voxel's median; zero where there is no image."""
        carpet = self._rows["carpet"][: self.frames]
        known = np.flatnonzero(~np.isnan(self.global_signal))
        if not len(known):
            return np.zeros_like(carpet[frames])
        sample = carpet[known[:: len(known) // 32 + 1]]
        middle = np.median(sample, axis=0)
        spread = 1.48 * np.median(np.abs(sample - middle), axis=0)
        scores: Singles = np.nan_to_num(
            (carpet[frames] - middle) / np.maximum(spread, np.median(spread) + 1e-3)
        )
        return scores

    def has(self, index: int) -> bool:
        return index < self.frames and bool(self._rows["received"][index] == 1)

    def add_frame(self, frame: ev.Frame) -> None:
        self._changed(min(frame.index, self.frames))
        if frame.index >= len(self._rows):
            extra = max(frame.index + 1, 256)
            self._rows = np.concatenate([self._rows, np.full(extra, np.nan, _ROW)])
            self._still = np.pad(self._still, ((0, 0), (0, extra)))
        if frame.index >= self.frames:
            self.frames, self.end = frame.index + 1, None
        self.received_count += not self.has(frame.index)
        row = self._rows[frame.index]
        row["received"], row["params"], row["fd"] = 1, frame.params or np.nan, frame.fd_mm
        row["filtered"] = row["live"] = frame.fd_filtered_mm

    def revise(self, revision: ev.Revision) -> None:
        span = slice(revision.start, revision.start + len(revision.fd_filtered_mm))
        self._rows["filtered"][span] = revision.fd_filtered_mm
        if revision.fd_mm is not None:
            self._rows["fd"][span] = revision.fd_mm
        self.settled = revision.settled
        self._changed(revision.start)

    def add_quality(self, quality: ev.Quality) -> None:
        row = self._rows[quality.index]
        row["dvars"], row["signal"] = quality.dvars, quality.global_signal
        row["carpet"] = np.frombuffer(quality.carpet, "<i2")

    def change_filter(self, change: ev.RunFilter, rules: CensoringSettings) -> None:
        self.filter, self.thresholds_mm, self._rules = change.filter, change.thresholds_mm, rules
        self._changed(0)

    def _column(self, name: str) -> Floats:
        column: Floats = self._rows[name][: self.frames]
        return column

    def _changed(self, index: int) -> None:
        self._stale_from = index if self._stale_from is None else min(index, self._stale_from)

    def _censor(self) -> None:
        """Judge again only the frames that a change can reach, so that the work does not grow with the run."""
        if self._stale_from is None or not self.frames:
            return
        start = max(self._stale_from - self._rules.reach, 0)
        lead = max(start - self._rules.reach, 0)
        still = still_frames(
            self.params, self.fd_filtered_mm, self.fd_mm, self.thresholds_mm, self._rules, lead
        )
        still = still[:, start - lead :]
        self._counts += still.sum(axis=1) - self._still[:, start : self.frames].sum(axis=1)
        self._still[:, start : self.frames] = still
        self._stale_from = None
