"""A head that moves while a volume is being acquired: each group of slices sees it at its own moment."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from rtmotion.files.tables import format_table
from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.slices.slice_groups import MIN_GROUPS
from rtmotion_sim.populations import BREATHING_LEAK, CALM_FRAMES, MM_TO_PARAMS, SURE_JERK_FRAMES, Population

GROUP_S = 0.055  # about the least that a scanner takes over one group
MOST_BANDS = 12
NOD_S, NOD_MM = (0.4, 0.9), (0.7, 1.5)
_NOD = np.array([0.0, 0.1, 0.3, 0.6, 0.0, 0.0])  # mostly a pitch; these sum to one
HARD_NODS_S, HARD_NOD_MM, HARD_NOD_HZ = 20.0, 15.0, 0.9
JERK_S = (0.15, 0.5)
PLAIN_JERK_MM = 0.45  # in each parameter


@dataclass(frozen=True, eq=False)
class Sliced:
    """The true motion at each group of slices.

    Arrays have a row a volume and a column a group, in the order of time.
    """

    slice_times_s: Floats
    tr_s: float
    moves: Floats  # six parameters of real movement
    breathing: Floats  # the shift along y that breathing adds, in mm
    nods: Mask  # the volumes that hold one

    @property
    def group_of_slice(self) -> list[int]:
        """The number of each slice's group, in the order of time."""
        groups: list[int] = np.unique(self.slice_times_s, return_inverse=True)[1].tolist()
        return groups

    @property
    def times_s(self) -> Floats:
        """When each group of each volume is acquired, from the start of the run."""
        times_s: Floats = np.arange(len(self.moves))[:, None] * self.tr_s + np.unique(self.slice_times_s)
        return times_s

    @property
    def poses(self) -> Floats:
        """Each group's pose as the images show it, with breathing, relative to the first volume's mean."""
        poses: Floats = self.moves + self.breathing[..., None] * BREATHING_LEAK * MM_TO_PARAMS
        poses -= poses[0].mean(axis=0)
        return poses

    def moved_by(self, params: Floats) -> "Sliced":
        """Return a copy with a row of `params` added to all the groups of each volume."""
        return replace(self, moves=self.moves + params[:, None])


def usual_multiband(slices: int, tr_s: float) -> int:
    """Return the lowest multiband factor that fits the slices into the TR, or else the highest possible."""
    factors = multibands(slices)
    return next((factor for factor in factors if tr_s * factor / slices >= GROUP_S), factors[-1])


def multibands(slices: int) -> list[int]:
    """List the multiband factors that divide the slices evenly and leave enough groups."""
    return [
        bands for bands in range(1, MOST_BANDS + 1) if slices % bands == 0 and slices // bands >= MIN_GROUPS
    ]


def interleaved_times_s(slices: int, multiband: int, tr_s: float) -> Floats:
    """Return each slice's time within the TR, for an interleaved multiband scan."""
    groups = slices // multiband
    turns = np.argsort([*range(0, groups, 2), *range(1, groups, 2)])
    times_s: Floats = np.tile(turns * tr_s / groups, multiband).round(4)
    return times_s


def made_up_slices(
    population: Population,
    frames: int,
    tr_s: float,
    slice_times_s: Floats,
    nods_a_minute: float,
    rng: np.random.Generator,
) -> Sliced:
    """Make up motion: breathing, drift, jerks that partly spring back, and nods that are over within their volume."""
    times_s = np.arange(frames)[:, None] * tr_s + np.unique(slice_times_s)
    moves = _drift(times_s, rng) + _jerks(times_s, population.bursts_a_minute, rng)
    nods = (rng.random(frames) < nods_a_minute * tr_s / 60) & (np.arange(frames) >= CALM_FRAMES)
    for volume in np.flatnonzero(nods).tolist():
        length_s = min(rng.uniform(*NOD_S), 0.9 * tr_s)
        done = (times_s[volume] - volume * tr_s - rng.uniform(0, 0.9 * tr_s - length_s)) / length_s
        size_mm = rng.uniform(*NOD_MM) * rng.choice([-1, 1])
        moves[volume] += size_mm * np.sin(np.pi * done.clip(0, 1))[:, None] ** 2 * _NOD
    return Sliced(slice_times_s, tr_s, moves * MM_TO_PARAMS, _breathing(times_s, population, rng), nods)


