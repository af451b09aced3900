"""Which files make one run, where UIDs mislead: a series UID for each slice or volume, or a study UID for each."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from rtmotion.acquisition import Series
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import LoadedFile, Slice

SLOWEST = 4  # times its stated TR, at which a run may really go
SLACK_S = 10.0  # longer than a volume takes, and shorter than stopping one scan and starting another

_Place = tuple[int, float, int | None]  # volume or instance, depth, echo


@dataclass
class Subseries:
    """What has come under one series UID."""

    number: int | None
    first: Slice
    volumes: set[int | None] = field(default_factory=set)
    places: set[_Place] = field(default_factory=set)
    is_ordinary: bool = False  # it has several positions and several volumes, and so is a run by itself

    def add(self, loaded: LoadedFile) -> None:
        for part in (loaded.slices[0], loaded.slices[-1]):
            self.volumes.add(part.volume)
            self.places.add(_place(part))
        if not self.is_ordinary:
            positions = len({place[1:] for place in self.places})
            repeats = len(self.volumes) > 1 or len(self.places) > positions
            self.is_ordinary = repeats and len({depth for _, depth, _ in self.places}) > 1


def _place(part: Slice) -> _Place:
    return part.instance if part.volume is None else part.volume, part.depth, part.echo


def without_pixels(part: Slice) -> Slice:
    return Slice(part.plane, part.position, part.volume, part.instance, part.echo, acquired_s=part.acquired_s)


def completes(parts: list[Subseries], new: Subseries, tr_s: float) -> bool:
    """Whether it is of their series number, was taken with them, and holds nothing that they have."""
    if any(part.number != new.number for part in parts):
        return False
    is_taken = any(new.places & part.places for part in parts)
    ordinary = next((part for part in parts if part.is_ordinary), None)
    if ordinary:
        return not is_taken and _is_on_the_beat(ordinary.first, new.first, tr_s)
    gaps_s = [gap_s for part in parts if (gap_s := seconds_later(part.first, new.first)) is not None]
    if not gaps_s:
        return not is_taken and new.number is not None
    if is_taken:  # unless every part claims to be the first volume, it is a copy or another run
        return tr_s / 2 < min(map(abs, gaps_s)) <= SLOWEST * tr_s
    span_s = SLOWEST * tr_s * (_place(new.first)[0] - _place(parts[0].first)[0])
    earliest_s, latest_s = sorted((-span_s if new.first.volume is None else 0.0, span_s))
    return earliest_s - SLACK_S <= gaps_s[0] <= latest_s + SLACK_S


def counts_on(parts: list[Subseries], new: Subseries, tr_s: float) -> bool:
    """Whether its series number goes up with its volume number, as theirs do, and its time too."""
    parts = [*parts, new]
    if any(len(part.volumes) > 1 or first_series_number(part) is None for part in parts):
        return False
    return (
        first_series_number(parts[0]) == first_series_number(new)
        and all(part.number != new.number for part in parts[:-1])
        and (
            seconds_later(parts[0].first, new.first) == 0 or _is_on_the_beat(parts[0].first, new.first, tr_s)
        )
    )


def first_series_number(part: Subseries) -> int | None:
    return None if part.number is None or part.first.volume is None else part.number - part.first.volume


def seconds_later(one: Slice, other: Slice) -> float | None:
    return other.acquired_s - one.acquired_s if one.acquired_s and other.acquired_s else None


def _is_on_the_beat(one: Slice, other: Slice, tr_s: float) -> bool:
    later_s = seconds_later(one, other)
    if later_s is None or one.volume is None or other.volume is None:
        return False
    return abs(later_s - (other.volume - one.volume) * tr_s) < tr_s


REGROUPED = "Its files come under several series UIDs. They are joined into one run by their kind and times."


@dataclass(eq=False)
class Group:
    key: str  # of the first UID that was seen
    number: int | None
    kind: object = None
    parts: dict[str, Subseries] = field(default_factory=dict)
    patient: str = ""
    study_varies: bool = False  # its files name several studies, so none is believed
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
        number = first_series_number(part) if is_counted else part.number
        return digest(self.kind, number, self.serial), number


class Grouper:
    def __init__(self) -> None:
        self._groups: dict[str, Group] = {}  # by each of their UIDs' keys
        self._of_kind: dict[object, list[Group]] = defaultdict(list)
        self._by_series_uid: dict[str, tuple[Series, set[_Place]]] = {}  # the first to have each
        self._serials: dict[object, int] = defaultdict(int)
        self._doubted: dict[str, tuple[Group, Subseries, list[LoadedFile]]] = {}

    @property
    def doubted_tr_s(self) -> float | None:
        return max((files[0].tr_s or 0.0 for _, _, files in self._doubted.values()), default=None)

    def add(self, loaded: LoadedFile) -> list[tuple[Group, LoadedFile]]:
        """The files whose run is now known: nearly always just this one."""
        self._heal_study_uid(loaded)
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
        """Join the files that were in doubt, since nothing has come to speak against it."""
        return self._resolve(final=True)

    def forget(self, group: Group) -> None:
        self._groups = {key: other for key, other in self._groups.items() if other is not group}
        self._by_series_uid = {
            uid: each for uid, each in self._by_series_uid.items() if each[0].key in self._groups
        }
        if group in self._of_kind.get(group.kind, ()):
            self._of_kind[group.kind].remove(group)

    def _heal_study_uid(self, loaded: LoadedFile) -> None:
        """Give a file its series' first study UID, if it carries that series on and differs in nothing else."""
        if not (loaded.slices and loaded.series_uid):
            return
        series, place = loaded.series, _place(loaded.slices[0])
        first, places = self._by_series_uid.get(loaded.series_uid, (series, set()))
        if series.study != first.study:
            is_alike = (series.patient, series.traits, series.study_s) == (
                first.patient,
                first.traits,
                first.study_s,
            )
            if is_alike and place not in places and first.key in self._groups:
                loaded.series = replace(series, key=first.key, study=first.study)
                self._groups[first.key].study_varies = True
            else:
                first, places = series, set()
        places.add(place)
        self._by_series_uid[loaded.series_uid] = first, places

    def _without_images(self, loaded: LoadedFile) -> Group:
        """The parts of a split series that is skipped are listed once."""
        series = loaded.series
        if not loaded.refusal or series.number is None or not loaded.look:
            return Group(series.key, series.number)
        refusal = "" if loaded.may_be_diffusion else loaded.refusal  # b = 0 may be refused in other words
        kind = (_kind(loaded), series.patient, series.number, refusal)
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
