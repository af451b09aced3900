"""What most of a series' files say of it, so that one odd header decides nothing."""

from collections import Counter
from dataclasses import replace

from rtmotion.acquisition import Fate, Series
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series import tr
from rtmotion.scanner.series.volumes import Built
from rtmotion.timeouts import Quiet


class Majority:
    def __init__(self) -> None:
        self.refusals = Counter[tuple[str, Fate]]()
        self._claims = Counter[object]()
        self._first_to_claim: dict[object, LoadedFile] = {}

    def add(self, loaded: LoadedFile) -> None:
        if loaded.refusal:
            self.refusals[loaded.refusal, loaded.fate] += 1
        elif loaded.slices:
            claim = _claim(loaded)
            self._claims[claim] += 1
            if claim not in self._first_to_claim:
                self._first_to_claim[claim] = replace(loaded, slices=[])

    @property
    def accepts(self) -> bool:
        return self._claims.total() > self.refusals.total()

    @property
    def is_split(self) -> bool:
        """Whether the files that were accepted have no majority for one account of the series."""
        return 2 * max(self._claims.values(), default=0) <= self._claims.total()

    @property
    def usual(self) -> LoadedFile:
        """The first file to give the commonest account, without its slices. There must have been one."""
        return self._first_to_claim[self._claims.most_common(1)[0][0]]


def _claim(loaded: LoadedFile) -> object:
    series = loaded.series
    return (
        (series.tr_s, series.planned, series.description, series.age_years, series.layout, series.notices),
        (series.phase_axis, series.phase_sign, series.patient, loaded.unproven, loaded.timed),
    )


TIE_BREAKING_VOLUMES = 3  # the fewest that can outvote an odd one


def agreed_series(majority: Majority, held: list[Built], quiet: Quiet) -> Series | None:
    """The series as most of its first volumes describe it.

    None while the volumes must wait. In a sound series, only the first does, and only for the second.
    """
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
    """Keep only the volumes that lie on the commonest grid.

    Of two grids that are as common, it takes the one that leaves out less: a misplaced slice makes no slab.
    """
    grids = Counter(built.grid for built in sorted(held, key=lambda built: built.left_out))
    usual = grids.most_common(1)[0][0]
    return [built for built in held if built.grid == usual]


def _at_its_tr(usual: LoadedFile, clock: tr.Clock, final: bool) -> Series | None:
    series, given_s, stated_s = usual.series, usual.given_tr_s, usual.series.tr_s or 0.0
    if usual.timed:
        measured = replace(series, tr_s=tr.triggered_tr(stated_s, clock))
        return tr.with_tr(measured, given_s, header_is_sound=False)
    found_s = tr.checked_tr(stated_s, clock, final) if stated_s else stated_s
    if given_s:
        if found_s is None and tr.checked_tr(given_s, clock, final) == given_s:
            found_s = given_s
        return None if found_s is None else tr.with_tr(replace(series, tr_s=found_s), given_s)
    return None if found_s is None else tr.at_clock_tr(series, found_s)
