"""Writing a file whole or not at all, and small operations on files that go with that."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

# Windows cannot replace a file that is open, and virus scanners and indexers open each new one for a moment.
RETRY_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 1.0) if os.name == "nt" else ()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden name beside `path` to write to, which becomes `path` if all goes well."""
    draft = path.with_name(f".draft-{os.getpid()}-{path.name}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        replace_file(draft, path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def replace_file(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`. On Windows, try again for a short time if the file is in use."""
    for pause_s in RETRY_PAUSES_S:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause_s)
    draft.replace(path)


def sync_folder(folder: Path) -> None:
    """Flush a folder's list of names to disk.

    A new name outlasts a power cut only once its folder is synced. Windows and some shares cannot do that.
    """
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 text file, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: object) -> None:
    """Write an indented JSON file, whole or not at all."""
    write_text(path, msgspec.json.format(msgspec.json.encode(content), indent=2).decode() + "\n")


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that a killed writer left. No other writer may be at work in the folder."""
    for draft in folder.glob(".draft-*"):
        draft.unlink(missing_ok=True)


def written_at(path: Path) -> float:
    """Return a file's modification time.

    It is zero if the file is not there, as when another process has just removed it.
    """
    with suppress(OSError):
        return path.stat().st_mtime
    return 0.0
