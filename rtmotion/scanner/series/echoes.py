"""Telling echoes apart by their order, where a header only hints that there are several."""

from collections import Counter, defaultdict

from rtmotion.scanner.records import Slice

NO_ECHOES = (
    "A user variable of the sequence looks like a count of echoes, but no slice comes twice. "
    "The run is read as having one echo."
)
PROVING_VOLUMES = 2  # a volume's echoes all come before the next volume is whole


class EchoRanking:
    def __init__(self) -> None:
        self.waiting: dict[tuple[int | None, float], list[Slice]] = defaultdict(list)
        self.disproved = False
        self.repeated = False
        self._counts = Counter[int | None]()  # of slices, by volume

    def add(self, part: Slice, echoes: int, per_volume: int | None) -> list[Slice]:
        """The slices whose echo is now known."""
        if self.disproved:
            part.echo = 0
            return [part]
        repeats = self.waiting[part.volume, part.depth]
        repeats.append(part)
        self.repeated |= len(repeats) > 1
        if not self.repeated:
            self._counts[part.volume] += 1
            whole = sum(count == per_volume for count in self._counts.values())
            return self.flush() if whole >= PROVING_VOLUMES else []
        if len(repeats) < echoes:
            return []
        repeats.sort(key=lambda repeat: repeat.instance)
        for echo, repeat in enumerate(repeats):
            repeat.echo, repeat.echo_time_s = echo, None  # they all state the first one's
        return self.waiting.pop((part.volume, part.depth))

    def flush(self) -> list[Slice]:
        """Hand over the waiting slices as one echo, if each has come once and all have one TE."""
        parts = [part for repeats in self.waiting.values() for part in repeats]
        if self.repeated or len({part.echo_time_s for part in parts}) != 1:
            return []
        self.disproved = True
        self.waiting.clear()
        for part in parts:
            part.echo = 0
        return parts
