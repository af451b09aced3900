"""Reading a finished folder, series by series."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from weakref import WeakKeyDictionary

from rtmotion.acquisition import Arrival, Skipped, Trouble, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import Role
from rtmotion.scanner.file_faults import FileFault, NotScannerFile
from rtmotion.scanner.reading import open_file, read_file
from rtmotion.scanner.records import LoadedFile, OpenedFile
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.consensus import Majority
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.series.split_uids import Grouper, without_pixels
from rtmotion.scanner.sources.folder.filenames import is_ignored, natural_key

KEPT_BYTES = 256 * 2**20  # of images, from the listing to their turn. Files past that are read again.


@dataclass(eq=False)
class Entry:
    path: Path
    volume: int | None  # the last one that the file holds, where its header says
    instance: int


_Header = tuple[Entry, LoadedFile]

# Files with their sizes in bytes. All listings share the room, since one command may be given many folders.
_kept = WeakKeyDictionary[Entry, tuple[LoadedFile, int]]()


@dataclass
class SeriesFiles:
    first: LoadedFile
    entries: list[Entry] = field(default_factory=list)


@dataclass
class FolderContents:
    """A folder's files in the order of acquisition, and a count of each fault that was found."""

    series: list[SeriesFiles]
    faults: Counter[str]

    @property
    def file_count(self) -> int:
        return sum(len(series.entries) for series in self.series)


def files_under(root: Path) -> list[Path]:
    """List the files under a folder.

    Links to folders are followed, as the watcher follows them, but no folder is entered twice.
    """
    if not root.is_dir():
        return [root]
    found, entered = [], set()
    for folder, folders, names in os.walk(root, followlinks=True):
        if (real := Path(folder).resolve()) in entered:
            folders.clear()
            continue
        entered.add(real)
        folders[:] = sorted(name for name in folders if not is_ignored(name))
        found += [Path(folder, name) for name in names if not is_ignored(name)]
    return sorted((path for path in found if path.is_file()), key=lambda path: natural_key(str(path)))


def list_folder(paths: list[Path], selection: Selection) -> FolderContents:
    faults = Counter[str]()
    found = [_in_order(files) for files in _by_run(list(_headers(paths, selection, faults)))]
    began: dict[str, float] = defaultdict(float)
    for series in (files.first.series for files in found):
        began[series.study] = max(began[series.study], series.study_s or 0.0)

    def place(files: SeriesFiles) -> tuple[float, str, int]:
        series = files.first.series
        return began[series.study], series.study, series.number or 0

    return FolderContents(sorted(found, key=place), faults)


def _headers(paths: list[Path], selection: Selection, faults: Counter[str]) -> Iterator[_Header]:
    room_bytes = KEPT_BYTES - sum(size for _, size in _kept.values())
    for path in paths:
        if path.suffix.lower() == ".rec" and len(paths) > 1:
            continue  # it is read with its PAR
        try:
            opened = open_file(path, selection)
        except NotScannerFile:
            continue
        except (FileFault, OSError) as fault:
            faults[fault_text(fault)] += 1
            continue
        slices = opened.header.slices
        volume, instance = (slices[-1].volume, slices[-1].instance) if slices else (None, 0)
        ends = [without_pixels(part) for part in slices[:1] + slices[1:][-1:]]  # enough to place it
        entry, header = Entry(path, volume, instance), replace(opened.header, slices=ends, side_slices=[])
        if room_bytes > 0 and not opened.is_compressed:  # decoding is slow, and the listing shows no progress
            room_bytes -= _keep(entry, opened)
        yield entry, header


def _keep(entry: Entry, opened: OpenedFile) -> int:
    """The bytes that it takes. A file whose pixels are damaged is left to show that in its turn."""
    with suppress(FileFault, OSError):
        loaded = opened.load(stated=False)
        images = (part.pixels for part in loaded.slices + loaded.side_slices if part.pixels is not None)
        _kept[entry] = loaded, max(opened.size, sum(image.nbytes for image in images))
        return _kept[entry][1]
    return 0


def _by_run(headers: list[_Header]) -> list[list[_Header]]:
    """Grouped as they would be live, had they come in the order in which they were taken."""
    grouper, runs = Grouper(), defaultdict[object, list[_Header]](list)
    taken = sorted(headers, key=lambda header: (header[1].series.dated_s or 0.0, _order(header)))
    groups = {file.series.key: group for _, each in taken for group, file in grouper.add(each)}
    groups |= {file.series.key: group for group, file in grouper.flush()}
    for header in headers:
        runs[groups[header[1].series.key]].append(header)
    return list(runs.values())


def _in_order(headers: list[_Header]) -> SeriesFiles:
    """By volume; but those that most of the series disagrees with go last, so that they decide nothing."""
    majority = Majority()
    for _, loaded in headers:
        majority.add(loaded)
    is_refused = bool(majority.refusals) and not majority.accepts
    taken_s = {volume: time_s for volume, time_s, _ in sorted(map(_order, headers))}

    def place(header: _Header) -> tuple[bool, int, float, int]:
        """Of two files with one volume's number, the one taken nearer to the volume before is the true one."""
        volume, time_s, instance = _order(header)
        apart_s = abs(time_s - taken_s.get(volume - 1, 0.0))
        return bool(header[1].refusal) != is_refused, volume, apart_s, instance

    headers.sort(key=place)
    return SeriesFiles(headers[0][1], [entry for entry, _ in headers])


def _order(header: _Header) -> tuple[int, float, int]:
    entry, loaded = header
    return entry.volume or 0, loaded.series.dated_s or 0.0, entry.instance


def read_folder(
    found: FolderContents, selection: Selection, on_file: Callable[[], None] = lambda: None
) -> Iterator[Arrival]:
    """Read a folder's series in turn. `selection` must be the listing's."""
    assembler, faults = Assembler(), found.faults.copy()
    for series in found.series:
        told: set[str] = set()
        for entry in series.entries:
            try:
                arrivals = assembler.add(_load(entry, selection, told), 0.0)
                told.update(_series_told_of(arrivals))
                yield from arrivals
            except (FileFault, OSError) as fault:
                faults[fault_text(fault)] += 1
            on_file()
        yield from assembler.finish()
    for fault_words, count in faults.items():
        yield bad_file(fault_words, count)


def _load(entry: Entry, selection: Selection, told: set[str]) -> LoadedFile:
    """The set-up that a header states is read only until the monitor has been told of the series."""
    loaded, _ = _kept.pop(entry, (None, 0))
    if loaded:
        return loaded if loaded.series.key in told else read_file(entry.path, selection)
    opened = open_file(entry.path, selection)
    return opened.load(stated=opened.header.series.key not in told)


def _series_told_of(arrivals: list[Arrival]) -> Iterator[str]:
    """A part of a run that is skipped does not count, since the run is yet to come."""
    for arrival in arrivals:
        if isinstance(arrival, Volume) or (
            isinstance(arrival, Skipped) and arrival.series.role is not Role.RUN
        ):
            yield arrival.series.key


def fault_text(fault: Exception) -> str:
    """Say why a file could not be read. An OSError's own text would name the path."""
    return f"it cannot be opened ({fault.strerror})" if isinstance(fault, OSError) else str(fault)


def bad_file(fault_words: str, count: int = 1) -> Trouble:
    others = f" So were {count - 1} more." if count > 1 else ""
    return Trouble(AlertKind.BAD_FILE, f"A file was left out, because {fault_words}.{others}")
