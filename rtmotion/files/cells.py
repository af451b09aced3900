"""Cutting a table's text into rows and cells, by working out how it was saved."""

import csv
import re
from pathlib import Path

from rtmotion.errors import RtmotionError

BLANKS = frozenset({"", "n/a", "na", "nan", "#n/a", "null", "none"})

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_ASIDE = re.compile(r"\s*($|sep=.?\s*$|#(?!N/A|DIV/0|REF!|VALUE!|NAME\?|NUM!))", re.IGNORECASE)
SPACES = " "


_LINES_FOR_DELIMITER = 60
_MOST_TITLE_ROWS = 20

Record = tuple[int, list[str]]  # a row's line in the file, and its cells


def split_cells(lines: list[str], path: Path) -> tuple[list[Record], str]:
    """Split lines into cells. Returns the rows from the header or the first values on, and their delimiter."""
    lines = ["" if _is_aside(line) else line for line in lines]
    delimiter = _delimiter([line for line in lines if line][:_LINES_FOR_DELIMITER])
    records = _records(lines, delimiter, path)
    return records[_title_rows([cells for _, cells in records[:_MOST_TITLE_ROWS]], delimiter) :], delimiter


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, with a decimal point or a decimal comma."""
    return bool(NUMBER.fullmatch(cell.strip().removeprefix("'")))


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
    return "," if most(",") and 2 * decimal <= sum("," in line for line in bare) else SPACES


def _records(lines: list[str], delimiter: str, path: Path) -> list[Record]:
    if delimiter == SPACES:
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
    records = [(n, cells) for n, cells in records if filled_width(cells)]
    while records and not any(cells[0].strip() for _, cells in records):  # an empty first column
        records = [(n, cells[1:]) for n, cells in records]
    return records


def filled_width(cells: list[str]) -> int:
    """The count of cells, less the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, so that one mistyped value does not turn it into a header."""
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(is_number(cell) or cell.strip().lower() in BLANKS for cell in filled) > len(filled)


def _title_rows(rows: list[list[str]], delimiter: str) -> int:
    """How many rows of words stand above the table's header or first values."""
    for i, cells in enumerate(rows[:-1]):
        if delimiter == SPACES:  # a title splits into words, so it may be of any width
            below = rows[i + 1]
            is_header = len(cells) == len(below) and any(map(is_number, below))
        else:
            is_header = filled_width(cells) > 1 and 2 * filled_width(cells) > filled_width(rows[-1])
        if is_header or is_data(cells):
            return i
    return 0
