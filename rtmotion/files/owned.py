"""A folder of outputs that can be written again without losing a file that is someone else's work.

A hidden record holds a digest of each file that was written. A file that does not match is left where it is, and
the new one goes beside it. A file that looks like an output but has no record may be either, so it is moved aside.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import msgspec

from rtmotion.files.atomic import replace_file, replacing, write_json

MARK_WITHIN_BYTES = 4096


class OutputFolder:
    """Writes outputs into a folder, and never overwrites a file that someone else wrote or edited.

    `marks` gives each output's name, and words that stand near the start of every such file.
    """

    def __init__(self, folder: Path, record_name: str, marks: dict[str, str]) -> None:
        self._record_path = folder / record_name
        self._record = _read_record(self._record_path)
        self._folder = folder
        self._unrecorded = {
            name
            for name, mark in marks.items()
            if name not in self._record and _has_mark(folder / name, mark)
        }
        self.paths = {name: self._place(name) for name in marks}
        self.notes = [
            f"{folder / name} was edited or written by someone else, so it is kept as it is, and the new one is "
            f"{path.name}. To have it replaced, move it away and run this again."
            for name, path in self.paths.items()
            if path.name != name
        ]

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write the output to, from which it goes to `paths[name]`."""
        path = self.paths[name]
        self._folder.mkdir(parents=True, exist_ok=True)
        own = [each for each in self._versions(name) if self._is_own(name, each)]
        with replacing(path) as draft:
            yield draft
            digest = _digest(draft)
            if name in self._unrecorded and _digest(path) != digest:
                self._move_aside(path)
            # The old digests stay for now, so that a crash leaves no file of ours looking like another's.
            self._save_record(name, [digest, *map(_digest, own)])
        for stale in set(own) - {path}:
            stale.unlink()
        self._save_record(name, [digest])

    def _place(self, name: str) -> Path:
        path = self._folder / name
        if name in self._unrecorded or _is_free(path) or self._is_own(name, path):
            return path
        return next(each for each in _numbered(path, "new") if _is_free(each) or self._is_own(name, each))

    def _versions(self, name: str) -> list[Path]:
        path = self._folder / name
        return [path, *(each for each in [self.paths[name], next(_numbered(path, "new"))] if each != path)]

    def _is_own(self, name: str, path: Path) -> bool:
        return path.is_file() and _digest(path) in self._record.get(name, ())

    def _move_aside(self, path: Path) -> None:
        aside = next(filter(_is_free, _numbered(path, "earlier")))
        replace_file(path, aside)
        self.notes.append(
            f"Nothing tells whether the earlier {path} was edited, so it is kept as {aside.name}. "
            "Delete that if it holds no changes of yours."
        )

    def _save_record(self, name: str, digests: list[str]) -> None:
        digests = list(dict.fromkeys(digests))
        if self._record.get(name) != digests:
            self._record[name] = digests
            write_json(self._record_path, self._record)


def _read_record(path: Path) -> dict[str, list[str]]:
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, list[str]])
    except (OSError, ValueError, msgspec.DecodeError):
        return {}


def _numbered(path: Path, word: str) -> Iterator[Path]:
    return (path.with_stem(f"{path.stem}.{word}{f'-{n}' if n > 1 else ''}") for n in count(1))


def _is_free(path: Path) -> bool:
    return not path.exists() and not path.is_symlink()


def _has_mark(path: Path, mark: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark.encode() in file.read(MARK_WITHIN_BYTES)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
