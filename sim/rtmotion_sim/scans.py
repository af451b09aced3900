"""What the simulated scanner acquires, before any layout is chosen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from rtmotion.motion.arrays import Floats, Image, Singles
from rtmotion.motion.rigid import distance_mm
from rtmotion_sim.phantom import Phantom
from rtmotion_sim.populations import POPULATIONS

Kind = Literal["bold", "phase", "sbref", "localizer", "navigator", "anatomy", "spin-echo", "diffusion"]

USUAL_START = datetime(2025, 1, 6, 9, 0)
FIRST_ECHO_S, ECHO_STEP_S, T2_STAR_S = 0.014, 0.016, 0.045
SIGNAL, NOISE = 1500.0, 12.0
ADULT_FIELD_MM, ADULT_SLAB_MM = 208, 130
TILT_DEGREES, OFF_CENTRE_MM = 10, (2.0, 12.0, 8.0)
# A step of over SPIN_FREE_MM dims alternate slices. One along y counts for less, as it is mostly breathing.
SPIN_LOSS_PER_MM, SPIN_FREE_MM, SPIN_MOST_MM = 0.03, 0.3, 1.5
SPIN_WEIGHTS = (1, 0.3, 1, 1, 1, 1)


@dataclass(frozen=True)
class Study:
    """One simulated visit: the patient, the start time, and the seed of its UIDs."""

    entropy: str  # every UID is made from this
    age: str = ""
    name: str = "Phantom^Simulated"
    patient_id: str = "SIM-0001"
    birth_date: str = ""
    began: datetime = USUAL_START

    @property
    def short_id(self) -> str:
        """Hexadecimal digits that keep two studies' files apart."""
        return self.entropy[:6]


@dataclass(frozen=True, eq=False)
class Scan:
    """One series. `images` gives each volume's echoes, as arrays of columns, rows and slices on `affine`."""

    number: int
    description: str
    kind: Kind
    tr_s: float
    count: int
    shape: tuple[int, int, int]
    affine: Floats  # voxel to RAS; right-handed, with axes running nearest to left, posterior and superior
    images: Callable[[], Iterator[list[Image]]]
    echoes: int = 1
    slope: float = 1.0
    start_s: float = 0.0  # from the study's start
    normalised: bool = False
    reverse_phase: bool = False
    slice_times_s: tuple[float, ...] = ()  # none if each volume is taken at one moment
    te_s: float | None = None  # in place of the usual
    elements: str = ""  # of the coil, as Siemens writes them; with none, the table is not stated either
    table_mm: int = 0
    b_values: tuple[float, ...] = ()
    poses: tuple[tuple[float, ...], ...] = ()  # of each navigator: an angle, its axis, and a shift
    with_the_last: bool = False  # navigated anatomy, which is sent when its navigators are over

    @property
    def is_epi(self) -> bool:
        return self.kind not in ("localizer", "anatomy")

    @property
    def is_spin_echo(self) -> bool:
        return self.kind in ("spin-echo", "diffusion")

    @property
    def is_by_product(self) -> bool:
        """Whether it is acquired with the series before it, and so takes no scan time."""
        return self.kind == "phase" or self.normalised or self.with_the_last

    @property
    def echo_times_s(self) -> list[float]:
        usual_s = echo_times_s(self.echoes)
        return [round(time_s - usual_s[0] + (self.te_s or usual_s[0]), 4) for time_s in usual_s]

    @cached_property
    def voxel_mm(self) -> list[float]:
        sizes: list[float] = np.linalg.norm(self.affine[:3, :3], axis=0).tolist()
        return sizes

    @cached_property
    def directions(self) -> Floats:
        """Unit vectors in DICOM's LPS axes: along a row, down a column, and through the slices."""
        directions: Floats = (self.affine[:3, :3] / self.voxel_mm).T * [-1, -1, 1]
        return directions

    def position(self, column: float = 0, row: float = 0, slice_: float = 0) -> Floats:
        """A voxel's place in LPS."""
        place: Floats = (self.affine @ [column, row, slice_, 1])[:3] * [-1, -1, 1]
        return place


@dataclass(frozen=True)
class File:
    """A file as the scanner writes it, `time_s` into its series."""

    name: str
    data: bytes
    time_s: float


def echo_times_s(echoes: int) -> list[float]:
    """Return the usual echo times of a scan with this many echoes."""
    return [0.030] if echoes == 1 else [round(FIRST_ECHO_S + echo * ECHO_STEP_S, 4) for echo in range(echoes)]


def matrix_for(voxel_mm: tuple[float, float, float], population: str) -> tuple[int, int, int]:
    """The matrix at which this population's head is scanned with voxels of about this size."""
    scale = POPULATIONS[population].head_scale
    across = round(ADULT_FIELD_MM * scale / voxel_mm[0])
    return across, across, round(ADULT_SLAB_MM * scale / voxel_mm[2])


def tilted_grid(shape: tuple[int, int, int], head_scale: float) -> Floats:
    """Return the affine of a field of view that fits the head, tilted as an operator would tilt it."""
    in_plane_mm = round(ADULT_FIELD_MM * head_scale / min(shape[:2]), 2)
    sizes = [
        -in_plane_mm,
        -in_plane_mm,
        round(min(ADULT_SLAB_MM * head_scale / shape[2], 1.5 * in_plane_mm), 2),
    ]
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("x", TILT_DEGREES, degrees=True).as_matrix() * sizes
    affine[:3, 3] = np.array(OFF_CENTRE_MM) - affine[:3, :3] @ ((np.array(shape) - 1) / 2)
    return affine


def phantom_images(phantom: Phantom, poses: Floats, echoes: int, seed: list[int]) -> Iterator[list[Image]]:
    """Yield the echoes of each volume of a moving phantom, with noise.

    `poses` has a row for each volume, or a table with a row for each of its slices.

    A fast move disturbs the spins, so alternate slices dim in the volume that has one.
    """
    motion = poses.mean(axis=1) if poses.ndim == 3 else poses
    rng = np.random.default_rng(seed)
    speeds_mm = distance_mm(np.diff(motion, axis=0, prepend=motion[:1]) * SPIN_WEIGHTS)
    times_s = echo_times_s(echoes)
    for params, speed_mm in zip(poses, speeds_mm, strict=True):
        signal = phantom.image(params)
        signal[:, :, ::2] *= 1 - SPIN_LOSS_PER_MM * min(
            max(float(speed_mm) - SPIN_FREE_MM, 0.0), SPIN_MOST_MM
        )
        first = signal * float(SIGNAL * np.exp(-times_s[0] / T2_STAR_S))
        images = []
        for time_s in times_s:
            echo = first if time_s == times_s[0] else first * _decay(signal, time_s - times_s[0])
            noise = rng.standard_normal(signal.shape[::-1], np.float32).T
            images.append(np.abs(echo + NOISE * noise).astype(np.uint16))
        yield images


def _decay(signal: Singles, after_s: float) -> Singles:
    """Bright tissue lasts longer."""
    left: Singles = np.exp(-after_s / (T2_STAR_S * (0.4 + 0.6 * signal)))
    return left
