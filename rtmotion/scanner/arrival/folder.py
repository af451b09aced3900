"""Reading a finished folder, series by series."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rtmotion.acquisition import Arrival, Trouble
from rtmotion.kinds import AlertKind
from rtmotion.scanner.arrival.filenames import is_ignored, natural_key
from rtmotion.scanner.faults import FileFault, NotScannerFile
from rtmotion.scanner.reading import read_file
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.grouping import Grouper
from rtmotion.scanner.series.majority import Majority
from rtmotion.scanner.series.selection import Selection

_Header = tuple[Path, LoadedFile]


@dataclass(frozen=True)
class Entry:
    path: Path
    volume: int | None  # the last one that the file holds, where its header says
    instance: int


@dataclass
class SeriesFiles:
    first: LoadedFile
    entries: list[Entry] = field(default_factory=list)


@dataclass
class Survey:
    """A folder's files in the order of acquisition, and a count of each fault that was found."""

    series: list[SeriesFiles]
    faults: Counter[str]

    @property
    def file_count(self) -> int:
        return sum(len(series.entries) for series in self.series)


def files_under(root: Path) -> list[Path]:
    if not root.is_dir():
        return [root]
    found = []
    for folder, folders, names in os.walk(root):
        folders[:] = [name for name in folders if not is_ignored(name)]
        found += [Path(folder, name) for name in names if not is_ignored(name)]
    return sorted((path for path in found if path.is_file()), key=lambda path: natural_key(str(path)))


def survey(paths: list[Path], selection: Selection) -> Survey:
    faults = Counter[str]()
    found = [_in_order(files) for files in _by_run(list(_headers(paths, selection, faults)))]
    began: dict[str, float] = defaultdict(float)
    for series in (files.first.series for files in found):
        began[series.study] = max(began[series.study], series.study_s or 0.0)

    def place(files: SeriesFiles) -> tuple[float, str, int]:
        series = files.first.series
        return began[series.study], series.study, series.number or 0

    return Survey(sorted(found, key=place), faults)


def _headers(paths: list[Path], selection: Selection, faults: Counter[str]) -> Iterator[_Header]:
    for path in paths:
        if path.suffix.lower() == ".rec" and len(paths) > 1:
            continue  # it is read with its PAR
        try:
            loaded = read_file(path, selection, pixels=False)
        except NotScannerFile:
            continue
        except (FileFault, OSError) as fault:
            faults[fault_text(fault)] += 1
            continue
        del loaded.slices[1:-1]  # its ends are enough to place it
        yield path, loaded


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
    entries = [Entry(header[0], *_last_place(header[1])) for header in headers]
    return SeriesFiles(headers[0][1], entries)


def _last_place(loaded: LoadedFile) -> tuple[int | None, int]:
    return (loaded.slices[-1].volume, loaded.slices[-1].instance) if loaded.slices else (None, 0)


def _order(header: _Header) -> tuple[int, float, int]:
    volume, instance = _last_place(header[1])
    return volume or 0, header[1].series.dated_s or 0.0, instance


def read_folder(
    found: Survey, selection: Selection, on_file: Callable[[], None] = lambda: None
) -> Iterator[Arrival]:
    assembler, faults = Assembler(), found.faults.copy()
    for series in found.series:
        for entry in series.entries:
            try:
                yield from assembler.add(read_file(entry.path, selection), 0.0)
            except (FileFault, OSError) as fault:
                faults[fault_text(fault)] += 1
            on_file()
        yield from assembler.finish()
    for fault_words, count in faults.items():
        yield bad_file(fault_words, count)


def fault_text(fault: Exception) -> str:
    """An OSError's own text would name the path."""
    return f"it cannot be opened ({fault.strerror})" if isinstance(fault, OSError) else str(fault)


def bad_file(fault_words: str, count: int = 1) -> Trouble:
    others = f" So were {count - 1} more." if count > 1 else ""
    return Trouble(AlertKind.BAD_FILE, f"A file was left out, because {fault_words}.{others}")
