"""The public Python functions for motion traces and cohorts. They take and return plain values."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.cohort.options import TuningOptions
from rtmotion.cohort.tuning import Findings, examine
from rtmotion.errors import RtmotionError
from rtmotion.files import motion_files
from rtmotion.motion import rigid
from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.trace import breathing_peak
from rtmotion.output.report.cohort_report import candidate_table, group_table, run_table, write_findings
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.model import Profile, check_tr

Place = str | Path
_P = ParamSpec("_P")
_T = TypeVar("_T")


class Tuning:
    """The results of `tune`. `runs`, `candidates` and `groups` are lists of dicts, ready for `pandas.DataFrame`."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.band_bpm: tuple[float, float] | None = findings.band_bpm
        self.advice: str = " ".join(findings.advice)
        self.skipped: list[str] = findings.skipped
        self.runs: list[dict[str, object]] = list(run_table(findings))
        self.candidates: list[dict[str, object]] = candidate_table(findings)
        self.groups: list[dict[str, object]] = group_table(findings)

    def save(self, folder: Place) -> None:
        """Write profile.toml, the tables and report.html. A file that was edited is kept, with a warning."""
        for note in write_findings(self._findings, Path(folder)).notes:
            warnings.warn(note, stacklevel=2)


@dataclass(frozen=True)
class _TuneArguments(TuningOptions):
    inputs: Place | Iterable[Place]


def _taking(arguments: Callable[_P, _T]) -> Callable[[Callable[[_T], Tuning]], Callable[_P, Tuning]]:
    """Give a function of one record that record's fields as its arguments, for callers, `help` and type checkers."""

    def decorate(function: Callable[[_T], Tuning]) -> Callable[_P, Tuning]:
        signature = inspect.signature(arguments).replace(return_annotation=Tuning)

        @wraps(function)
        def call(*args: _P.args, **kwargs: _P.kwargs) -> Tuning:
            signature.bind(*args, **kwargs)  # so that a wrong argument's error does not name the record
            return function(arguments(*args, **kwargs))

        vars(call)["__signature__"] = signature
        return call

    return decorate


@_taking(_TuneArguments)
def tune(given: _TuneArguments) -> Tuning:
    """Derive a filter from a cohort. The arguments are those of `rtmotion tune`."""
    places = [given.inputs] if isinstance(given.inputs, str | Path) else given.inputs
    return Tuning(examine([Path(place) for place in places], given))


def read_motion_file(path: Place, format: str | None = None) -> Floats:
    """Read a motion file as an (n, 6) trace: translations in mm, then rotations in radians.

    A row with no value is NaN. Warns where the file contradicts itself, as when its rotations are in degrees.
    """
    motion = motion_files.read_motion_file(Path(path), format)
    for notice in motion.notices:
        warnings.warn(f"{Path(path).name}: {notice}", stacklevel=2)
    return motion.params


def framewise_displacement(params: ArrayLike, radius_mm: float = 50.0) -> Floats:
    """Compute the raw FD in mm for each row of an (n, 6) trace. The first frame has none, and is NaN."""
    return rigid.framewise_displacement(_trace(params), radius_mm)


def filtered_fd(params: ArrayLike, tr_s: float, profile: Place) -> Floats:
    """Compute the final (settled) filtered FD in mm of a finished trace, with the profile's filter."""
    return _for_a_trace(profile).filtered_fd(_trace(params), check_tr(tr_s, "tr_s"))


def usable_frames(params: ArrayLike, tr_s: float, profile: Place, std_dvars: ArrayLike | None = None) -> Mask:
    """Return whether each frame is usable at the profile's first threshold.

    `std_dvars` has a value for each frame, and is needed if the profile sets `max_std_dvars`.
    """
    chosen, trace = _for_a_trace(profile, censoring=True), _trace(params)
    column = None if std_dvars is None else _column(std_dvars, len(trace))
    if chosen.censoring.max_std_dvars and (column is None or np.isnan(column).all()):
        warnings.warn("No std_dvars were given, so the trace is not censored on max_std_dvars.", stacklevel=2)
    usable: Mask = chosen.usable(trace, check_tr(tr_s, "tr_s"), std_dvars=column)[0]
    return usable


def breathing_peak_hz(params: ArrayLike, tr_s: float) -> float | None:
    """Find the frequency of breathing in a trace, or return None if there is no clear peak.

    It is the frequency as it appears at this TR, so it may be an alias.
    """
    peak = breathing_peak.breathing_peak(_trace(params), check_tr(tr_s, "tr_s"))
    return peak.hz if peak else None


def _for_a_trace(name: Place, censoring: bool = False) -> Profile:
    profile = load_profile(name)
    if profile.filter.kind == "measured":
        warnings.warn(
            'A trace has no slices to measure breathing in, so "measured" falls back to "auto".', stacklevel=3
        )
    if censoring and profile.censoring.within_volume_mm:
        warnings.warn("A trace has no slices, so it is not censored on within_volume_mm.", stacklevel=3)
    return profile


def _trace(params: ArrayLike) -> Floats:
    try:
        trace = np.array(params, dtype=float)
    except (TypeError, ValueError):
        raise RtmotionError(
            "A trace is a table of numbers, with six in each row. From poses, give [pose.params for pose in poses]."
        ) from None
    if trace.ndim != 2 or trace.shape[1] != 6 or not len(trace):
        raise RtmotionError(
            f"A trace has a row a volume and six columns, but this one's shape is {trace.shape}."
        )
    trace[~np.isfinite(trace).all(axis=1)] = np.nan
    return trace


def _column(std_dvars: ArrayLike, frames: int) -> Floats:
    with suppress(TypeError, ValueError):
        if (column := np.array(std_dvars, dtype=float)).shape == (frames,):
            return column
    raise RtmotionError(
        f"std_dvars must be {frames} numbers, one for each row of the trace, with NaN for none."
    )
