"""What is measured of each run before any filter is chosen. The traces wait on disk, so memory stays level."""

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtmotion.cohort.inputs.sources import Trace
from rtmotion.files.motion_files import Dvars
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.slices.slice_groups import INSIDE_COLUMNS, Inside
from rtmotion.motion.trace import spectra
from rtmotion.motion.trace.breathing_peak import Peak, breathing_peak
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.motion.trace.filters import SLOW_TR_S, fold_hz
from rtmotion.profiles.layers import Layers
from rtmotion.profiles.model import Profile
from rtmotion.session.verdict.goals import RunFacts

SPECTRUM_POINTS = 96
DVARS_COLUMNS = 2


@dataclass(eq=False, slots=True)
class Run:
    """One run of the cohort, with what tuning finds out about it."""

    name: str
    participant: str  # one for each person: the label, after its dataset where several people have it
    tr_s: float
    frames: int
    offset: int  # of its trace in the store
    peak_hz: float | None
    path: Path = Path()  # this and the next eight are as in its `Trace`
    entities: dict[str, str] = field(default_factory=dict)
    profile: Profile | None = None
    task: str = ""
    first: int = 0
    untracked: int = 0  # frames with no pose, which mean FD leaves out
    tr_is_assumed: bool = False
    layers: Layers | None = None
    facts: RunFacts | None = None
    has_dvars: bool = False  # plain or standardised; both follow its trace in the store
    has_std_dvars: bool = False
    true_bpm: float | None = None  # by its slices
    inside_radius_mm: float | None = None  # where what its slices showed comes last in the store
    peak_is_clear: bool = False
    hf_motion: float | None = None
    band_fractions: list[float] = field(default_factory=list)
    relative_power: NDArray[np.uint8] | None = None  # six rows, from zero to this run's Nyquist
    mean_fd_mm: float = np.nan
    likely_bpm: float | None = None
    rate_status: str = "no clear peak"
    possible_bpm: list[float] = field(default_factory=list)
    usable_min: dict[str, float] = field(default_factory=dict)  # by candidate
    bad_frames: int | None = None  # by DVARS
    bad_censored: dict[str, int] = field(default_factory=dict)
    typicality: dict[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.entities.get("sub", self.participant)

    @property
    def breathing_bpm(self) -> float | None:
        """The true rate, where it is known."""
        return self.likely_bpm if self.peak_is_clear and len(self.possible_bpm) == 1 else None

    @property
    def has_say(self) -> bool:
        """Whether this run helps to set the cohort's band.

        At a slow TR a peak is too often an alias, unless the slices gave the rate.
        """
        return self.tr_s <= SLOW_TR_S or self.true_bpm is not None


@dataclass(frozen=True, eq=False)
class Recording:
    """What is known of each of a run's frames. Whatever its input does not give is None."""

    params: Floats
    inside: Inside | None
    dvars: Floats | None  # NaN where a frame has none, as in the next
    std_dvars: Floats | None


class TraceStore:
    """Keeps the runs' recordings in a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)

    def add(self, trace: Trace) -> Run:
        run = _measured(trace, offset=self._file.seek(0, os.SEEK_END))
        self._file.write(np.ascontiguousarray(trace.params, float).tobytes())
        if run.has_dvars:
            for values in trace.dvars:
                self._file.write((np.full(run.frames, np.nan) if values is None else values).tobytes())
        if trace.inside:
            self._file.write(trace.inside.table.tobytes())
        return run

    def params(self, run: Run) -> Floats:
        return self._values(run, 0, len(PARAMETERS)).reshape(run.frames, -1)

    def recording(self, run: Run) -> Recording:
        """Read back all that was stored of a run."""
        column, inside, dvars = len(PARAMETERS), None, Dvars()
        if run.has_dvars:
            dvars = Dvars.of(*self._values(run, column, DVARS_COLUMNS).reshape(DVARS_COLUMNS, -1))
            column += DVARS_COLUMNS
        if run.inside_radius_mm is not None:
            inside = Inside.from_table(self._values(run, column, INSIDE_COLUMNS), run.inside_radius_mm)
        return Recording(self.params(run), inside, *dvars)

    def close(self) -> None:
        self._file.close()

    def _values(self, run: Run, columns_before: int, columns: int) -> Floats:
        column_bytes = run.frames * np.dtype(float).itemsize
        self._file.seek(run.offset + columns_before * column_bytes)
        return np.frombuffer(self._file.read(columns * column_bytes), float)


def _measured(trace: Trace, offset: int) -> Run:
    true_bpm = trace.true_bpm if trace.inside else None
    if true_bpm:
        peak: Peak | None = Peak(fold_hz(true_bpm / 60, trace.tr_s), blurred=False)
    else:
        peak = breathing_peak(trace.params, trace.tr_s)
    run = Run(
        name=trace.name,
        participant=trace.participant,
        tr_s=trace.tr_s,
        frames=len(trace.params),
        offset=offset,
        peak_hz=peak.hz if peak else None,
        path=trace.path,
        entities=trace.entities,
        profile=trace.profile,
        task=trace.task,
        first=trace.first,
        untracked=trace.untracked,
        tr_is_assumed=trace.tr_is_assumed,
        layers=trace.layers,
        facts=trace.facts,
        has_dvars=any(values is not None for values in trace.dvars),
        has_std_dvars=trace.dvars.standard is not None,
        true_bpm=true_bpm,
        inside_radius_mm=trace.inside.radius_mm if trace.inside else None,
        peak_is_clear=peak is not None and not peak.blurred,
    )
    if run.frames >= spectra.MIN_FRAMES:
        frequency_hz, power = spectra.power_spectrum(hold_over_gaps(trace.params), trace.tr_s)
        run.hf_motion, run.band_fractions = spectra.along_axis(frequency_hz, power, trace.phase_axis)
        picks = np.linspace(0, len(power) - 1, SPECTRUM_POINTS).round().astype(int)
        run.relative_power = spectra.relative_power(power)[picks].T.round().astype(np.uint8)
    return run
