"""One run, as its events have built it."""

from dataclasses import replace
from statistics import mode

import numpy as np

from rtmotion.kinds import FrameKind, ScanKind, SourceKind
from rtmotion.motion.arrays import Floats, Mask, Singles
from rtmotion.motion.quality.carpet import robust_scores
from rtmotion.motion.quality.standard_dvars import dvars_divisor
from rtmotion.motion.rigid import framewise_rmsd
from rtmotion.motion.slices.breathing_rate import RATES_BPM
from rtmotion.motion.slices.slice_groups import Inside
from rtmotion.motion.trace.breathing_peak import true_rates_hz
from rtmotion.motion.trace.censoring import (
    Triple,
    Unusable,
    data_span,
    passing_mm,
    usable_frames,
    why_unusable,
)
from rtmotion.motion.trace.filtered_fd import without_breathing
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.run_censoring import RunCensoring
from rtmotion.session.slice_state import SliceState
from rtmotion.session.verdict.goals import LEFT_OUT, RunFacts, Take, levels_mm

_ROW = np.dtype(
    [
        ("params", float, 6),
        ("estimated", float, 6),
        ("fd", float),
        ("filtered", float),
        ("live", float),
        ("rmsd", float),
        ("given_std_dvars", float),
        ("dvars", float),
        ("signal", float),
        ("received", float),
        ("carpet", np.float32, ev.CARPET_VOXELS),
    ]
)
_KINDS = [None, *FrameKind]
PLAUSIBLE_FACTOR = 2.0  # real people breathe outside their age's band, but seldom by more than this
MOVED_WITHIN_MM = 1.0  # the still volumes of two real runs have a median of 0.2 mm


