"""What a source of scans hands to the monitor. No record here holds a patient identifier or a path."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Axis = Literal["x", "y", "z"]

MAX_RUN_VOLUMES = 100_000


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


@dataclass(frozen=True, slots=True, eq=False)
class Volume:
    """One whole 3D image. `index` counts from 0 as the scanner does, so a lost volume leaves a hole."""

    series: Series
    index: int
    data: NDArray[Any]  # rescaled; int16, uint16 or float32, fastest when Fortran-contiguous
    affine: NDArray[np.float64]  # voxel to RAS mm
    echo: int = 0  # only echo 0 is tracked
    echo_time_s: float | None = None


@dataclass(frozen=True, slots=True)
class Skipped:
    """A series, or a part of one such as its phase images, that is not tracked."""

    series: Series
    reason: str


@dataclass(frozen=True, slots=True)
class Trouble:
    """A fault of the feed that the operator should hear of; with `active` false, its end."""

    kind: Literal["folder_unreachable", "bad_file", "incomplete_volume", "receiver", "refused_caller"]
    message: str
    active: bool = True


Arrival = Volume | Skipped | Trouble
