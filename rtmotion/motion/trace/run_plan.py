"""How much scanning gains some usable time, where each run loses its first frames and must have enough to count."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class RunPlan:
    """The rules for runs, and how the one under way stands. By default there are no rules."""

    least_s: float = 0.0  # of usable time, without which a run counts for nothing
    dropped_s: float = 0.0  # at each run's start
    length_s: float = math.inf  # of a run, where that is known
    left_s: float = math.inf  # of the run under way; zero between runs
    gained_s: float = 0.0  # in the run under way, whether or not it counts yet

    @property
    def pending_s(self) -> float:
        """What the run under way has gained that does not count yet."""
        return self.gained_s if self.gained_s < self.least_s else 0.0

    def scanning_s(self, lacking_s: float, share: float) -> float:
        """The time to gain `lacking_s` more that counts, if this share of frames is usable. Infinite if it cannot."""
        to_count_s = max(self.least_s - self.gained_s, 0.0)
        here_s = max(lacking_s - self.pending_s, to_count_s) / share
        if here_s <= self.left_s:
            return here_s
        if share * self.left_s >= to_count_s:
            lacking_s -= self.pending_s + share * self.left_s
        a_run_s = share * (self.length_s - self.dropped_s)
        if a_run_s <= 0 or a_run_s < self.least_s:
            return math.inf
        before_last_s = self.left_s
        if whole_runs := max(math.ceil(lacking_s / a_run_s) - 1, 0):
            before_last_s += whole_runs * self.length_s
            lacking_s -= whole_runs * a_run_s
        return before_last_s + self.dropped_s + max(lacking_s, self.least_s) / share
