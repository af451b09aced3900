"""Reading and writing tables of text.

They may have tabs, commas, semicolons or spaces, and may or may not have a header, a title or decimal commas.
"""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtmotion.errors import RtmotionError
from rtmotion.files.cells import BLANKS, NUMBER, SPACES, filled_width, is_data, split_cells
from rtmotion.files.text import one_line, read_text
from rtmotion.motion.arrays import Floats

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, with methods that find columns and read them as numbers."""

    path: Path
    header: list[str]  # as written; empty if the file has none
    rows: list[list[str]]
    lines: list[int]  # each row's line in the file
    comments: list[str]

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def find(self, *names: str) -> int | None:
        """The column with one of these names, whatever its case, spaces or hyphens."""
        for name in names:
            found = [i for i, key in enumerate(self._keys) if key == plain_name(name)]
            if len(found) > 1:
                raise RtmotionError(f"{self.path} has two columns called {name}. Delete or rename one.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        """Find the column with one of these names, or raise an error that says how to fix the file."""
        column = self.find(*names)
        if column is None:
            near = get_close_matches(
                names[0].lower(), [key for key in self._keys if key[:-1] != names[0][:-1]], 1, 0.8
            )
            mend = f"Is '{near[0]}' meant to be it?" if near else "Add it, under a header line."
            raise RtmotionError(f"{self.path} has no column called '{names[0]}'. {mend}")
        return column

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, without the spaces around them."""
        return [row[column].strip() for row in self.rows]

    def names(self, column: int) -> list[str]:
        """The texts of a column that says what each row is of, and so may not be empty."""
        texts = self.texts(column)
        if "" in texts:
            raise RtmotionError(
                f"{self.path}, line {self.lines[texts.index('')]}: its {one_line(self.header[column])} is empty. "
                "Fill it in, or delete the line."
            )
        return texts

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column's values, with NaN for blanks."""
        cells = [row[column] for row in self.rows]
        try:
            values = np.array(cells, dtype=float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
        return np.array([self.number(cell, line) for cell, line in zip(cells, self.lines, strict=True)])

    def number(self, cell: str, line: int) -> float:
        """Read one cell as a number, or NaN if it is blank. `line` is for the error message."""
        text = cell.strip().removeprefix("'")
        if text.lower() in BLANKS:
            return math.nan
        if not NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
            raise RtmotionError(
                f"{self.path}, line {line}: '{one_line(text[:40])}' is not a number. "
                "Write a plain number such as 0.25, or n/a."
            )
        if _THOUSANDS.fullmatch(text) and not self._has_decimal_commas:
            raise RtmotionError(
                f"{self.path}, line {line}: the comma in '{text}' could mark decimals or thousands. "
                f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
            )
        return value

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell.strip() for row in self.rows for cell in row if "," in cell)
        return any(NUMBER.fullmatch(cell) and not _THOUSANDS.fullmatch(cell) for cell in cells)

    @cached_property
    def _keys(self) -> list[str]:
        return [plain_name(name) for name in self.header]


def plain_name(name: str) -> str:
    """Put a column's name in lower case, with one underscore for each run of spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def read_table(path: Path, ragged: bool = False) -> Table:
    """Read a table from a text file.

    With `ragged`, a row may leave off empty cells at its end, as rows that are typed by hand do.
    """
    text_lines = read_text(path).split("\n")
    comments = [line for line in text_lines if line.lstrip().startswith("#")]
    records, delimiter = split_cells(text_lines, path)
    if not records:
        raise RtmotionError(f"{path} is empty. Check that it was saved or copied whole.")
    header = [] if is_data(records[0][1]) else [cell.strip() for cell in records.pop(0)[1]]
    records = [(line, cells) for line, cells in records if cells != header]
    if not records:
        raise RtmotionError(f"{path} has no rows of values. Check that it was saved or copied whole.")
    width = (
        filled_width(header) if header else Counter(filled_width(c) for _, c in records).most_common(1)[0][0]
    )
    for line, cells in records:
        may_be_short = ragged and header and delimiter != SPACES
        if filled_width(cells) > width or (len(cells) < width and not may_be_short):
            raise RtmotionError(
                f"{path}, line {line}: {filled_width(cells)} values where the table has {width} columns. "
                "Mend or delete that line."
            )
    rows = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in records]
    return Table(path, header[:width], rows, [line for line, _ in records], comments)


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Tab-separated text with `n/a` for no value, in which no text can act as a spreadsheet formula."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def format_numbers(header: Sequence[str], values: Floats) -> str:
    """Format a table that holds only numbers, as `format_table` does but several times faster."""
    row = "\t".join(["%.10g"] * len(header)) + "\n"
    return format_table(header, []) + (row * len(values) % tuple((values + 0.0).ravel().tolist())).replace(
        "nan", "n/a"
    )


def format_records(records: Iterable[Mapping[str, object]]) -> str:
    """Format one or more rows that all have the same keys, as `format_table` does."""
    rest = iter(records)
    first = next(rest)
    return format_table(list(first), (list(record.values()) for record in chain([first], rest)))


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "n/a"
    if isinstance(value, str):
        text = one_line(value).strip()
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text or "n/a"
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    return str(int(value) if isinstance(value, bool | np.bool_) else value)
