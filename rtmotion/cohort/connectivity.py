"""Checks whether the frames that a filter keeps are good frames: by QC-FC, split-half reliability and typicality."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtmotion.cohort.candidates import Candidate
from rtmotion.cohort.measures import Run, TraceStore
from rtmotion.motion.arrays import Floats, Mask

RANDOM_CENSORINGS = 100  # as Gratton et al. (2020)
MIN_FRAMES = 30  # usable in a run, so that each of its halves still gives a correlation
MIN_PARTICIPANTS = 5
STILLEST_SHARE = 0.2  # of the runs, whose mean is the typical one (Kopal et al., 2020)
MAX_R = 0.9999  # keeps Fisher's z finite
BATCH_VALUES = 2**20  # of the time series, worked on at once


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The results of one candidate's connectivity checks.

    In each array, the first value is the candidate's own, and the rest are from random censorings.
    """

    candidate: Candidate
    participants: int
    median_qc_fc: Floats  # of |r| over the edges
    distance_dependence: Floats  # the correlation of QC-FC with the edges' lengths
    split_half: list[float]  # at each threshold
    typicality: float
    typicality_vs_fd: float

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
        }


@dataclass(frozen=True)
class Material:
    """The inputs of the checks: the runs, their motion traces, their parcel time series and the parcels' positions."""

    runs: list[Run]
    store: TraceStore
    series: Callable[[Run], Floats]
    positions_mm: Floats


def check_candidate(
    candidate: Candidate, material: Material, advance: Callable[[], None]
) -> Connectivity | None:
    """Run the connectivity checks on the frames that one candidate keeps.

    Returns None if too few participants keep enough frames. Each participant counts once in QC-FC, against their
    mean raw FD.
    """
    store = material.store
    usable = {
        run: candidate.profile.usable(store.params(run), run.tr_s, run.first, store.inside(run))
        for run in material.runs
    }
    kept = sorted(
        (run for run in usable if usable[run][0].sum() >= MIN_FRAMES), key=lambda run: run.mean_fd_mm
    )
    by_participant = defaultdict(list)
    for run in kept:
        by_participant[run.participant].append(run)
    if len(by_participant) < MIN_PARTICIPANTS:
        return None
    edges = np.triu_indices(len(material.positions_mm), 1)
    stillest = kept[: max(round(STILLEST_SHARE * len(kept)), 2)]
    typical = np.mean([_connections(material.series(run)[usable[run][0]], edges) for run in stillest], axis=0)
    motion = np.array([np.mean([run.mean_fd_mm for run in runs]) for runs in by_participant.values()])
    sums, squares, products = np.zeros((3, RANDOM_CENSORINGS + 1, len(edges[0])))
    rng, halves = np.random.default_rng(0), []
    for runs, score in zip(by_participant.values(), _standard(motion), strict=True):
        mean = np.zeros_like(sums)
        for run in runs:
            series = material.series(run)
            each = _own_and_random(series, usable[run][0], edges, rng)
            run.typicality[candidate.key] = (1 + float(_correlation(each[0], typical))) / 2
            halves.append([_split_half(series[frames], edges) for frames in usable[run]])
            mean += each / len(runs)
            advance()
        sums, squares, products = sums + mean, squares + mean**2, products + score * mean
    qc_fc = products / np.sqrt(np.maximum(squares - sums**2 / len(motion), 1e-20))
    lengths_mm = np.linalg.norm(material.positions_mm[edges[0]] - material.positions_mm[edges[1]], axis=1)
    typicality = np.array([run.typicality[candidate.key] for run in kept])
    return Connectivity(
        candidate,
        len(motion),
        np.median(np.abs(qc_fc), axis=1),
        _correlation(qc_fc, lengths_mm),
        np.mean(halves, axis=0).tolist(),
        float(typicality.mean()),
        float(_correlation(typicality, np.array([run.mean_fd_mm for run in kept]))),
    )


def _own_and_random(
    series: Floats, own: Mask, edges: tuple[np.ndarray, ...], rng: np.random.Generator
) -> Floats:
    """A row of connections for the frames that were kept, then one for each random choice of as many."""
    series = series - series.mean(axis=0)
    shuffled = np.array([rng.permutation(own) for _ in range(RANDOM_CENSORINGS)])
    censored = np.nonzero(~shuffled)[1].reshape(RANDOM_CENSORINGS, -1)
    batches = np.array_split(
        censored, min(1 + RANDOM_CENSORINGS * series.size // BATCH_VALUES, len(censored))
    )
    products = series.T @ series
    random = (_connections_without(series[frames], products, int(own.sum()), edges) for frames in batches)
    return np.vstack([_connections(series[own], edges), *random])


def _connections_without(
    censored: Floats, products: Floats, kept: int, edges: tuple[np.ndarray, ...]
) -> Floats:
    """Return what `_connections` would give for the run without each set of censored frames.

    This is a shortcut for speed. The censored frames are usually the fewer, so their part is subtracted from the
    centred run's `products`.
    """
    sums = censored.sum(axis=1)
    scatter = products - censored.transpose(0, 2, 1) @ censored - sums[:, :, None] * sums[:, None] / kept
    spread = np.sqrt(np.maximum(scatter.diagonal(axis1=1, axis2=2), 1e-12 * products.diagonal()))
    r = scatter[:, edges[0], edges[1]] / (spread[:, edges[0]] * spread[:, edges[1]])
    return _fisher_z(r)


def _connections(series: Floats, edges: tuple[np.ndarray, ...]) -> Floats:
    """Return the correlation of each pair of parcels in `edges`, as Fisher's z."""
    scores = _standard(series.T)
    return _fisher_z((scores @ scores.T)[edges])


def _fisher_z(r: Floats) -> Floats:
    z: Floats = np.arctanh(np.clip(r, -MAX_R, MAX_R))
    return z


def _split_half(series: Floats, edges: tuple[np.ndarray, ...]) -> float:
    first, second = np.array_split(series, 2)
    return float(_correlation(_connections(first, edges), _connections(second, edges)))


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
