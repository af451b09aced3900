"""Whether two files or sessions are of one person, from keyed digests that name nobody."""

from dataclasses import dataclass, fields
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Traits:
    """A digest of each thing that a header says of the patient; empty where it says nothing."""

    id: str = ""
    name: str = ""
    born: str = ""
    sex: str = ""
    age: str = ""
    day: int | None = None  # of the visit, since an age holds only for its day

    @property
    def digests(self) -> tuple[str, ...]:
        return (self.id, self.name, self.born, self.sex, self.age)

    def filled_from(self, other: "Traits") -> "Traits":
        """These traits, with those that are missing taken from `other`."""
        return Traits(*(getattr(self, each.name) or getattr(other, each.name) for each in fields(self)))


NO_TRAITS = Traits()


class Named(Protocol):
    """A series, a session, or anything else that says whose it is."""

    @property
    def patient(self) -> str:
        """One digest of the ID, name and birth date together. Release 0.1 kept no more."""

    @property
    def traits(self) -> Traits: ...


def are_different_people(one: Named, other: Named) -> bool:
    """Whether anything that both state differs. What one of them leaves empty contradicts nothing."""
    return any(ours != theirs for ours, theirs in _comparable(one, other, identifying=False))


def are_one_person(one: Named, other: Named) -> bool:
    """Whether both give the same ID or name, and nothing differs. If neither this nor the above, nobody can tell."""
    return bool(_comparable(one, other, identifying=True)) and not are_different_people(one, other)


def _comparable(one: Named, other: Named, identifying: bool) -> list[tuple[str, str]]:
    """The pairs of digests that both have, and that were made with the same secret."""
    ours, theirs = one.traits, other.traits
    pairs = [(one.patient, other.patient)]
    if any(ours.digests) and any(theirs.digests):
        pairs = [(ours.id, theirs.id), (ours.name, theirs.name)]
        if not identifying:
            pairs += [(ours.born, theirs.born), (ours.sex, theirs.sex)]
        if not identifying and (ours.day == theirs.day or None in (ours.day, theirs.day)):
            pairs.append((ours.age, theirs.age))
    return [(a, b) for a, b in pairs if a and b and a.partition("-")[0] == b.partition("-")[0]]
