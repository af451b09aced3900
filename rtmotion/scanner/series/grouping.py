"""Which files make one run, where series UIDs mislead: a UID for each slice position, or for each volume."""

from collections import defaultdict
from dataclasses import dataclass, field

from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.fitting import Subseries, completes, counts_on, opening_number, without_pixels

REGROUPED = "Its files come under several series UIDs. They are joined into one run by their kind and times."


@dataclass(eq=False)
class Group:
    key: str  # of the first UID that was seen
    number: int | None
    kind: object = None
    parts: dict[str, Subseries] = field(default_factory=dict)
    patient: str = ""
    serial: int = 0  # among the groups that are alike in kind and number

    @property
    def is_regrouped(self) -> bool:
        return len(self.parts) > 1

    def name(self) -> tuple[str, int | None]:
        """A key and a number that do not depend on which file came first. An ordinary series keeps its own."""
        if not self.is_regrouped:
            return self.key, self.number
        for key, part in self.parts.items():
            if part.is_ordinary:
                return key, part.number
        part = next(iter(self.parts.values()))
        is_counted = any(other.number != part.number for other in self.parts.values())
        number = opening_number(part) if is_counted else part.number
        return digest(self.kind, number, self.serial), number


class Grouper:
    def __init__(self) -> None:
        self._groups: dict[str, Group] = {}  # by each of their UIDs' keys
        self._of_kind: dict[object, list[Group]] = defaultdict(list)
        self._serials: dict[object, int] = defaultdict(int)
        self._doubted: dict[str, tuple[Group, Subseries, list[LoadedFile]]] = {}

    @property
    def doubted_tr_s(self) -> float | None:
        return max((files[0].tr_s or 0.0 for _, _, files in self._doubted.values()), default=None)

    def add(self, loaded: LoadedFile) -> list[tuple[Group, LoadedFile]]:
        """The files whose run is now known: nearly always just this one."""
        key = loaded.series.key
        if key in self._doubted:
            _, part, files = self._doubted[key]
            files.append(loaded)
            if loaded.slices:
                part.add(loaded)
            return self._resolve()
        group = self._groups.get(key)
        if not loaded.slices or not loaded.look:
            group = self._groups[key] = group or self._without_images(loaded)
        elif group and key in group.parts:
            group.parts[key].add(loaded)
        else:
            return self._place_new(loaded)
        return [(group, loaded), *self._resolve()]

    def flush(self) -> list[tuple[Group, LoadedFile]]:
        """Nothing has come to speak against joining the files that were in doubt."""
        return self._resolve(final=True)

    def forget(self, group: Group) -> None:
        self._groups = {key: other for key, other in self._groups.items() if other is not group}
        if group in self._of_kind.get(group.kind, ()):
            self._of_kind[group.kind].remove(group)

    def _without_images(self, loaded: LoadedFile) -> Group:
        """The parts of a split series that is skipped are listed once."""
        series = loaded.series
        if not loaded.refusal or series.number is None or not loaded.look:
            return Group(series.key, series.number)
        kind = (_kind(loaded), series.patient, series.number, loaded.refusal)
        if not self._of_kind[kind]:
            self._of_kind[kind].append(Group(series.key, series.number, kind))
        return self._of_kind[kind][0]

    def _place_new(self, loaded: LoadedFile) -> list[tuple[Group, LoadedFile]]:
        key, tr_s = loaded.series.key, loaded.tr_s or 0.0
        part = Subseries(loaded.series.number, without_pixels(loaded.slices[0]))
        part.add(loaded)
        for group in [] if part.is_ordinary else reversed(self._of_kind[_kind(loaded)]):
            if group.patient != loaded.series.patient:
                continue
            if completes([*group.parts.values()], part, tr_s):
                return self._join(group, part, [loaded])
            if counts_on([*group.parts.values()], part, tr_s):
                self._doubted[key] = group, part, [loaded]
                return self._resolve()
        return self._join(self._new_group(loaded), part, [loaded])

    def _resolve(self, final: bool = False) -> list[tuple[Group, LoadedFile]]:
        """Two series numbers may be a run and its copy, out of order. It takes a third to show a split."""
        placed = []
        hosts = [group for group, _, _ in self._doubted.values()]
        for key, (group, part, files) in list(self._doubted.items()):
            if not counts_on([*group.parts.values()], part, files[0].tr_s or 0.0):
                group = self._new_group(files[0])
            elif not (final or group.is_regrouped or hosts.count(group) > 1):
                continue
            del self._doubted[key]
            placed += self._join(group, part, files)
        return placed

    def _new_group(self, loaded: LoadedFile) -> Group:
        series, kind = loaded.series, _kind(loaded)
        group = self._groups.get(series.key)  # it has one if its first files had no images to track
        if group is None or group.parts:
            group = Group(series.key, series.number)
        if group in self._of_kind.get(group.kind, ()):
            self._of_kind[group.kind].remove(group)
        group.kind, group.patient, group.serial = kind, series.patient, self._serials[kind, series.number]
        group.key = series.key
        self._serials[kind, series.number] += 1
        self._of_kind[kind].append(group)
        return group

    def _join(self, group: Group, part: Subseries, files: list[LoadedFile]) -> list[tuple[Group, LoadedFile]]:
        key = files[0].series.key
        self._groups[key], group.parts[key] = group, part
        return [(group, file) for file in files]


def _kind(loaded: LoadedFile) -> object:
    series = loaded.series
    return series.study, series.layout, series.description, series.tr_s, series.phase_sign, loaded.look
