"""Chooses the one sample on which all candidates' connectivity is compared: the same people, with equal frames.

Otherwise a filter would be judged on whom it lets in and on how much it keeps, and not on which frames it keeps.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtmotion.cohort.candidates import Candidate
from rtmotion.cohort.judging import judge_participant
from rtmotion.cohort.measures import Run, TraceStore
from rtmotion.motion.arrays import Mask

FRAMES = 150  # of each participant, the least that Gratton et al. (2020) accept
MIN_FRAMES = 30  # so that each half still gives a correlation
MIN_PARTICIPANTS = 5

Usable = dict[Run, Mask]  # one participant's runs, each with a row for each threshold


@dataclass(frozen=True, eq=False)
class Sample:
    """The participants and the number of frames that every candidate is checked on."""

    usable: dict[Candidate, list[Usable]]  # an item for each participant, the stillest first
    frames: int
    left_out: int  # participants with parcel time series, but too few usable frames


def choose_sample(
    candidates: list[Candidate], people: Iterable[list[Run]], with_series: set[Run], store: TraceStore
) -> Sample | None:
    """Take the participants who have enough usable frames under every candidate. Returns None if too few do.

    A candidate that keeps too little for any sample is dropped, so that the others can still be compared.
    """
    usable: dict[Candidate, list[Usable]] = {candidate: [] for candidate in candidates}
    listed = [runs for runs in people if with_series.intersection(runs)]
    for runs in sorted(listed, key=lambda runs: mean_fd_mm(run for run in runs if run in with_series)):
        recordings = {run: store.recording(run) for run in runs}
        for candidate in candidates:
            judged = judge_participant(candidate.profile, candidate.goals, recordings).runs
            usable[candidate].append({run: judged[run].usable for run in runs if run in with_series})
    counts = {
        candidate: np.array([sum(int(mask[0].sum()) for mask in own.values()) for own in everyone])
        for candidate, everyone in usable.items()
    }
    while counts:
        least = np.min(list(counts.values()), axis=0)
        if frames := _frames_each(least):
            members = np.flatnonzero(least >= frames).tolist()
            kept = {candidate: [usable[candidate][place] for place in members] for candidate in counts}
            return Sample(kept, frames, len(listed) - len(members))
        del counts[min(counts, key=lambda candidate: np.count_nonzero(counts[candidate] >= MIN_FRAMES))]
    return None


def mean_fd_mm(runs: Iterable[Run]) -> float:
    """A participant's motion: the mean of their runs' mean raw FD."""
    return float(np.mean([run.mean_fd_mm for run in runs]))


def _frames_each(counts: np.ndarray) -> int | None:
    """Gratton's number if half of the participants have it; otherwise as many as three quarters have."""
    most_first = np.sort(counts[counts >= MIN_FRAMES])[::-1]
    if len(most_first) < MIN_PARTICIPANTS:
        return None
    half, three_quarters = (
        int(most_first[max(int(np.ceil(share * len(most_first))), MIN_PARTICIPANTS) - 1])
        for share in (0.5, 0.75)
    )
    return FRAMES if half >= FRAMES else three_quarters
