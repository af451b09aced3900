"""Reads ages from a table, in the unit that the cell, the column's name or the table's JSON sidecar gives."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from rtmotion.bids_files import read_sidecar
from rtmotion.errors import RtmotionError
from rtmotion.files.cells import BLANKS
from rtmotion.files.tables import Table, plain_name
from rtmotion.files.text import one_line

OLDEST_YEARS = 125.0
DAY_YEARS = 1 / 365.25
TERM_YEARS = 280 * DAY_YEARS  # the postmenstrual age at a birth at term

# BIDS's seven units, each with its length in years.
_SPELLINGS = {
    r"years?|yrs?|y|yo": 1.0,
    r"months?|mo[ns]?|mn?ths?|m": 1 / 12,
    r"weeks?|wks?|w": 7 * DAY_YEARS,
    r"days?|d": DAY_YEARS,
    r"hours?|hrs?|h": DAY_YEARS / 24,
    r"minutes?|mins?": DAY_YEARS / 24 / 60,
    r"seconds?|secs?|s": DAY_YEARS / 24 / 3600,
}
_AGE_COLUMN = re.compile(r"age(_?at_scan)?(_?in)?[_(\[]*(?P<unit>[a-z]*)[)\]]?")
_AGE_CELL = re.compile(
    r"(?P<over>>=?|≥)?\s*(?P<number>'?[-+]?[\d.,]*\d(e[-+]?\d+)?\.?)\s*(?P<plus>\+)?\s*(?P<unit>[a-z. ]*)"
)
_CATEGORY = re.compile(r"\D+|[\d.]+\s*(-|–|to)\s*\d.*")
_BEFORE_BIRTH = re.compile(r"gestation|menstrual|\b(pma|ga)\b")
_CAPPED_FROM_YEARS = 80  # "89+" hides a great age, and so is in years whatever the column is in


class Unit(NamedTuple):
    """A unit of age: its length in years, and where its count starts."""

    years: float
    birth_years: float = 0.0  # what the count reads at birth


def named_unit_years(column: str) -> float | None:
    """Return the length in years of the unit in an age column's name: 1 if it names no unit.

    Returns None for a column that is not of ages.
    """
    found = _AGE_COLUMN.fullmatch(column)
    if not found:
        return None
    return _length_years(found["unit"]) if found["unit"] else 1.0


def read_ages(table: Table, column: int, sidecars: list[Path]) -> list[float] | None:
    """Read a column of ages as years, with NaN where none is given.

    Returns None for a column of categories, such as "20-25".
    """
    cells = [cell.lower() for cell in table.texts(column)]
    filled = [cell for cell in cells if cell not in BLANKS]
    if 2 * sum(bool(_CATEGORY.fullmatch(cell)) for cell in filled) > len(filled):
        return None
    unit = _column_unit(plain_name(table.header[column]), sidecars)
    return [_years(table, cell, line, unit) for cell, line in zip(cells, table.lines, strict=True)]


def _years(table: Table, cell: str, line: int, unit: Unit) -> float:
    found = _AGE_CELL.fullmatch(cell)
    own_years = _length_years(found["unit"]) if found else None
    if not found or (found["unit"] and not own_years):
        return table.number(cell, line) * unit.years  # NaN for a blank, and otherwise it says what is wrong
    count = table.number(found["number"], line)
    if (found["over"] or found["plus"]) and count >= _CAPPED_FROM_YEARS and not own_years:
        own_years = 1.0
    unit_years = own_years or unit.years
    if count < 0 or (count == 0 and unit_years == 1):  # codes for a missing age
        return math.nan
    if count * unit_years > OLDEST_YEARS:
        raise RtmotionError(
            f"{table.path}, line {line}: an age of {cell} is read as {count * unit_years:.0f} years. Write n/a if "
            f'it is unknown, or give its unit in {table.path.stem}.json, as in {{"age": {{"Units": "months"}}}}.'
        )
    return max(count * unit_years - unit.birth_years, DAY_YEARS)


def _column_unit(column: str, sidecars: list[Path]) -> Unit:
    named = Unit(named_unit_years(column) or 1.0)
    for path in filter(Path.is_file, sidecars):
        if stated := _stated_unit(path, column):
            if _length_years(column) and stated.years != named.years:
                raise RtmotionError(
                    f"{path} gives {column} another unit than its name does. Mend one of them."
                )
            return stated
    return named


def _stated_unit(path: Path, column: str) -> Unit | None:
    """Read a column's unit from a sidecar: from `Units`, or else from words such as "age in months"."""
    entry = {plain_name(key): value for key, value in read_sidecar(path, "Mend it").items()}.get(column, {})
    fields = entry if isinstance(entry, dict) else {"description": entry}
    said = {plain_name(key): str(value).strip().lower() for key, value in fields.items()}
    units = said.get("units") or said.get("unit", "")
    prose = f"{said.get('longname', '')} {said.get('description', '')}"
    if units in BLANKS:
        years = _length_years(" ".join(re.findall(r"(?:\bin |[(\[]|^ *(?=\w+ *$))([a-z]{3,})", prose)))
    else:
        years = _length_years(units)
        if not years:
            raise RtmotionError(
                f"{path}: '{one_line(units[:40])}' is not a unit of {column}. "
                "Write year, month, week, day, hour, minute or second."
            )
    if not years:
        return None
    in_weeks = years == _length_years("weeks")
    if _BEFORE_BIRTH.search(units) or (in_weeks and _BEFORE_BIRTH.search(prose)):
        return Unit(years, TERM_YEARS)
    return Unit(years)


def _length_years(words: str) -> float | None:
    """The length of the one unit that the words name."""
    names = re.findall(r"[a-z]+", words.replace("(s)", "").replace("'s", ""))
    found = {years for form, years in _SPELLINGS.items() for name in names if re.fullmatch(form, name)}
    return found.pop() if len(found) == 1 else None