class RunState:
    """One run's frames and what is known of them.

    Arrays have a row for each volume up to the last one received, with NaN where there is no value.
    """

    def __init__(self, start: ev.RunStarted, profile: Profile) -> None:
        self.start = start
        self.number, self.tr_s = start.run, start.tr_s
        self.filter, self.profile_thresholds_mm = start.filter, start.thresholds_mm
        self.filtered_at = start.seq  # when the settings were last applied to it
        self.frames = 0
        self.received_count = 0
        self.settled = 0
        self.excluded = False
        self.is_masked = False
        self.problems: dict[int, str] = {}  # by frame, why it has no pose
        self.band_bpm = profile.filter.band_bpm
        self.kind = ScanKind.BOLD
        self.copy_of: int | None = None
        self.may_be_copy_of: int | None = None
        self.counted: ev.RunCounted | None = None
        self.moved: dict[str, bool] = {}
        self.task_timing = start.task
        self.span = slice(0, 0)  # less the frames at its ends that are not data
        self.end: ev.RunEnded | None = None
        self.breathing: ev.Breathing | None = None
        self.task: ev.TaskCorrelation | None = None
        self.head_maps: list[ev.HeadMap] = []
        self.revised = 0  # the `seq` of the last event that touched this run
        self.slices = SliceState(start.tr_s, profile.head_radius_mm)
        self.rules = profile.censoring
        self._rows = np.full(0, np.nan, _ROW)
        self._kinds = np.zeros(0, np.int8)  # apart from the rows, since all of it is read at every frame
        self._censoring = RunCensoring(self)

    @property
    def params(self) -> Floats:
        return self._column("params")

    @property
    def estimated(self) -> Floats:
        """The parameters, with the poses that a motion file gave for frames that are not data."""
        return self._column("estimated")

    @property
    def to_filter(self) -> Floats:
        """What `filter` is applied to: the parameters, less the breathing if that is what it takes out."""
        return (
            without_breathing(self.params, self.slices.breathed)
            if self.filter.kind == "measured"
            else self.params
        )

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
    def counted_mm(self) -> Floats:
        """What the thresholds are applied to: filtered FD, or filtered rmsd."""
        return self._column("rmsd" if self.rules.measure == "rmsd" else "filtered")

    @property
    def raw_counted_mm(self) -> Floats:
        """The same measure with no filter."""
        return framewise_rmsd(self.params) if self.rules.measure == "rmsd" else self.fd_mm

    @property
    def std_dvars(self) -> Floats:
        """Standardised DVARS: by all of the run's images so far, or as its motion file gave it."""
        if self.is_from_motion_file:
            return self._column("given_std_dvars")
        return self.dvars / dvars_divisor(self.dvars, self.carpet.astype(float))

    @property
    def lacks_dvars(self) -> bool:
        """Whether a limit on DVARS is set, but cannot be applied to this run, or to a part of its motion file."""
        if not (self.rules.max_std_dvars and self.tracked.any()):
            return False
        lacking = np.isnan(self.std_dvars)
        return bool(lacking.all() or (self.is_from_motion_file and lacking[~np.isnan(self.fd_mm)].any()))

    @property
    def dvars(self) -> Floats:
        return self._column("dvars")

    @property
    def global_signal(self) -> Floats:
        return self._column("signal")

    @property
    def carpet(self) -> Singles:
        """A sample of the head's voxels, on the scale of DVARS."""
        carpet: Singles = self._rows["carpet"][: self.frames]
        return carpet

    @property
    def received(self) -> Mask:
        return ~np.isnan(self._column("received"))

    @property
    def tracked(self) -> Mask:
        return ~np.isnan(self.params[:, 0])

    @property
    def untracked(self) -> Mask:
        """Volumes that came and are data, but could not be aligned. Most are those with the largest moves."""
        is_data: Mask = self._kinds[: self.frames] == 0
        return self.received & ~self.tracked & is_data

    @property
    def slices_off_because(self) -> str:
        """Why nothing is measured inside its volumes; empty if it is, or while that is not yet known."""
        if self.slices.timing:
            return self.slices.timing.reason
        if self.is_from_motion_file:
            return "a motion file has no slices"
        if not self.end:
            return ""
        return "no slice times were recorded for it" if self.received_count > 1 else "it has only one volume"

    @property
    def slice_rate_bpm(self) -> float | None:
        """The true rate of breathing: over the last minute, or over the run once it has ended."""
        return self.slices.run_rate_bpm if self.end else self.slices.rate_bpm

    @property
    def possible_rates_bpm(self) -> list[float]:
        """The rates that its breathing may have, slowest first. Volumes alone cannot tell a rate from its aliases."""
        found = self.breathing
        if not (found and found.rate_bpm):
            return []
        if found.from_slices or not found.seen_hz:
            return [found.rate_bpm]
        slowest_bpm = max(self.band_bpm[0] / PLAUSIBLE_FACTOR, RATES_BPM[0])
        fastest_bpm = min(self.band_bpm[1] * PLAUSIBLE_FACTOR, RATES_BPM[1])
        rates_hz = true_rates_hz(found.seen_hz, self.tr_s, (slowest_bpm / 60, fastest_bpm / 60))
        return [round(60 * hz, 1) for hz in rates_hz] or [found.rate_bpm]

    @property
    def within_volume_limit_mm(self) -> float:
        """The motion within a volume over which its frame is censored; zero if there is no such rule."""
        return self.rules.within_volume_mm

    @property
    def moved_frames(self) -> list[int]:
        """The frames in which the head moved during the volume."""
        limit_mm = min(self.rules.within_volume_mm or MOVED_WITHIN_MM, MOVED_WITHIN_MM)
        indices: list[int] = np.flatnonzero(self.slices.within_mm > limit_mm).tolist()
        return indices

    @property
    def inside(self) -> Inside | None:
        return self.slices.inside() if self.slices.is_on or self.slices.spikes else None

    @property
    def is_from_motion_file(self) -> bool:
        return self.start.source is SourceKind.MOTION_FILE

    @property
    def is_complete(self) -> bool:
        return self.received_count == self.frames == self.start.planned

    @property
    def goals(self) -> tuple[str, ...]:
        return self.counted.goals if self.counted else ()

    @property
    def not_counted_because(self) -> str:
        return LEFT_OUT if self.excluded else self.counted.reason if self.counted else ""

    @property
    def thresholds_mm(self) -> Triple:
        return levels_mm(self.profile_thresholds_mm, self.counted.threshold_mm if self.counted else None)

    @property
    def passing_mm(self) -> Floats:
        return self._censoring.passing_mm

    @property
    def still(self) -> Mask:
        """A row a threshold: the frames that pass, whether or not the run as a whole has enough of them."""
        still: Mask = self.passing_mm <= np.array(self.thresholds_mm)[:, None]
        return still

    @property
    def usable(self) -> Mask:
        least = self.rules.least_frames(self.tr_s)
        return np.array([usable_frames(self.passing_mm, mm, least) for mm in self.thresholds_mm])

    @property
    def usable_s(self) -> Floats:
        """What the run holds at each threshold, whether or not it counts."""
        seconds: Floats = np.count_nonzero(self.usable, axis=1) * self.tr_s
        return seconds

    @property
    def least_s(self) -> float:
        """The usable time that it needs for any of it to count."""
        return max(self.rules.min_run_frames * self.tr_s, self.rules.min_run_s)

    @property
    def gained_s(self) -> float:
        """What it has gained at its first threshold, whether or not that is enough to count."""
        return int(np.count_nonzero(self.passing_mm <= self.thresholds_mm[0])) * self.tr_s

    @property
    def fell_short(self) -> bool:
        """Whether it has ended, and would count but for having gained too little."""
        return bool(self.end) and 0 < self.gained_s < self.least_s - 1e-6 and not self.not_counted_because

    @property
    def facts(self) -> RunFacts:
        return RunFacts(
            tr_s=self.tr_s,
            description=self.start.description,
            as_planned=self.frames == self.start.planned,
            moved=self.moved,
            kind=self.kind,
            acquisition=str(self.copy_of or self.number),
            other_person=self.start.other_person,
        )

    @property
    def take(self) -> Take:
        """The run as counting sees it."""
        firm_mm = None if self.end else self._censoring.firm_mm
        return Take(
            self.number, self.facts, self.passing_mm, self.profile_thresholds_mm, firm_mm, self.excluded
        )

    def raw_usable_s(self) -> float:
        """What its first threshold would leave with no filter."""
        least_mm = passing_mm(replace(self._censoring.frames(0), fd_mm=self.raw_counted_mm), self.rules)
        threshold_mm = (self.counted and self.counted.threshold_mm) or self.rules.thresholds_mm[0]
        return (
            int(usable_frames(least_mm, threshold_mm, self.rules.least_frames(self.tr_s)).sum()) * self.tr_s
        )

    def why_unusable(self) -> list[Unusable | None]:
        """For each frame, why it is not usable at the run's first threshold; None where it is."""
        reasons = why_unusable(self._censoring.frames(0), self.rules, self.thresholds_mm[0], self.tr_s)
        for index in np.flatnonzero(~self.tracked).tolist():
            if kind := self.kind_of(index):
                reasons[index] = Unusable(kind.value)
            elif not self.has(index):
                reasons[index] = Unusable.MISSING
        return reasons

    def kind_of(self, index: int) -> FrameKind | None:
        return _KINDS[int(self._kinds[index])]

    def frames_of(self, kind: FrameKind) -> list[int]:
        indices: list[int] = np.flatnonzero(self._kinds == _KINDS.index(kind)).tolist()
        return indices

    def commonest_problem(self, indices: list[int]) -> str:
        """Why most of these frames have no pose; empty if that is not known."""
        return mode([self.problems[index] for index in indices if index in self.problems] or [""])

    def trailing(self, kind: FrameKind) -> int:
        """How many of the last frames in a row are of this kind."""
        ending = self._kinds[self.span.stop : self.frames][::-1]
        return int(np.cumprod(ending == _KINDS.index(kind)).sum()) if len(ending) else 0

    def carpet_scores(self, frames: slice = slice(None)) -> Singles:
        """The carpet's rows in robust standard deviations from each voxel's median; zero where there is no image."""
        return robust_scores(self.carpet, ~np.isnan(self.global_signal), frames)

    def has(self, index: int) -> bool:
        return index < self.frames and bool(self._rows["received"][index] == 1)

    def add_frame(self, frame: ev.Frame) -> None:
        self._censoring.changed(min(frame.index, self.span.stop))
        if frame.index >= len(self._rows):
            extra = max(frame.index + 1, 256)
            self._rows = np.concatenate([self._rows, np.full(extra, np.nan, _ROW)])
            self._kinds = np.pad(self._kinds, (0, extra))
        if frame.index >= self.frames:
            self.frames, self.end = frame.index + 1, None
            self.slices.grow(self.frames)
        self.received_count += not self.has(frame.index)
        row = self._rows[frame.index]
        row["received"], row["fd"] = 1, frame.fd_mm
        row["filtered"] = row["live"] = frame.fd_filtered_mm
        row["rmsd"], row["given_std_dvars"] = frame.rmsd_filtered_mm, frame.std_dvars
        if frame.problem:
            self.problems[frame.index] = frame.problem
        self._place(frame.index, frame.params, frame.kind)
        self._find_span()

    def retrack(self, retracked: ev.Retracked) -> None:
        for index, params, kind in zip(retracked.indices, retracked.params, retracked.kinds, strict=True):
            self._place(index, params, kind)
            self.problems.pop(index, None)
            for name in ("dvars", "signal", "carpet"):
                self._rows[name][index] = np.nan
        self.slices.forget(retracked.indices)
        self._censoring.dvars_changed(0)
        self._find_span()
        self._censoring.changed(0)

    def revise(self, revision: ev.Revision) -> None:
        span = slice(revision.start, revision.start + len(revision.fd_filtered_mm))
        self._rows["filtered"][span] = revision.fd_filtered_mm
        if revision.fd_mm is not None:
            self._rows["fd"][span] = revision.fd_mm
        if revision.rmsd_filtered_mm is not None:
            self._rows["rmsd"][span] = revision.rmsd_filtered_mm
        self.settled = revision.settled
        self._censoring.changed(revision.start)

    def add_quality(self, quality: ev.Quality) -> None:
        row = self._rows[quality.index]
        row["dvars"], row["signal"] = quality.dvars, quality.global_signal
        row["carpet"] = np.frombuffer(quality.carpet, "<i2")
        self._censoring.dvars_changed(quality.index)

    def add_slices(self, event: ev.SliceTiming | ev.SlicePoses | ev.Waveform | ev.Spike) -> None:
        self._censoring.changed(self.slices.apply(event))

    def change_filter(self, change: ev.RunFilter, profile: Profile) -> None:
        self.filter, self.profile_thresholds_mm, self.rules = (
            change.filter,
            change.thresholds_mm,
            profile.censoring,
        )
        self.slices.set_radius(profile.head_radius_mm)
        self.filtered_at, self.band_bpm = change.seq, profile.filter.band_bpm
        self._censoring.changed(0)

    def _place(self, index: int, params: ev.Six | None, kind: FrameKind | None) -> None:
        row = self._rows[index]
        row["estimated"] = params or np.nan
        row["params"], self._kinds[index] = np.nan if kind else row["estimated"], _KINDS.index(kind)

    def _find_span(self) -> None:
        before, self.span = self.span, data_span(self._kinds[: self.frames] == 0)
        if self.span.start != before.start or self.span.stop < before.stop:
            self._censoring.changed(0)

    def _column(self, name: str) -> Floats:
        column: Floats = self._rows[name][: self.frames]
        return column
