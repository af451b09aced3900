"""Finding, among the files that were there before the watch began, those that are still wanted."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice, takewhile
from pathlib import Path
from stat import S_ISREG

from rtmotion.limits import LONGEST_TR_S
from rtmotion.scanner.file_faults import FileFault
from rtmotion.scanner.reading import open_file
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.folder.filenames import is_ignored, natural_key
from rtmotion.scanner.sources.folder.listing import OLD, Folder
from rtmotion.scanner.sources.folder.polling import Tree

# A study's files are the newest, so the search goes back in time until it has passed this many others.
OTHER_FILES = 10
OTHER_FOLDERS = 5
UNDER_WAY_S = LONGEST_TR_S  # a study with a newer file than this may be in a run
TIME_ZONE_ERROR_S = 14 * 3600.0  # a share set to the wrong time zone is out by up to this
SAMPLED_EVERY = 32  # files; those between two of one study are taken to be of it too

_Dated = tuple[int, Path]  # when a file was written, in ns


def old_files_of(study: str, tree: Tree, near: Path | None = None) -> list[Path]:
    """List a study's files from before the watch began, oldest first.

    The folder `near` is searched whatever its age.
    """
    found: list[_Dated] = []
    misses = 0
    for folder in _folders(tree, near):
        if not study and near and folder.path != str(near):
            break
        matching = list(_matching(study, _dated(folder.path, _newest_first(folder))))
        found += matching
        misses = 0 if matching else misses + 1
        if misses >= OTHER_FOLDERS or not study:  # files that name no study may be anyone's
            break
    return [path for _, path in sorted(found, key=_age)]


def studies_since(since_s: float, tree: Tree, also: Iterable[str]) -> dict[str | None, list[Path]]:
    """List the files of the studies `also`, and of each study that may have had a file since `since_s`.

    Both the studies and their files are oldest first.

    Files that name no study because they cannot be read yet are under None.
    """
    cutoff_ns = round((since_s - TIME_ZONE_ERROR_S) * 1e9)
    listed = cache(_newest_first)
    found: dict[str | None, list[_Dated]] = {study: [] for study in also}
    homes: dict[str | None, dict[Folder, None]] = defaultdict(dict)
    earlier = []
    for folder in _folders(tree, None):
        is_recent = max(folder.changed_ns, folder.written_ns) >= cutoff_ns
        recent = takewhile(lambda file: file[0] >= cutoff_ns, listed(folder) if is_recent else [])
        files = list(_dated(folder.path, recent))
        for file, study in zip(files, _studies_of(files), strict=True):
            found.setdefault(study, []).append(file)
            homes[study][folder] = None
        if not files or len(files) < len(listed(folder)):
            earlier.append(folder)
    for study, files in found.items():
        if study:
            files += _beginning(
                study, homes[study], earlier, lambda folder: _before(cutoff_ns, folder, listed(folder))
            )
        files.sort(key=_age)
    ordered = sorted(
        (files[0][0], place, study) for place, (study, files) in enumerate(found.items()) if files
    )
    return {study: [path for _, path in found[study]] for _, _, study in ordered}


def _beginning(
    study: str,
    homes: Collection[Folder],
    earlier: list[Folder],
    files_of: Callable[[Folder], Iterator[_Dated]],
) -> list[_Dated]:
    """A study's files from before the cutoff: in its own folders, in those beside them, and in the last before."""
    parents = {home.parent for home in homes}
    found = {home: list(_matching(study, files_of(home))) for home in homes}
    for folders in ((folder for folder in earlier if folder.parent in parents), earlier):
        misses = 0
        for folder in folders:
            if folder not in found:
                found[folder] = list(_matching(study, files_of(folder)))
            misses = 0 if found[folder] else misses + 1
            if misses >= OTHER_FOLDERS:
                break
    return [file for files in found.values() for file in files]


def _studies_of(files: list[_Dated]) -> list[str | None]:
    """Of files in the order of their writing, from a sample: a day can have 100,000, and the daemon waits."""
    study_at = cache(lambda at: _study_of(files[at][1]))
    studies: list[str | None] = []
    for start in range(0, len(files), SAMPLED_EVERY):
        places = range(start, min(start + SAMPLED_EVERY, len(files)))
        study = study_at(start)
        is_uniform = study is not None and study == study_at(min(places.stop, len(files) - 1))
        studies += [study if is_uniform else study_at(at) for at in places]
    return studies


def _before(cutoff_ns: int, folder: Folder, names: list[tuple[int, str]]) -> Iterator[_Dated]:
    return _dated(folder.path, (file for file in names if file[0] < cutoff_ns))


def _dated(folder: str, names: Iterable[tuple[int, str]]) -> Iterator[_Dated]:
    return ((written_ns, Path(folder, name)) for written_ns, name in names)


def _age(file: _Dated) -> tuple[int, list[str]]:
    return file[0], natural_key(str(file[1]))


def study_under_way(tree: Tree) -> str | None:
    """The study of the newest file, if that is fresh.

    A scanner whose clock is far from ours fails this test, and is caught up on when its next file comes.
    """
    now = time.time()
    fresh = (folder for folder in _folders(tree, None) if abs(folder.changed_ns / 1e9 - now) < UNDER_WAY_S)
    files = [
        item
        for folder in islice(fresh, OTHER_FOLDERS)
        for item in _dated(folder.path, _newest_first(folder)[:OTHER_FILES])
    ]
    for written_ns, path in sorted(files, reverse=True):
        if abs(written_ns / 1e9 - now) < UNDER_WAY_S and (study := _study_of(path)) is not None:
            return study
    return None


def _folders(tree: Tree, near: Path | None) -> Iterator[Folder]:
    ordered = sorted(tree.folders.values(), key=lambda folder: (folder.path != str(near), -folder.changed_ns))
    return (folder for folder in ordered if any(stamp <= OLD for stamp in folder.files.values()))


def _matching(study: str, newest_first: Iterable[_Dated]) -> Iterator[_Dated]:
    """A file that is not yet whole names no study, so it is taken if it lies among those that match."""
    unknown: list[_Dated] = []
    misses = 0
    for written_ns, path in newest_first:
        found = _study_of(path)
        if found == study:
            yield from (*unknown, (written_ns, path))
            unknown, misses = [], 0
            continue
        misses += 1
        if misses >= OTHER_FILES:
            return
        if found is None:
            unknown.append((written_ns, path))


def _newest_first(folder: Folder) -> list[tuple[int, str]]:
    dated = []
    for name, stamp in folder.files.items():
        if stamp <= OLD and not is_ignored(name):
            with suppress(OSError):
                status = os.stat(f"{folder.path}/{name}")
                if S_ISREG(status.st_mode):
                    dated.append((status.st_mtime_ns, name))
    return sorted(dated, reverse=True)


def _study_of(path: Path) -> str | None:
    try:
        return open_file(path, Selection()).header.series.study
    except (FileFault, OSError):
        return None