def hard_nod_volumes(frames: int, tr_s: float) -> range:
    """The volumes in which a head nods hard: 20 s of them, from a third of the way through a run."""
    return range(frames // 3, min(frames // 3 + round(HARD_NODS_S / tr_s), frames))


def with_hard_nods(sliced: Sliced) -> Sliced:
    """Add nods of some ten degrees each way, which tear each volume so that no one pose fits it."""
    nodding = np.isin(np.arange(len(sliced.moves)), hard_nod_volumes(len(sliced.moves), sliced.tr_s))
    size_mm = HARD_NOD_MM * np.sin(2 * np.pi * HARD_NOD_HZ * sliced.times_s) * nodding[:, None]
    moves = sliced.moves + size_mm[..., None] * _NOD * MM_TO_PARAMS
    return replace(sliced, moves=moves, nods=sliced.nods | nodding)


def truth_table(sliced: Sliced) -> str:
    """Format the true motion as a table, with a row for each group of slices."""
    volumes = np.indices(sliced.times_s.shape)[0]
    table = np.dstack([sliced.times_s, volumes, sliced.poses, sliced.breathing, sliced.nods[volumes]])
    columns = ["time_s", "volume", *PARAMETERS, "breathing", "nod_in_volume"]
    return format_table(columns, table.reshape(-1, len(columns)).tolist())


def _wander(times_s: Floats, memory_s: float, rng: np.random.Generator) -> Floats:
    """Noise with a standard deviation of one that changes slowly."""
    seconds, keep = int(times_s.max()) + 2, np.exp(-1 / memory_s)
    noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=seconds))
    slow: Floats = np.interp(times_s, np.arange(seconds), noise - noise.mean())
    return slow


def _breathing(times_s: Floats, population: Population, rng: np.random.Generator) -> Floats:
    """Its rate and depth wander, and breathing in is quicker than breathing out."""
    rate_hz = population.breaths_a_minute / 60 * (1 + 0.04 * _wander(times_s, 12, rng))
    turns = np.cumsum(rate_hz.ravel() * np.diff(times_s.ravel(), prepend=0)).reshape(times_s.shape)
    phase = 2 * np.pi * (turns + rng.random())
    usual_mm = population.breathing_mm if population.breaths_a_minute > 0 else 0.0
    depth_mm = usual_mm * (1 + 0.12 * _wander(times_s, 8, rng))
    breathing: Floats = depth_mm * (np.sin(phase) + 0.15 * np.sin(2 * phase))
    return breathing


def _drift(times_s: Floats, rng: np.random.Generator) -> Floats:
    columns = [rng.normal(0, 0.002) * times_s + 0.02 * _wander(times_s, 40, rng) for _ in range(6)]
    return np.stack(columns, axis=-1)


def _jerks(times_s: Floats, bursts_a_minute: float, rng: np.random.Generator) -> Floats:
    end_s, first_s = float(times_s.max()), float(times_s[min(CALM_FRAMES, len(times_s) - 1), -1])
    count = rng.poisson(bursts_a_minute * end_s / 60)
    bursts = [(rng.uniform(0, end_s), 0.2 + rng.exponential(0.15)) for _ in range(count)]
    if len(times_s) >= SURE_JERK_FRAMES:
        bursts.append((end_s / 5, PLAIN_JERK_MM))
    jerks = np.zeros((*times_s.shape, 6))
    for start_s, size_mm in bursts:
        for jerk in range(1 + int(rng.exponential(2.0))):
            since_s = (times_s - max(start_s, first_s) - 0.8 * jerk).clip(0)
            risen = np.sin(np.pi / 2 * (since_s / rng.uniform(*JERK_S)).clip(0, 1)) ** 2
            left = 0.6 * np.exp(-since_s / 1.5) + 0.4 * np.exp(-since_s / 160)
            jerks += (risen * left)[..., None] * rng.normal(0, size_mm, 6)
    return jerks
