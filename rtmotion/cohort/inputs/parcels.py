"""Reads parcel time series and coordinates, and matches each series to its run."""

import re
from collections import Counter, defaultdict
from pathlib import Path, PurePosixPath

import numpy as np

from rtmotion.bids_files import entities
from rtmotion.cohort.inputs.datasets import dataset_of
from rtmotion.cohort.measures import Run
from rtmotion.errors import RtmotionError
from rtmotion.files.cells import BLANKS, is_number
from rtmotion.files.tables import plain_name, read_table
from rtmotion.motion.arrays import Floats

MIN_PARCELS = 3
MAX_PARCELS = 1100  # the finest atlases in common use have about 1,000, and memory grows as the square

_NOT_SERIES = re.compile("confounds|events|motion|relmat|conmat|coverage|outliers|design|reho|alff|_qc")


class UnmatchedParcelsError(RtmotionError):
    """The names of a run's parcels do not say which coordinates are whose."""


class Parcels:
    """The parcels' coordinates, and a folder with one table of their time series for each run."""

    def __init__(self, folder: Path, coordinates: Path, pattern: str = "*") -> None:
        if not folder.is_dir():
            raise RtmotionError(f"There is no folder {folder} of parcel time series. Check --parcels.")
        table = read_table(coordinates)
        columns = (
            [table.require(axis, f"mni_{axis}", ras) for axis, ras in zip("xyz", "ras", strict=True)]
            if table.header
            else range(3)
        )
        if not table.header and table.width != 3:
            raise RtmotionError(
                f"{coordinates} has {table.width} columns and no header. Name its columns x, y and z."
            )
        self.positions_mm: Floats = np.column_stack([table.numbers(column) for column in columns])
        if not MIN_PARCELS <= len(self.positions_mm) <= MAX_PARCELS or np.isnan(self.positions_mm).any():
            raise RtmotionError(
                f"{coordinates} must give x, y and z for each of {MIN_PARCELS} to {MAX_PARCELS} parcels."
            )
        self._coordinates = coordinates
        self._names = {  # each other column, since any of them may hold the names
            table.header[column]: [plain_name(name) for name in table.texts(column)]
            for column in range(table.width)
            if column not in columns
        }
        self._paired_by_row: dict[Path, str] = {}  # with the reason
        self._files: dict[object, list[Path]] = defaultdict(list)
        for path in sorted(folder.rglob(pattern)):
            is_other = _NOT_SERIES.search(path.name.lower()) or path.resolve() == coordinates.resolve()
            if path.suffix.lower() in (".tsv", ".csv", ".txt") and not is_other:
                self._files[_run_key(path.name)].append(path)

    @property
    def warnings(self) -> list[str]:
        """A warning if any time series that has been read was paired with the coordinates by order alone."""
        return [
            f"Parcels are paired with the rows of {self._coordinates.name} by their order alone, since {why}. "
            "If the orders differ, the distance dependence is wrong. Name the parcels in both to make sure."
            for why in list(self._paired_by_row.values())[:1]
        ]

    def path_of(self, run: Run) -> Path:
        """Return the file of a run's time series."""
        paths = self._files.get(_run_key(run.name), [])
        if run.participant != run.label:  # another dataset has a run of this name, or may have
            paths = [path for path in paths if dataset_of(path) == dataset_of(run.path)]
        if len(paths) != 1:
            mend = (
                "Name it with the run's sub-, task- and run- parts."
                if not paths
                else "Choose one atlas with --parcel-pattern."
            )
            raise RtmotionError(
                f"{run.name} has {len(paths)} files of parcel time series, and needs one. {mend}"
            )
        return paths[0]

    def series_of(self, run: Run) -> Floats:
        """Read a run's time series: one row for each volume, and one column for each parcel.

        The columns are in the order of the coordinates.
        """
        path = self.path_of(run)
        table = read_table(path)
        names, first = [plain_name(name) for name in table.header], 0
        if not names and len(table.rows) == run.frames + 1:
            labels = np.array([table.number(cell, table.lines[0]) for cell in table.rows[0]])
            if (labels % 1 == 0).all() and len(set(labels)) == len(labels):  # a header of numbers
                names, first = [f"{label:.0f}" for label in labels], 1
        columns = self._columns(path, names) if names else None
        is_by_row = columns is None
        if columns is None:
            columns = [column for column in range(table.width) if not names or names[column]]
        series = np.column_stack([table.numbers(column) for column in columns])[first:]
        if series.shape != (run.frames, len(self.positions_mm)):
            raise RtmotionError(
                f"{path} has {len(series)} rows of {series.shape[1]} parcels, but the run has {run.frames} volumes "
                f"and the coordinates {len(self.positions_mm)} parcels. Give time series that were not censored."
            )
        if is_by_row:
            nameless = self._coordinates if names and not _is_a_count(names) else path
            self._paired_by_row[path] = f"{nameless.name} has no names"
        return series

    def _columns(self, path: Path, names: list[str]) -> list[int] | None:
        """Find the column of the time series for each row of the coordinates. None if either has no names."""
        uses = Counter(names)
        places = {name: place for place, name in enumerate(names) if uses[name] == 1}
        orders = {
            heading: [places[name] for name in column]
            for heading, column in self._names.items()
            if len(set(column)) == len(column) and set(column) <= places.keys()
        }
        if len(set(map(tuple, orders.values()))) > 1:
            raise UnmatchedParcelsError(
                f"The columns {' and '.join(orders)} of {self._coordinates} each hold the parcels' names in "
                f"{path.name}, but in different orders. Delete the column that is wrong."
            )
        if orders:
            return next(iter(orders.values()))
        worded = {heading: column for heading, column in self._names.items() if any(map(_is_word, column))}
        if not worded or _is_a_count(names):
            return None
        heading = max(worded, key=lambda heading: len(places.keys() & worded[heading]))
        column = worded[heading]
        if odd := next((name for name in column if name not in places), None):
            fault = f"'{odd}', which is not the name of one parcel there"
        else:
            fault = f"'{max(column, key=column.count)}' more than once"
        raise UnmatchedParcelsError(
            f"The parcels in {path.name}, such as '{next(filter(None, names))}', match no column of "
            f"{self._coordinates}: its column '{heading}' has {fault}. Add a column to the coordinates with each "
            "parcel's name as the time series write it, or choose the same atlas with --parcel-pattern."
        )


def _is_a_count(names: list[str]) -> bool:
    """Whether the names only number the columns, as 0, 1, 2 or 1, 2, 3."""
    return all(map(str.isdecimal, names)) and bool((np.diff([int(name) for name in names]) == 1).all())


def _is_word(cell: str) -> bool:
    return cell not in BLANKS and not is_number(cell)


def _run_key(name: str) -> object:
    path = PurePosixPath(name)
    found = entities(path.name)
    return (
        tuple(found.items()) if "sub" in found else path.stem.removeprefix("rp_").removesuffix("_timeseries")
    )
