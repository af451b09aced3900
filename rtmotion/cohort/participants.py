"""A participants table, and how breathing and HF-motion go with what is in it."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtmotion.cohort.bands import cohort_band_bpm
from rtmotion.cohort.measures import Run
from rtmotion.errors import RtmotionError
from rtmotion.files.tables import BLANKS, is_number, plain_name, read_table
from rtmotion.profiles.library import profile_for_age

MAX_GROUPS = 8
MIN_PAIRS = 5
_AGE_COLUMNS = {
    "age": 1.0,
    "age_years": 1.0,
    "age_months": 1 / 12,
    "age_weeks": 7 / 365.25,
    "age_days": 1 / 365.25,
}


@dataclass(frozen=True, eq=False)
class Association:
    column: str
    measure: str
    points: list[tuple[float, float]]  # one a participant
    rho: float
    p: float


@dataclass(frozen=True)
class Group:
    column: str
    name: str
    runs: int
    peaks: int
    band_bpm: tuple[float, float] | None


class Participants:
    def __init__(self, path: Path) -> None:
        table = read_table(path, ragged=True)
        id_column = table.require("participant_id", "participant", "subject", "subject_id", "sub", "id")
        ids = [_key(name) for name in table.texts(id_column)]
        self._ids = set(ids)
        if len(self._ids) < len(ids):
            line = next(line for place, line in enumerate(table.lines) if ids[place] in ids[:place])
            raise RtmotionError(f"{path}, line {line}: this participant is listed twice. Keep one row each.")
        self._numbers: dict[str, dict[str, float]] = {}
        self._labels: dict[str, dict[str, str]] = {}
        for column, name in enumerate(map(plain_name, table.header)):
            cells = {
                key: cell
                for key, cell in zip(ids, table.texts(column), strict=True)
                if cell.lower() not in BLANKS
            }
            if column == id_column or not cells:
                continue
            if 2 * sum(map(is_number, cells.values())) > len(cells):
                values = zip(ids, table.numbers(column).tolist(), strict=True)
                self._numbers[name] = {key: value for key, value in values if not math.isnan(value)}
            elif len({cell.lower() for cell in cells.values()}) <= min(MAX_GROUPS, len(cells) / 2):
                self._labels[name] = {key: cell.lower() for key, cell in cells.items()}

    def lists(self, run: Run) -> bool:
        return _key(run.participant) in self._ids

    def age_years(self, run: Run) -> float | None:
        key = _key(run.participant)
        ages = (self._numbers.get(name, {}).get(key, 0) * unit for name, unit in _AGE_COLUMNS.items())
        return next((age for age in ages if age > 0), None)

    def associations(self, runs: list[Run]) -> list[Association]:
        """Spearman's correlation over participants. A rate that may be an alias is left out."""
        from scipy.stats import spearmanr

        found = []
        for measure, field in (("Breathing rate", "breathing_bpm"), ("HF-motion", "hf_motion")):
            measured = defaultdict(list)
            for run in runs:
                if (value := getattr(run, field)) is not None:
                    measured[_key(run.participant)].append(value)
            for column, values in self._numbers.items():
                points = [
                    (values[key], float(np.mean(each))) for key, each in measured.items() if key in values
                ]
                if len(points) >= MIN_PAIRS and np.ptp(points, axis=0).all():
                    rho, p = spearmanr(points)
                    found.append(Association(column, measure, points, float(rho), float(p)))
        return found

    def groups(self, runs: list[Run]) -> list[Group]:
        members: dict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in runs:
            if age := self.age_years(run):
                members["age group", profile_for_age(age).name].append(run)
            for column, labels in self._labels.items():
                if label := labels.get(_key(run.participant)):
                    members[column, label].append(run)
        return [
            Group(
                column,
                name,
                len(group),
                sum(run.peak_hz is not None for run in group),
                cohort_band_bpm(group),
            )
            for (column, name), group in sorted(members.items())
        ]


def _key(name: str) -> str:
    """Spreadsheets drop the zeros in front of a number."""
    label = name.strip().lower().removeprefix("sub-")
    return label.lstrip("0") or label if label.isdigit() else label
