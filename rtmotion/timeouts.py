"""How long a series has sent nothing, in the steps at which one doubt or another is given up."""

from enum import IntEnum


class Quiet(IntEnum):
    FLOWING = 0
    PAUSED = 1  # a lone volume is handed over, and a lone refusal is believed
    STALLED = 2  # the TR is settled on what there is, and volumes that lack slices are announced
    STOPPED = 3  # unnumbered slices are counted, if their positions repeat
    ENDED = 4  # and even if they do not


# In seconds or in TRs, whichever is longer. A pause outlasts the wait for a volume whose header gives half
# its TR. The later steps outlast the hiccups of a share, and are as long as an operator will bear.
_LIMITS = ((4.0, 3), (10.0, 4), (20.0, 6), (60.0, 8))
_LONGEST_TR_S = 60.0  # a damaged header must not put things off for ever


def quiet_after(quiet_s: float, tr_s: float | None) -> Quiet:
    tr_s = min(tr_s or 0.0, _LONGEST_TR_S)
    return Quiet(sum(quiet_s > max(limit_s, trs * tr_s) for limit_s, trs in _LIMITS))
