"""When enough is known of a series for its run to begin, and as what. None of it can change afterwards."""

from collections import Counter
from dataclasses import replace

from rtmotion.acquisition import Series
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series import timing
from rtmotion.scanner.series.building import Built
from rtmotion.scanner.series.majority import Majority
from rtmotion.scanner.series.quiet import Quiet

TIE_BREAKING_VOLUMES = 3  # the fewest that can outvote an odd one


def agreed_series(majority: Majority, held: list[Built], quiet: Quiet) -> Series | None:
    """None while the volumes must wait. In a sound series, only the first does, and only for the second."""
    count = len({built.volume.index for built in held})
    if not count or not majority.accepts:
        return None
    usual = majority.usual
    if count == 1 and (usual.unproven or quiet < (Quiet.STALLED if usual.slow else Quiet.PAUSED)):
        return None
    is_split = majority.is_split or len({built.grid for built in held}) > 1
    if is_split and count < TIE_BREAKING_VOLUMES and not quiet:
        return None
    clock = {b.volume.index: b.clock_s for b in held if b.clock_s is not None and not b.volume.echo}
    if len(clock) == 1 < count < TIE_BREAKING_VOLUMES and not quiet:
        return None  # one of the two has no time
    return _at_its_tr(usual, clock, final=quiet >= Quiet.STALLED)


def on_the_usual_grid(held: list[Built]) -> list[Built]:
    """Of two grids that are as common, the one that leaves out less: a misplaced slice makes no slab."""
    grids = Counter(built.grid for built in sorted(held, key=lambda built: built.left_out))
    usual = grids.most_common(1)[0][0]
    return [built for built in held if built.grid == usual]


def _at_its_tr(usual: LoadedFile, clock: timing.Clock, final: bool) -> Series | None:
    series, given_s, stated_s = usual.series, usual.given_tr_s, usual.series.tr_s or 0.0
    if usual.timed:
        measured = replace(series, tr_s=timing.triggered_tr(stated_s, clock))
        return timing.with_tr(measured, given_s, header_is_sound=False)
    found_s = timing.checked_tr(stated_s, clock, final) if stated_s else stated_s
    if given_s:
        if found_s is None and timing.checked_tr(given_s, clock, final) == given_s:
            found_s = given_s
        return None if found_s is None else timing.with_tr(replace(series, tr_s=found_s), given_s)
    return None if found_s is None else timing.at_clock_tr(series, found_s)
