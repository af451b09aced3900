"""Keeping a run's censoring up to date as its frames come, at a cost that does not grow with the run."""

from typing import TYPE_CHECKING

import numpy as np

from rtmotion.limits import FEWEST_RUN_FRAMES
from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality.standard_dvars import dvars_divisor
from rtmotion.motion.trace.censoring import Frames, passing_mm
from rtmotion.motion.trace.filters import ringing_frames

if TYPE_CHECKING:
    from rtmotion.session.run_state import RunState

FIRM_TOLERANCE = 0.01  # the weight that later frames may still have in a filtered value
# Standardised DVARS has a divisor from the whole run. While the run goes on, that is estimated afresh each time
# the run has grown by this share, and a frame is firm only if it would pass with a divisor this much smaller.
DIVISOR_GROWTH, DIVISOR_MARGIN = 1 / 16, 0.85
DIVISOR_FRAMES = 60  # with fewer, the estimate can be off by more than that margin


class RunCensoring:
    """Judges again only the frames that a change can reach."""

    def __init__(self, run: "RunState") -> None:
        self._run = run
        self._passing_mm = np.zeros(0)
        self._stale_from: int | None = None
        self._divisor, self._divisor_frames = np.nan, -1

    def changed(self, index: int) -> None:
        """Note that something has changed in this frame, and perhaps in later ones."""
        self._stale_from = index if self._stale_from is None else min(index, self._stale_from)

    def dvars_changed(self, index: int) -> None:
        """Note that a frame's DVARS has come, or gone."""
        if self._run.rules.max_std_dvars:
            self.changed(index)
        if index < self._divisor_frames:
            self._divisor_frames = -1

    @property
    def passing_mm(self) -> Floats:
        """The least threshold at which each frame passes."""
        run, lookback = self._run, self._run.rules.lookback_frames
        if run.rules.max_std_dvars:
            self._review_divisor()
        if self._stale_from is not None and run.frames:
            if len(self._passing_mm) < run.frames:
                self._passing_mm = np.pad(self._passing_mm, (0, max(run.frames, 256)))
            start = max(self._stale_from - lookback, 0)
            lead = max(start - lookback, 0)
            self._passing_mm[start : run.frames] = passing_mm(self.frames(lead), run.rules)[start - lead :]
            self._stale_from = None
        return self._passing_mm[: run.frames]

    @property
    def firm_mm(self) -> Floats:
        """The same for a run under way, but only as far as no later frame can take a frame back."""
        run, rules = self._run, self._run.rules
        soft = ringing_frames(run.filter, FIRM_TOLERANCE) + rules.min_stretch_frames + rules.frames_before
        if not rules.max_std_dvars or run.is_from_motion_file:
            return self.passing_mm[: max(run.span.stop - soft, 0) if run.frames >= FEWEST_RUN_FRAMES else 0]
        count = max(run.span.stop - soft - 1, 0) if run.frames >= DIVISOR_FRAMES else 0  # DVARS follows FD
        return passing_mm(self.frames(0, DIVISOR_MARGIN), rules)[:count] if count else np.zeros(0)

    def frames(self, start: int, divisor_share: float = 1.0) -> Frames:
        """What the rules judge, from this frame on."""
        run, std_dvars = self._run, None
        if run.rules.max_std_dvars and run.is_from_motion_file:
            std_dvars = run.std_dvars[start:]
        elif run.rules.max_std_dvars:
            self._review_divisor()
            std_dvars = run.dvars[start:] / (divisor_share * self._divisor)
        measured = (run.params[start:], run.counted_mm[start:], run.raw_counted_mm[start:])
        return Frames(*measured, run.span, run.slices.radius_mm, run.slices.inside(start), start, std_dvars)

    def _review_divisor(self) -> None:
        run, count = self._run, self._run.frames
        if not run.end:
            step = max(int(DIVISOR_GROWTH * 2 ** count.bit_length()), FEWEST_RUN_FRAMES)
            count = max(count - 1, 0) // step * step
        if count != self._divisor_frames:
            self._divisor_frames = count
            self._divisor = dvars_divisor(run.dvars[:count], run.carpet[:count].astype(float))
            self.changed(0)
