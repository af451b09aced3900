"""What a source of scans hands to the monitor. No record here holds a patient identifier or a path."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import Role, SkipCause, SourceKind
from rtmotion.people import NO_TRAITS, Traits

Axis = Literal["x", "y", "z"]
Fate = Literal["", "excluded", "unusable"]  # of a skipped series that would have been a run

MAX_LONE_LEAP = 5  # a volume further than this ahead of all others may have a damaged number


@dataclass(frozen=True, slots=True)
class Stated:
    """What a header says of the set-up. What it leaves out is None or empty."""

    te_ms: float | None = None  # the first echo's
    voxel_mm: tuple[float, float, float] | None = None  # the last is the slices' thickness
    spacing_mm: float | None = None
    slices: int | None = None
    phase_encoding: str = ""  # such as "AP"; or "AP/PA", where only the axis is known
    coil: str = ""
    elements: tuple[str, ...] = ()
    table_mm: float | None = None


@dataclass(frozen=True, slots=True)
class FileName:
    """What the name and sidecar of a NIfTI or motion file say of which acquisition it holds. Text is digested."""

    run: dict[str, str]  # the BIDS entities that tell runs apart, such as `sub`, `task` and `run`
    stem: str  # its folder and name, less all that tells the files of one acquisition apart
    image: str  # which echo, part or space it is
    version: str  # which reconstruction or tool it is from
    echo: int = 0


@dataclass(frozen=True, slots=True)
class Series:
    """One series of one study. `key` and `study` are digests that stay the same across restarts."""

    key: str
    study: str
    number: int | None = None
    description: str = ""
    tr_s: float | None = None  # from one volume to the next; never None in a Volume
    planned: int | None = None  # an upper bound: runs are aborted
    age_years: float | None = None
    phase_axis: Axis | None = None  # the RAS axis nearest to the phase-encoding direction
    layout: str = ""
    phase_sign: int | None = None  # 1 or -1, where the vendor says which way the phase is encoded
    acquisition: str = ""  # a digest that its copies share, where a format has no times to tell them by
    patient: str = ""  # a keyed digest; empty where the file names nobody
    study_s: float | None = None  # when its study began: the scanner's date and time, read as UTC
    dated_s: float | None = None  # when its first file was acquired, likewise
    missed: bool = False  # it came while no daemon ran, and its study has gone quiet since
    notices: tuple[str, ...] = ()  # where its header was overruled
    role: Role = Role.RUN
    stated: Stated = Stated()
    source: SourceKind = SourceKind.SCANNER
    traits: Traits = NO_TRAITS
    station: str = ""  # the scanner's name, or else its serial number
    clock_runs: bool = True  # otherwise its volumes all state one time
    is_corrected: bool = False  # motion has been taken out of it, or it is no magnitude image
    file_name: FileName | None = None
    skip_cause: SkipCause = SkipCause.OTHER  # if it is not tracked


@dataclass(frozen=True, slots=True, eq=False)
class Volume:
    """One whole 3D image. `index` counts from 0 as the scanner does, so a lost volume leaves a hole."""

    series: Series
    index: int
    data: NDArray[Any]  # rescaled; int16, uint16 or float32, fastest when Fortran-contiguous
    affine: NDArray[np.float64]  # voxel to RAS mm
    echo: int = 0  # only echo 0 is tracked
    echo_time_s: float | None = None
    acquired_s: float | None = None  # by the scanner's clock
    labelled_noise: bool = False
    slice_times_s: tuple[float, ...] = ()  # from the volume's start, as stated: they may be nonsense
    slice_axis: int = 2  # of `data`
    b_value: float | None = None
    pose: tuple[float, ...] = ()  # a navigator's, by the scanner: an angle, its axis, and a shift


@dataclass(frozen=True, slots=True)
class Skipped:
    """A series, or a part of one such as its phase images, that is not tracked as a run."""

    series: Series
    reason: str
    bold: Fate = ""
    volume: Volume | None = None  # diffusion and navigators come again with each of theirs


@dataclass(frozen=True, slots=True)
class Trouble:
    """A fault of the feed that the operator should hear of; with `active` false, its end."""

    kind: AlertKind
    message: str
    active: bool = True
    series: Series | None = None  # if it is a fault of one series, and so belongs in that session


Arrival = Volume | Skipped | Trouble
