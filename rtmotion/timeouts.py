"""How long rtmotion waits for a scanner's files, at each step from a late volume to a series that is over."""

from enum import IntEnum
from typing import NamedTuple

from rtmotion.limits import LONGEST_TR_S


class Timeout(NamedTuple):
    """A wait of some seconds or some TRs, whichever is longer."""

    least_s: float
    trs: float
    slack_s: float = 0.0  # added to the TRs, for an export that is uneven

    def seconds(self, tr_s: float | None) -> float:
        """The wait at this TR. A damaged header's TR cannot make it endless."""
        return max(self.least_s, self.trs * min(tr_s or 0.0, LONGEST_TR_S) + self.slack_s)


MISSING_VOLUME = Timeout(3.0, 2)  # later volumes are held back for it
FEED_SILENT = Timeout(4.0, 3, slack_s=1.0)  # the operator is told that nothing comes
FEED_LAGGING = Timeout(10.0, 5)  # behind the scanner
RUN_OVER = Timeout(15.0, 6)
SIDE_SCAN_OVER = Timeout(20.0, 3)


class Quiet(IntEnum):
    """How long a series has sent nothing. At each step, its reader stops waiting for one more thing."""

    FLOWING = 0
    PAUSED = 1  # a lone volume is handed over, and a lone refusal is believed
    STALLED = 2  # the TR is settled on what there is, and volumes that lack slices are announced
    STOPPED = 3  # unnumbered slices are counted, if their positions repeat
    ENDED = 4  # and even if they do not


# A pause outlasts the wait for a volume whose header gives half its TR. The later steps outlast the hiccups
# of a share, and are as long as an operator will bear.
_QUIET_STEPS = (Timeout(4.0, 3), Timeout(10.0, 4), Timeout(20.0, 6), Timeout(60.0, 8))


def quiet_after(quiet_s: float, tr_s: float | None) -> Quiet:
    """The step that a series has reached after so many seconds without a file."""
    return Quiet(sum(quiet_s > step.seconds(tr_s) for step in _QUIET_STEPS))
