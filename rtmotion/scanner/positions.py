"""Recognising a slice's position when it comes round again, though it may have followed the head."""

from rtmotion.scanner.records import Slice

SAME_POSITION = 0.3  # of a slice: well short of halfway to the next


class Positions:
    """Numbers the slice positions of a series, and recognises each when it comes again."""

    def __init__(self) -> None:
        self._depths_mm: list[float] = []  # where each was last seen

    def __len__(self) -> int:
        return len(self._depths_mm)

    def of(self, part: Slice) -> int:
        """Return the number of a slice's position, counting from 0 in the order in which they were first seen."""
        depth_mm = part.depth
        gaps_mm = [abs(known_mm - depth_mm) for known_mm in self._depths_mm]
        if not gaps_mm or min(gaps_mm) > SAME_POSITION * part.plane.thickness_mm:
            self._depths_mm.append(depth_mm)
            return len(self._depths_mm) - 1
        nearest = gaps_mm.index(min(gaps_mm))
        self._depths_mm[nearest] = depth_mm
        return nearest
