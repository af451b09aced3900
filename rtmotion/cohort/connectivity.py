"""Checks whether the frames that a filter keeps are good frames: by QC-FC, split-half reliability and typicality."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtmotion.cohort.candidates import Candidate
from rtmotion.cohort.measures import Run
from rtmotion.cohort.sample import MIN_FRAMES, Sample, Usable, mean_fd_mm
from rtmotion.motion.arrays import Floats, Mask

RANDOM_CENSORINGS = 100  # as Gratton et al. (2020)
SHIFTS = 10  # of each participant's mask, for the baseline of split-half reliability
STILLEST_SHARE = 0.2  # of the participants, whose mean is the typical one (Kopal et al., 2020)
MAX_R = 0.9999  # keeps Fisher's z finite
BATCH_VALUES = 2**18  # of the correlation matrices, worked on at once


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The results of one candidate's connectivity checks.

    In `median_qc_fc` and `distance_dependence`, the first value is the candidate's own, and the rest are from
    random censorings.
    """

    candidate: Candidate
    participants: int
    frames: int  # of each participant
    median_qc_fc: Floats  # of |r| over the edges
    distance_dependence: Floats  # the correlation of QC-FC with the edges' lengths
    split_half: list[float]  # at each threshold
    split_half_shifted: list[float]  # the same with each mask shifted in time, so that it misses the motion
    motion_mm: Floats  # each participant's mean raw FD
    typicalities: Floats  # of each participant

    @property
    def typicality(self) -> float:
        return float(self.typicalities.mean())

    @property
    def typicality_vs_fd(self) -> float:
        return float(_correlation(self.typicalities, self.motion_mm))

    @property
    def p_qc_fc(self) -> float:
        """The p-value of the median QC-FC, against random censoring."""
        return _chance(self.median_qc_fc)

    @property
    def p_distance(self) -> float:
        """The p-value of the distance dependence, against random censoring."""
        return _chance(np.abs(self.distance_dependence))

    def figures(self) -> dict[str, float]:
        """Return the results under their column names in candidates.tsv."""
        return {
            "median_qc_fc": float(self.median_qc_fc[0]),
            "median_qc_fc_random": float(self.median_qc_fc[1:].mean()),
            "median_qc_fc_p": self.p_qc_fc,
            "distance_dependence": float(self.distance_dependence[0]),
            "distance_dependence_random": float(self.distance_dependence[1:].mean()),
            "distance_dependence_p": self.p_distance,
            **{f"split_half_{level}": r for level, r in enumerate(self.split_half, 1)},
            "typicality": self.typicality,
            "typicality_vs_fd": self.typicality_vs_fd,
            **{f"split_half_shifted_{level}": r for level, r in enumerate(self.split_half_shifted, 1)},
            "connectivity_participants": self.participants,
            "connectivity_frames": self.frames,
        }


@dataclass(frozen=True)
class Material:
    """The inputs of the checks: the sample, each run's parcel time series, and the parcels' positions."""

    sample: Sample
    series: Callable[[Run], Floats]
    positions_mm: Floats


