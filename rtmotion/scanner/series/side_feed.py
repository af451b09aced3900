"""The volumes of a series that is no run but is watched all the same: diffusion, or navigators."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rtmotion.acquisition import Volume
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.building import Builder, Built, Fault
from rtmotion.scanner.series.quiet import Quiet
from rtmotion.scanner.series.renumbering import Renumbering

MAX_WAITING_BYTES = 2**30  # of slices in no whole volume; past this, the series is only listed


class SideFeed:
    """A volume that cannot be built is passed over, and shows as one fewer."""

    def __init__(self, first: LoadedFile) -> None:
        self.series, self.reason = first.series, first.refusal
        self._builder, self._renumbering = Builder(self.series), Renumbering()
        self._numbers: dict[str, int] = {}
        self._built: list[Volume] = []

    def add(self, loaded: LoadedFile) -> None:
        if self._builder.waiting_bytes > MAX_WAITING_BYTES:
            return
        for part in loaded.side_slices:
            if part.volume_name:
                part.volume = self._numbers.setdefault(part.volume_name, len(self._numbers))
        loaded = replace(loaded, slices=loaded.side_slices)
        if files := self._renumbering.overturned_by(loaded):
            self._builder, self._built = Builder(self.series), []
        for file in files or [loaded]:
            self._keep(self._builder.add(self._renumbering.applied(file)))
        if len(self._builder.indices) > 1:
            self._renumbering.stop_watching()

    def flush(self, quiet: Quiet) -> None:
        self._keep(self._builder.flush(quiet, interleaved=False))

    def release(self) -> Iterator[Volume]:
        built, self._built = self._built, []
        return iter(sorted(built, key=lambda volume: volume.index))

    def _keep(self, results: Iterable[Built | Fault]) -> None:
        self._built += [result.volume for result in results if isinstance(result, Built)]
