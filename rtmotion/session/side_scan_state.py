"""Diffusion series and the navigators of anatomy, as their events have built them. They are not runs."""

from dataclasses import dataclass, field

import numpy as np

from rtmotion.kinds import Role
from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality.dropouts import usual_signals
from rtmotion.motion.rigid import distance_mm, framewise_rmsd
from rtmotion.session import events as ev

NAVIGATOR_RADIUS_MM = 64.0  # Tisdall's
LEAST_INTERVAL_S = 0.3  # between navigators; their header's own TR is of one line, and far shorter


def stacked(volumes: list[ev.Diffusion]) -> tuple[list[int], Floats, Floats]:
    """The indices, slice signals and b-values of those with as many slices as the last."""
    alike = [each for each in volumes if len(each.signals) == len(volumes[-1].signals)]
    signals = np.array([ev.unpacked(each.signals) for each in alike])
    return [each.index for each in alike], signals, np.array([each.b_value for each in alike])


@dataclass(eq=False)
class SideScan:
    seen: ev.SeriesSeen
    diffusion: dict[int, ev.Diffusion] = field(default_factory=dict)  # by volume, from 0
    navigators: dict[int, ev.Navigator] = field(default_factory=dict)
    dropouts: dict[int, list[int]] = field(default_factory=dict)  # by volume, its slices
    ended: bool = False

    @property
    def is_diffusion(self) -> bool:
        return self.seen.role is Role.DIFFUSION

    @property
    def volumes(self) -> int:
        return len(self.diffusion) + len(self.navigators)

    @property
    def bad_volumes(self) -> list[int]:
        return sorted(self.dropouts)

    @property
    def b0_params(self) -> dict[int, ev.Six]:
        """The poses of the unweighted volumes that are sound and could be realigned."""
        volumes = sorted(self.diffusion.items())
        return {index: each.params for index, each in volumes if each.params and index not in self.dropouts}

    @property
    def shares(self) -> Floats:
        """A row a volume: each slice's signal beside its usual at that b-value, or NaN."""
        indices, signals, b_values = stacked([*self.diffusion.values()])
        shares = np.full((max(self.diffusion) + 1, signals.shape[1]), np.nan)
        shares[indices] = signals / usual_signals(signals, b_values)
        return shares

    @property
    def dropped_places(self) -> Floats:
        """Two rows, of the volume and of the slice of each dropout, as people count them."""
        places = [(index + 1, k + 1) for index, slices in self.dropouts.items() for k in slices]
        rows: Floats = np.array(places, float).reshape(-1, 2).T
        return rows

    @property
    def from_header(self) -> bool:
        """Whether the navigators' poses are the scanner's own."""
        return any(each.from_header for each in self.navigators.values())

    def motion_curve(self, radius_mm: float) -> tuple[Floats, Floats]:
        """Volumes from 1, and each one's mm: from the first at b = 0, or from the navigator before."""
        if not self.is_diffusion:
            steps_mm = self.steps_mm
            return np.arange(1, len(steps_mm) + 1, dtype=np.float64), steps_mm
        poses = self.b0_params
        params = np.reshape(list(poses.values()), (-1, 6))
        return np.array(list(poses), float) + 1, distance_mm(params - params[:1], radius_mm)

    def b0_motion_mm(self, radius_mm: float) -> float | None:
        """The distance between the two unweighted volumes that lie furthest apart."""
        params = np.array(list(self.b0_params.values()))
        return float(distance_mm(params[:, None] - params, radius_mm).max()) if len(params) > 1 else None

    @property
    def steps_mm(self) -> Floats:
        """For each navigator, the RMS displacement from the one before; NaN if either has no pose."""
        params = np.full((max(self.navigators, default=-1) + 1, 6), np.nan)
        for index, navigator in self.navigators.items():
            params[index] = navigator.params or np.nan
        return framewise_rmsd(params, NAVIGATOR_RADIUS_MM)

    @property
    def interval_s(self) -> float | None:
        """The time from one navigator to the next: by the scanner's clock, or else as the header has it."""
        timed = sorted((index, each.acquired_s) for index, each in self.navigators.items() if each.acquired_s)
        steps = np.diff(np.reshape(timed, (-1, 2)), axis=0)
        by_clock_s = float(np.median(steps[:, 1] / steps[:, 0])) if len(steps) else 0.0
        return next((s for s in (by_clock_s, self.seen.tr_s or 0.0) if s >= LEAST_INTERVAL_S), None)

    @property
    def rms_mm_per_min(self) -> float | None:
        steps_mm, interval_s = self.steps_mm, self.interval_s
        known_mm = steps_mm[~np.isnan(steps_mm)]
        return float(known_mm.mean() * 60 / interval_s) if len(known_mm) and interval_s else None

    def has(self, index: int) -> bool:
        return index in self.diffusion or index in self.navigators

    def add(self, event: ev.Diffusion | ev.Navigator) -> None:
        self.ended = False
        if isinstance(event, ev.Navigator):
            self.navigators[event.index] = event
        else:
            self.diffusion[event.index] = event
            self.dropouts = {
                index: slices for index, slices in (self.dropouts | event.dropouts).items() if slices
            }