class _Participant:
    """One participant's runs, joined end to end. Every correlation is from the same number of their frames."""

    def __init__(self, usable: Usable, material: Material) -> None:
        self._usable, self._frames = usable, material.sample.frames
        self._series = np.vstack(
            [_scaled(material.series(run), masks[0]) for run, masks in self._usable.items()]
        )
        self._edges = np.triu_indices(len(material.positions_mm), 1)

    def own(self) -> Floats:
        """The connections, from the frames that are usable at the first threshold."""
        connections: Floats = self._connections([self._picked(self._masks(0))])[0]
        return connections

    def of_each_run(self) -> dict[Run, Floats]:
        """The connections of each run that has enough usable frames by itself."""
        connections, start = {}, 0
        for run, masks in self._usable.items():
            if masks[0].sum() >= MIN_FRAMES:
                connections[run] = self._connections([start + self._picked([masks[0]])])[0]
            start += run.frames
        return connections

    def random(self, rng: np.random.Generator) -> Floats:
        """A row of connections for each random censoring of as many frames of each run."""
        masks = self._masks(0)
        return self._connections(
            [self._picked([rng.permutation(mask) for mask in masks]) for _ in range(RANDOM_CENSORINGS)]
        )

    def split_half(self, level: int, rng: np.random.Generator) -> tuple[float, float]:
        """The likeness of the early and the late frames' connections: with the real masks, and with shifted ones.

        A shifted mask keeps as many frames, in stretches as long, but has nothing to do with the motion.
        """
        masks = self._masks(level)
        shifted = [[np.roll(mask, rng.integers(len(mask))) for mask in masks] for _ in range(SHIFTS)]
        halves = np.array_split(np.array([self._picked(each) for each in (masks, *shifted)]), 2, axis=1)
        early, late = (_standard(self._connections(list(half))) for half in halves)
        likeness = (early * late).sum(axis=1)
        return float(likeness[0]), float(likeness[1:].mean())

    def _masks(self, level: int) -> list[Mask]:
        return [masks[level] for masks in self._usable.values()]

    def _picked(self, masks: list[Mask]) -> np.ndarray:
        """The sample's number of usable frames, spread evenly over all that there are."""
        kept = np.flatnonzero(np.concatenate(masks))
        count = min(self._frames, len(kept))
        picked: np.ndarray = kept[(2 * np.arange(count) + 1) * len(kept) // (2 * count)]
        return picked

    def _connections(self, picks: list[np.ndarray]) -> Floats:
        """For each choice of frames, the correlation of each pair of parcels, as Fisher's z."""
        step, rows = max(BATCH_VALUES // self._series.shape[1] ** 2, 1), []
        for first in range(0, len(picks), step):
            chosen = self._series[np.array(picks[first : first + step])]
            chosen -= np.full(chosen.shape[1], 1 / chosen.shape[1]) @ chosen[:, None]  # the mean, but quicker
            scatter = chosen.transpose(0, 2, 1) @ chosen
            spread = np.sqrt(scatter.diagonal(axis1=1, axis2=2)) + 1e-30
            r = (scatter / spread[:, :, None] / spread[:, None])[:, self._edges[0], self._edges[1]]
            rows.append(np.arctanh(np.clip(r, -MAX_R, MAX_R)))
        return np.vstack(rows)


def check_candidate(candidate: Candidate, material: Material, advance: Callable[[], None]) -> Connectivity:
    """Run the connectivity checks on the frames that one candidate keeps of the sample's participants."""
    people = material.sample.usable[candidate]
    motion_mm = np.array([mean_fd_mm(usable) for usable in people])
    edges = np.triu_indices(len(material.positions_mm), 1)
    # Each is compared with as many of the stillest others: those in the template give way to the next stillest.
    size = max(round(STILLEST_SHARE * len(people)), 2)
    stillest = sum(_Participant(usable, material).own() for usable in people[:size])
    next_stillest = _Participant(people[size], material).own()
    sums, squares, products = np.zeros((3, RANDOM_CENSORINGS + 1, len(edges[0])))
    rng, halves, typicalities = np.random.default_rng(0), [], []
    for place, (usable, score) in enumerate(zip(people, _standard(motion_mm), strict=True)):
        person = _Participant(usable, material)
        each = np.vstack([person.own(), person.random(rng)])
        sums += each
        squares += each**2
        products += score * each
        template = stillest - each[0] + next_stillest if place < size else np.asarray(stillest)
        typicalities.append(_typicality(each[0], template))
        for run, connections in person.of_each_run().items():
            run.typicality[candidate.key] = _typicality(connections, template)
        halves.append([person.split_half(level, rng) for level in range(3)])
        advance()
    qc_fc = products / np.sqrt(np.maximum(squares - sums**2 / len(people), 1e-20))
    lengths_mm = np.linalg.norm(material.positions_mm[edges[0]] - material.positions_mm[edges[1]], axis=1)
    split_half, split_half_shifted = np.mean(halves, axis=0).T.tolist()
    return Connectivity(
        candidate=candidate,
        participants=len(people),
        frames=material.sample.frames,
        median_qc_fc=np.median(np.abs(qc_fc), axis=1),
        distance_dependence=_correlation(qc_fc, lengths_mm),
        split_half=split_half,
        split_half_shifted=split_half_shifted,
        motion_mm=motion_mm,
        typicalities=np.array(typicalities),
    )


def _scaled(series: Floats, usable: Mask) -> Floats:
    """Give each parcel a mean of 0 and an SD of 1 over the usable frames, so that runs can be joined."""
    basis = series[usable] if usable.sum() >= MIN_FRAMES else series
    spread = basis.std(axis=0)
    scaled: Floats = (series - basis.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return scaled


def _typicality(connections: Floats, template: Floats) -> float:
    return (1 + float(_correlation(connections, template))) / 2


def _standard(values: Floats) -> Floats:
    """Centred and of unit length along the last axis, so that a dot product is a correlation."""
    centred = values - values.mean(axis=-1, keepdims=True)
    scores: Floats = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-30)
    return scores


def _correlation(a: Floats, b: Floats) -> Floats:
    return _standard(a) @ _standard(b)


def _chance(values: Floats) -> float:
    """How often random censoring does as well: a permutation test's p."""
    return float((values <= values[0] + 1e-12).mean())
