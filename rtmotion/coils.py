"""Siemens's names for the elements of a coil, as in "HC1-7;NC1,2"."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

MAX_ELEMENTS = 64

_GROUP = re.compile(r"([A-Z]{1,8})((?:\d{1,2}(?:-\d{1,2})?,?)*)")
_HEAD = re.compile(r"H[EC]([AP]|\d+)")


@lru_cache(maxsize=16)
def coil_elements(text: str) -> tuple[str, ...]:
    """List the elements that a coil's text names, one by one and in order. Empty if it is not of this form."""
    names = set()
    groups = re.split(r";|[, ]+(?=[A-Z])", text[:256].upper().rpartition(":")[2].strip())
    for group in filter(None, groups):
        if not (found := _GROUP.fullmatch(group.replace(" ", ""))):
            return ()
        for span in found[2].strip(",").split(","):
            first, _, last = span.partition("-")
            numbers = range(int(first), int(last or first) + 1) if first else [""]
            names |= {f"{found[1]}{number}" for number in numbers}
    return tuple(sorted(names, key=_parts))[:MAX_ELEMENTS]


def elements_text(elements: Iterable[str]) -> str:
    """Join the names of elements into one text, as the console writes them."""
    groups = []
    for letters, parts in groupby(sorted(map(_parts, elements)), lambda part: part[0]):
        numbers = [number for _, number in parts if number >= 0]
        spans = [[n for _, n in span] for _, span in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
        words = (f"{span[0]}-{span[-1]}" if len(span) > 2 else ",".join(map(str, span)) for span in spans)
        groups.append(letters + ",".join(words))
    return ";".join(groups)


def of_the_head(elements: Iterable[str]) -> tuple[str, ...]:
    """Keep only the elements that belong to a head coil."""
    return tuple(name for name in elements if _HEAD.fullmatch(name))


def is_half(elements: Iterable[str]) -> bool:
    """Whether a head coil has only its front or only its back. Where they are numbered, the back's are even, or 7."""
    marks = [name[2:] for name in of_the_head(elements)]
    if marks == ["7"]:  # scanners choose it alone for the neck
        return False
    return len({mark == "A" or mark in ("1", "3", "5") for mark in marks}) == 1


def _parts(name: str) -> tuple[str, int]:
    letters = name.rstrip("0123456789")
    return letters, int(name[len(letters) :] or -1)
