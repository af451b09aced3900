"""The public functions on traces and cohorts: plain arguments in, plain values out."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.cohort.tuning import Findings, Request, examine
from rtmotion.errors import RtmotionError
from rtmotion.files import motion_files
from rtmotion.motion import breathing, rigid
from rtmotion.motion.arrays import Floats, Mask
from rtmotion.output.cohort_report import candidate_table, run_table, write_findings
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.model import Profile, check_tr

Place = str | Path


class Tuning:
    """What `tune` found. `runs` and `candidates` are lists of dicts, ready for `pandas.DataFrame`."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.band_bpm: tuple[float, float] | None = findings.band_bpm
        self.advice: str = " ".join(findings.advice)
        self.skipped: list[str] = findings.skipped
        self.runs: list[dict[str, object]] = list(run_table(findings))
        self.candidates: list[dict[str, object]] = candidate_table(findings)

    def save(self, folder: Place) -> None:
        """Write profile.toml, runs.tsv, candidates.tsv and report.html."""
        write_findings(self._findings, Path(folder))


def tune(
    inputs: Place | Iterable[Place],
    *,
    tr_s: float | None = None,
    tr_table: Place | None = None,
    format: str | None = None,
    profile: Place | None = None,
    goal_minutes: float | None = None,
    participants: Place | None = None,
    parcels: Place | None = None,
    coordinates: Place | None = None,
    parcel_pattern: str = "*",
) -> Tuning:
    """Derive a filter from a cohort. The arguments are those of `rtmotion tune`."""
    request = Request(
        inputs=[Path(inputs)] if isinstance(inputs, str | Path) else [Path(place) for place in inputs],
        tr_s=tr_s,
        tr_table=_path(tr_table),
        format=format,
        profile=profile,
        goal_minutes=goal_minutes,
        participants=_path(participants),
        parcels=_path(parcels),
        coordinates=_path(coordinates),
        parcel_pattern=parcel_pattern,
    )
    return Tuning(examine(request))


def read_motion_file(path: Place, format: str | None = None) -> Floats:
    """An (n, 6) trace: translations in mm, then rotations in radians. A row with no value is NaN."""
    return motion_files.read_motion_file(Path(path), format).params


def framewise_displacement(params: ArrayLike, radius_mm: float = 50.0) -> Floats:
    """Raw FD in mm for each row of an (n, 6) trace. The first frame has none, and is NaN."""
    return rigid.framewise_displacement(_trace(params), radius_mm)


def filtered_fd(params: ArrayLike, tr_s: float, profile: Place) -> Floats:
    """The settled filtered FD that a profile gives for a finished trace."""
    return _for_a_trace(profile).filtered_fd(_trace(params), check_tr(tr_s, "tr_s"))


def usable_frames(params: ArrayLike, tr_s: float, profile: Place) -> Mask:
    """Whether each frame is usable at the profile's first threshold."""
    usable: Mask = _for_a_trace(profile, censoring=True).usable(_trace(params), check_tr(tr_s, "tr_s"))[0]
    return usable


def breathing_peak_hz(params: ArrayLike, tr_s: float) -> float | None:
    """The breathing peak as it appears at this TR, which may be an alias; None where there is no clear one."""
    peak = breathing.breathing_peak(_trace(params), check_tr(tr_s, "tr_s"))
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
    trace = np.array(params, dtype=float)
    if trace.ndim != 2 or trace.shape[1] != 6 or not len(trace):
        raise RtmotionError(
            f"A trace has a row a volume and six columns, but this one's shape is {trace.shape}."
        )
    trace[~np.isfinite(trace).all(axis=1)] = np.nan
    return trace


def _path(place: Place | None) -> Path | None:
    return None if place is None else Path(place)
