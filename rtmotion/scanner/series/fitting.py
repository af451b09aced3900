"""What has come under one series UID, and whether it fits with what came under others."""

from dataclasses import dataclass, field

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
    if any(len(part.volumes) > 1 or opening_number(part) is None for part in parts):
        return False
    return (
        opening_number(parts[0]) == opening_number(new)
        and all(part.number != new.number for part in parts[:-1])
        and (
            seconds_later(parts[0].first, new.first) == 0 or _is_on_the_beat(parts[0].first, new.first, tr_s)
        )
    )


def opening_number(part: Subseries) -> int | None:
    return None if part.number is None or part.first.volume is None else part.number - part.first.volume


def seconds_later(one: Slice, other: Slice) -> float | None:
    return other.acquired_s - one.acquired_s if one.acquired_s and other.acquired_s else None


def _is_on_the_beat(one: Slice, other: Slice, tr_s: float) -> bool:
    later_s = seconds_later(one, other)
    if later_s is None or one.volume is None or other.volume is None:
        return False
    return abs(later_s - (other.volume - one.volume) * tr_s) < tr_s
