"""What a check of one series' set-up finds, and which series can be compared."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rtmotion.files.text import one_line
from rtmotion.kinds import DoubtKind, Role
from rtmotion.profiles.series_names import name_of_kind, name_of_repeats
from rtmotion.session import events as ev
from rtmotion.session.text.wording import series_name
from rtmotion.session.verdict.doubt_ids import doubt_id


class Problem(NamedTuple):
    """What was seen, and what to do about it. Problems of two series with one `key` are one mistake."""

    seen: str
    mend: str
    key: object = None
    doubted: str = ""  # the part of what was seen that holds "stop" back
    is_of_the_visit: bool = False  # then any series can show that it is mended, and not only a like one

    def __str__(self) -> str:
        return f"{self.seen} {self.mend}"

    @property
    def doubt(self) -> ev.Doubt | None:
        """Like faults have one `id`."""
        if not self.doubted:
            return None
        return ev.Doubt(doubt_id(DoubtKind.SETUP, self.doubted), DoubtKind.SETUP, self.doubted)


@dataclass(eq=False)
class Check:
    """What was checked of one series."""

    seen: ev.SeriesSeen
    is_run: bool
    is_field_map: bool
    problems: dict[str, Problem] = field(default_factory=dict)  # by what was checked
    passed: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return one_line(series_name(self.seen.series_number, self.seen.description))

    @property
    def short_name(self) -> str:
        """Such as "series 6", for the midst of a sentence."""
        return series_name(self.seen.series_number, "").lower()

    @property
    def text(self) -> str:
        parts = [f"▲ {problem.seen}" for problem in self.problems.values()]
        if self.passed:
            parts.append(f"Fine: {', '.join(self.passed)}.")
        if self.unchecked:
            parts.append(f"Not checked: {', '.join(self.unchecked)}.")
        return " ".join(parts)

    def note(self, what: str, is_known: bool, problem: Problem | None = None) -> None:
        """Record one thing as having a problem; or else as fine, or as not known."""
        if problem:
            self.problems[what] = problem
        else:
            (self.passed if is_known else self.unchecked).append(what)

    def is_repeat_of(self, other: "Check") -> bool:
        """Whether the two have one name, but for a run's number."""
        name = name_of_repeats(self.seen.description)
        is_same = name == name_of_repeats(other.seen.description) and self.seen.role is other.seen.role
        return bool(name) and is_same and self.seen.role is not Role.NAVIGATOR

    def is_like(self, other: "Check") -> bool:
        """Whether the two should have the same coil and table. Scanners choose both for each field of view."""
        if not (self.is_run and other.is_run):
            return self.is_repeat_of(other)
        ours, theirs = self.seen.stated, other.seen.stated
        is_named_alike = name_of_kind(self.seen.description) == name_of_kind(other.seen.description)
        return is_named_alike or (ours.voxel_mm, ours.slices) == (theirs.voxel_mm, theirs.slices)
