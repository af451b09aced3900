"""Tables of text: tabs, commas, semicolons or spaces; with or without a header, a title or decimal commas."""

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
from rtmotion.files.text import one_line, read_text

BLANKS = frozenset({"", "n/a", "na", "nan", "#n/a", "null", "none"})

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ASIDE = re.compile(r"\s*($|sep=.?\s*$|#(?!N/A|DIV/0|REF!|VALUE!|NAME\?|NUM!))", re.IGNORECASE)
_SPACES = " "


@dataclass(frozen=True)
class Table:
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
        column = self.find(*names)
        if column is None:
            near = get_close_matches(
                names[0].lower(), [key for key in self._keys if key[:-1] != names[0][:-1]], 1, 0.8
            )
            mend = f"Is '{near[0]}' meant to be it?" if near else "Add it, under a header line."
            raise RtmotionError(f"{self.path} has no column called '{names[0]}'. {mend}")
        return column

    def texts(self, column: int) -> list[str]:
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
        text = cell.strip().removeprefix("'")
        if text.lower() in BLANKS:
            return math.nan
        if not _NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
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
        return any(_NUMBER.fullmatch(cell) and not _THOUSANDS.fullmatch(cell) for cell in cells)

    @cached_property
    def _keys(self) -> list[str]:
        return [plain_name(name) for name in self.header]


def plain_name(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().removeprefix("'")))


def read_table(path: Path, ragged: bool = False) -> Table:
    """With `ragged`, a row may leave off empty cells at its end, as rows that are typed by hand do."""
    text_lines = read_text(path).split("\n")
    comments = [line for line in text_lines if line.lstrip().startswith("#")]
    text_lines = ["" if _is_aside(line) else line for line in text_lines]
    delimiter = _delimiter([line for line in text_lines if line][:60])
    records = _records(text_lines, delimiter, path)
    if not records:
        raise RtmotionError(f"{path} is empty. Check that it was saved or copied whole.")
    records = records[_title_rows([cells for _, cells in records[:20]], delimiter) :]
    header = [] if _is_data(records[0][1]) else [cell.strip() for cell in records.pop(0)[1]]
    records = [(line, cells) for line, cells in records if cells != header]
    if not records:
        raise RtmotionError(f"{path} has no rows of values. Check that it was saved or copied whole.")
    width = _filled(header) if header else Counter(_filled(c) for _, c in records).most_common(1)[0][0]
    for line, cells in records:
        may_be_short = ragged and header and delimiter != _SPACES
        if _filled(cells) > width or (len(cells) < width and not may_be_short):
            raise RtmotionError(
                f"{path}, line {line}: {_filled(cells)} values where the table has {width} columns. "
                "Mend or delete that line."
            )
    rows = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in records]
    return Table(path, header[:width], rows, [line for line, _ in records], comments)


def _is_aside(line: str) -> bool:
    """A blank line, a comment (but not a spreadsheet's error value), or Excel's hint at the delimiter."""
    return bool(_ASIDE.match(line))


def _delimiter(lines: list[str]) -> str:
    """The first mark that most lines have. Commas come late, since they may be decimal marks."""
    bare = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) >= max(len(bare), 1)

    for mark in "\t;|":
        if most(re.escape(mark)):
            return mark
    decimal = sum(
        " " in line and not re.search(r"(?<!\d),|,(?!\d)|\.\d+,", line) for line in bare if "," in line
    )
    return "," if most(",") and 2 * decimal <= sum("," in line for line in bare) else _SPACES


def _records(lines: list[str], delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    if delimiter == _SPACES:
        return [(n, line.replace('"', "").split()) for n, line in enumerate(lines, 1) if line]
    if not any('"' in line for line in lines):
        records = [(n, line.split(delimiter)) for n, line in enumerate(lines, 1)]
    else:
        reader = csv.reader(
            (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            records = [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            raise RtmotionError(
                f"{path}, line {reader.line_num}: a quotation mark is not closed. Close it."
            ) from None
    records = [(n, cells) for n, cells in records if _filled(cells)]
    while records and not any(cells[0].strip() for _, cells in records):  # an empty first column
        records = [(n, cells[1:]) for n, cells in records]
    return records


def _filled(cells: list[str]) -> int:
    """The count of cells, less the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, so that one mistyped value does not turn it into a header."""
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(is_number(cell) or cell.strip().lower() in BLANKS for cell in filled) > len(filled)


def _title_rows(rows: list[list[str]], delimiter: str) -> int:
    """How many rows of words stand above the table's header or first values."""
    for i, cells in enumerate(rows[:-1]):
        if delimiter == _SPACES:  # a title splits into words, so it may be of any width
            below = rows[i + 1]
            is_header = len(cells) == len(below) and any(map(is_number, below))
        else:
            is_header = _filled(cells) > 1 and 2 * _filled(cells) > _filled(rows[-1])
        if is_header or _is_data(cells):
            return i
    return 0


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Tab-separated text with `n/a` for no value, in which no text can act as a spreadsheet formula."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def format_records(records: Iterable[Mapping[str, object]]) -> str:
    """The same, for one or more rows that all have the same keys."""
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
