"""Finds the TR of each motion file."""

import math
from pathlib import Path
from typing import NamedTuple

from rtmotion.bids_files import label_key, path_entities, sidecar_tr
from rtmotion.errors import RtmotionError
from rtmotion.files.tables import read_table
from rtmotion.profiles.model import check_tr


class _Row(NamedTuple):
    name: str
    tr_s: float
    line: int


class TrLookup:
    """Looks up a file's TR: first in the user's table, then in the file's sidecar, and last in `fallback_s`."""

    def __init__(self, table: Path | None, fallback_s: float | None) -> None:
        self._fallback_s = None if fallback_s is None else check_tr(fallback_s)
        self._rows = _read_rows(table) if table else {}

    def of(self, path: Path) -> tuple[float, bool]:
        """Return the file's TR in seconds, and whether it is only the fallback."""
        listed_s = next((self._rows[key].tr_s for key in _keys(path) if key in self._rows), None)
        if own_s := listed_s or sidecar_tr(path):
            return own_s, False
        if self._fallback_s is None:
            raise RtmotionError(
                f"The TR of {path} is unknown. Give --tr, or --tr-table with the columns file and tr_s."
            )
        return self._fallback_s, True

    def unmatched(self, paths: list[Path]) -> list[str]:
        """List the rows of the table that name none of these files."""
        matched = {key for path in paths for key in _keys(path) if key in self._rows} if self._rows else set()
        return [f"{row.name} (line {row.line})" for key, row in self._rows.items() if key not in matched]


def _read_rows(path: Path) -> dict[str, _Row]:
    table = read_table(path, ragged=True)
    names = table.names(table.require("file", "filename", "run", "path", "participant_id"))
    trs_s = table.numbers(table.require("tr_s", "tr", "RepetitionTime", "repetition_time")).tolist()
    rows: dict[str, _Row] = {}
    for row in map(_Row, names, trs_s, table.lines):
        if math.isnan(row.tr_s):
            continue
        check_tr(row.tr_s, f"{path}, line {row.line}: the TR")
        first = rows.setdefault(_key(row.name), row)
        if first.tr_s != row.tr_s:
            raise RtmotionError(
                f"{path}, line {row.line}: {row.name} has another TR on line {first.line}. "
                "Delete one row, or tell the two apart by their folders."
            )
    return rows


def _key(name: str) -> str:
    return label_key(name.replace("\\", "/").removeprefix("./"))


def _keys(path: Path) -> list[str]:
    """The names by which a row can mean this file, from its whole path down to its participant's label."""
    parts = path.absolute().as_posix().split("/")
    names = ["/".join(parts[start:]) for start in range(len(parts))]
    return [_key(name) for name in (*names, path_entities(path).get("sub")) if name]
