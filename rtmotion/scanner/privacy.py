"""Keeping identifiers out of everything that leaves this package."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby

CHANCE_LETTERS = 4  # a name or number this short turns up by chance inside other words
MAX_DESCRIPTION = 256  # characters; DICOM allows 64

_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_UNSTROKED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "\u0131": "i"})

_Span = tuple[int, int]


def digest(*parts: object) -> str:
    """Hash the parts into a stable stand-in for UIDs, which can hold a date, a serial number or a patient's ID."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def scrubbed(description: str, name: str, identifiers: Iterable[str]) -> str:
    """A series description without the patient's name or other identifiers, which operators do type there.

    They are compared by their letters and digits alone, so order, case, accents and separators do not matter.
    """
    return _scrubbed(description[: 4 * MAX_DESCRIPTION], name, tuple(identifiers))


@lru_cache(maxsize=16)  # every file of a series asks the same
def _scrubbed(description: str, name: str, identifiers: tuple[str, ...]) -> str:
    places = [at for at, character in enumerate(description) for _ in _letters(character)]
    hidden: set[int] = set()
    for start, stop in _spans(description, places, _name_words(name), _numbers(identifiers)):
        hidden.update(range(places[start], places[stop - 1] + 1))
    runs = groupby(enumerate(description), lambda item: item[0] in hidden)
    return "".join("…" if hide else "".join(c for _, c in run) for hide, run in runs)[:MAX_DESCRIPTION]


def _letters(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_UNSTROKED)
    return "".join(filter(str.isalnum, plain))


def _name_words(name: str) -> set[str]:
    """Each part alone, and joined as in O'Brien or Mary-Ann. Anonymisers write X for a name."""
    name = unicodedata.normalize("NFC", name)
    parts = [name, *re.split(r"[\^=,]", name), *re.split(r"[\W_]+", name)]
    parts += ["".join(reversed(group.split("^"))) for group in name.split("=")]
    parts += [word for part in parts for word in re.findall(r"[A-Z][a-z]{2,}", part)]
    spellings = {_letters(text) for part in parts for text in (part, part.lower().translate(_SPELT_OUT))}
    return {word for word in spellings if len(word) > 1 and word.strip("x")}


def _numbers(identifiers: tuple[str, ...]) -> set[str]:
    """A date is typed with its day or its month first, too."""
    found = {_letters(text) for text in identifiers}
    for date in [text for text in found if re.fullmatch(r"(19|20)\d{6}", text)]:
        found |= {date[6:] + date[4:6] + date[:4], date[4:] + date[:4]}
    return {text for text in found if len(text) > 1 and text.strip("x")}


def _spans(description: str, places: list[int], words: set[str], numbers: set[str]) -> Iterator[_Span]:
    """Where the secrets are among the description's letters, which stand at `places`."""
    letters = "".join(map(_letters, description))
    inner = range(1, len(places))
    gaps = {0, len(places), *(at for at in inner if places[at] - places[at - 1] > 1)}
    breaks = gaps | {at for at in inner if _begins_word(description, places[at])}
    found = {word: list(_occurrences(word, letters)) for word in words | numbers}
    for word, spans in found.items():
        edges = breaks if word.isalpha() else gaps
        is_long = len(word) > CHANCE_LETTERS or unicodedata.east_asian_width(word[0]) == "W"
        for start, stop in spans:
            is_unbroken = gaps.isdisjoint(range(start + 1, stop))
            if {start, stop} <= edges or (is_long and (is_unbroken or start in edges)):
                yield start, stop
    yield from _run_together([span for word in words for span in found[word]], letters, words, gaps, breaks)


def _run_together(
    spans: list[_Span], letters: str, words: set[str], gaps: set[int], breaks: set[int]
) -> Iterator[_Span]:
    """Two parts of a name with nothing between them, or one with an initial, are no chance."""
    initials = {word[0] for word in words}
    stops = dict(sorted(spans))  # the longest from each start
    for start, stop in spans:
        if (end := stops.get(stop)) and (end - start > CHANCE_LETTERS or {start, end} & breaks):
            yield start, end
        for first, last, initial in ((start - 1, stop, start - 1), (start, stop + 1, stop)):
            is_one_word = {first, last} <= breaks and gaps.isdisjoint(range(first + 1, last))
            if is_one_word and stop - start > 2 and letters[initial] in initials:
                yield first, last


def _occurrences(word: str, letters: str) -> Iterator[_Span]:
    at = -1
    while (at := letters.find(word, at + 1)) >= 0:
        yield at, at + len(word)


def _begins_word(text: str, at: int) -> bool:
    """As the capitals and the digit do in restDoe2 and DOERest."""
    before, here, after = text[at - 1], text[at], text[at + 1 : at + 2]
    return before.isdigit() != here.isdigit() or (here.isupper() and (before.islower() or after.islower()))
