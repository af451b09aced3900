"""What most of a series' files say of it, so that one odd header decides nothing."""

from collections import Counter
from dataclasses import replace

from rtmotion.acquisition import Fate
from rtmotion.scanner.records import LoadedFile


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
