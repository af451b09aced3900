"""Reads parcel time series and coordinates, and matches each series to its run."""

import re
from collections import defaultdict
from pathlib import Path, PurePosixPath

import numpy as np

from rtmotion.bids_files import entities
from rtmotion.cohort.inputs.datasets import dataset_of
from rtmotion.cohort.measures import Run
from rtmotion.errors import RtmotionError
from rtmotion.files.tables import plain_name, read_table
from rtmotion.motion.arrays import Floats

MIN_PARCELS = 3
MAX_PARCELS = 1100  # the finest atlases in common use have about 1,000, and memory grows as the square

_NOT_SERIES = re.compile("confounds|events|motion|relmat|conmat|coverage|outliers|design|reho|alff|_qc")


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
        named = table.find("name", "label", "parcel", "roi_name", "region")
        self._names = [] if named is None else [plain_name(name) for name in table.texts(named)]
        self._files: dict[object, list[Path]] = defaultdict(list)
        for path in sorted(folder.rglob(pattern)):
            is_other = _NOT_SERIES.search(path.name.lower()) or path.resolve() == coordinates.resolve()
            if path.suffix.lower() in (".tsv", ".csv", ".txt") and not is_other:
                self._files[_run_key(path.name)].append(path)

    def series_of(self, run: Run) -> Floats:
        """Read a run's time series: one row for each volume, and one column for each parcel.

        The columns are in the order of the coordinates.
        """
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
        table = read_table(paths[0])
        header = [plain_name(name) for name in table.header]
        columns = [column for column in range(table.width) if not header or header[column]]
        if self._names and len(set(self._names)) == len(self._names) and set(self._names) <= set(header):
            columns = [header.index(name) for name in self._names]
        series = np.column_stack([table.numbers(column) for column in columns])
        if len(series) == run.frames + 1 and (np.diff(series[0]) == 1).all():  # a header of 0, 1, 2, ...
            series = series[1:]
        if series.shape != (run.frames, len(self.positions_mm)):
            raise RtmotionError(
                f"{paths[0]} has {len(series)} rows of {series.shape[1]} parcels, but the run has {run.frames} volumes "
                f"and the coordinates {len(self.positions_mm)} parcels. Give time series that were not censored."
            )
        return series


def _run_key(name: str) -> object:
    path = PurePosixPath(name)
    found = entities(path.name)
    return (
        tuple(found.items()) if "sub" in found else path.stem.removeprefix("rp_").removesuffix("_timeseries")
    )
