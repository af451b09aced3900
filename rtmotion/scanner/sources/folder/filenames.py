"""What a file's name can be trusted for: only the order in which to look. Headers decide the rest."""

import re


def is_ignored(name: str) -> bool:
    """Whether a file is hidden, and so is not to be read.

    rsync and others write under a hidden name, and rename the file when it is whole.
    """
    return name.startswith(".")


def natural_key(name: str) -> list[str]:
    """Return a key that sorts the numbers in names by value, so that `i9` comes before `i10`."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def next_names(name: str) -> set[str]:
    """Guess the next file's name, by adding one to the last number (as Siemens counts) or to every number (GE)."""
    return {re.sub(pattern, _raised, name) for pattern in (r"\d+(?=\D*$)", r"\d+")} - {name}


def _raised(number: re.Match[str]) -> str:
    return str(int(number[0]) + 1).zfill(len(number[0]))
