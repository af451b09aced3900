"""Reads what a participants table, and the sessions tables of its dataset, say about each run."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from rtmotion.bids_files import label_key
from rtmotion.cohort.inputs.ages import named_unit_years, read_ages
from rtmotion.cohort.inputs.datasets import dataset_of
from rtmotion.cohort.measures import Run
from rtmotion.errors import RtmotionError
from rtmotion.files.cells import BLANKS, is_number
from rtmotion.files.tables import Table, plain_name, read_table
from rtmotion.files.text import counted

MAX_GROUPS = 8  # a column with more distinct words than this is free text

_CODE = re.compile(r"\d")  # many tables give a group as a digit, such as 1 for patients and 2 for controls
_ID_COLUMNS = ("participant_id", "participant", "subject", "subject_id", "sub", "id")
_SESSION_COLUMNS = ("session_id", "session", "ses", "ses_id", "visit", "visit_id")


@dataclass(frozen=True, eq=False)
class Association:
    """The correlation between a measure and a numeric column of the participants table."""

    column: str
    measure: str
    points: list[tuple[float, float]]  # one a participant
    rho: float
    p: float


@dataclass
class Facts:
    """The values in one row of a participants or sessions table. `numbers` and `labels` are keyed by column."""

    age_years: float | None = None
    numbers: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)

    def __or__(self, nearer: "Facts") -> "Facts":
        return Facts(
            nearer.age_years or self.age_years, self.numbers | nearer.numbers, self.labels | nearer.labels
        )


class Participants:
    """A participants table, in which the age and other facts of each run are looked up."""

    def __init__(self, path: Path) -> None:
        self._path = path
        table = read_table(path, ragged=True)
        id_column = table.require(*_ID_COLUMNS)
        self._rows: dict[str, dict[str, Facts]] = defaultdict(dict)  # by participant, then by session
        rows = zip(table.names(id_column), _sessions(table), _facts(table, [_sidecar(path)]), strict=True)
        for line, (name, session, facts) in zip(table.lines, rows, strict=True):
            if self._rows[_person_key(name)].setdefault(session, facts) is not facts:
                raise RtmotionError(
                    f"{path}, line {line}: this participant is listed twice. "
                    "Keep one row each, or one for each session in a column called session_id."
                )
        self._sessions = {session for own in self._rows.values() for session in own}
        self._session_tables: dict[Path, dict[str, Facts]] = {}

    def describe(self, runs: list[Run]) -> tuple[dict[Run, Facts], list[str]]:
        """Return the facts of each listed run, and notes on the runs that are not listed or are in doubt."""
        namesakes = [run for run in runs if run.participant != run.label]
        home = dataset_of(self._path)
        is_of_one = any(dataset_of(run.path) == home for run in namesakes)
        facts, shared = {}, []
        for run in runs:
            own = self._rows.get(_person_key(run.participant)) if run.participant != run.label else None
            if not own and not (is_of_one and dataset_of(run.path) != home):
                own = self._rows.get(_person_key(run.label))
                if own and not is_of_one and run.participant != run.label:
                    shared.append(run)
            if own:
                facts[run] = self._of_visit(own, run) | self._from_sessions_table(run)
        return facts, _doubts(runs, facts, shared)

    def _of_visit(self, own: dict[str, Facts], run: Run) -> Facts:
        """Return the facts for the run's session.

        With no row for its session, a run has what all of the person's rows agree on.
        """
        session = _session_key(run.entities.get("ses", ""))
        if session in own or "" in own:
            return own.get("", Facts()) | own.get(session, Facts())
        first, *others = own.values()
        is_another_visit = bool(session) and session in self._sessions
        has_one_age = all(other.age_years == first.age_years for other in others) and not is_another_visit
        return Facts(
            first.age_years if has_one_age else None,
            {
                column: value
                for column, value in first.numbers.items()
                if all(other.numbers.get(column) == value for other in others) and not is_another_visit
            },
            {c: label for c, label in first.labels.items() if all(o.labels.get(c) == label for o in others)},
        )

    def _from_sessions_table(self, run: Run) -> Facts:
        """Return the run's facts from the participant's sessions.tsv.

        That file is in the participant's folder: the one that holds the run, or the one beside the main table.
        """
        name = f"sub-{run.label}"
        folders = [
            *(each for each in run.path.absolute().parents if each.name == name),
            self._path.parent / name,
        ]
        path = next(filter(Path.is_file, (folder / f"{name}_sessions.tsv" for folder in folders)), None)
        if path is None:
            return Facts()
        if path not in self._session_tables:
            self._session_tables[path] = self._read_sessions(path)
        rows, session = self._session_tables[path], _session_key(run.entities.get("ses", ""))
        return next(iter(rows.values())) if len(rows) == 1 and not session else rows.get(session, Facts())

    def _read_sessions(self, path: Path) -> dict[str, Facts]:
        table = read_table(path, ragged=True)
        sessions = map(_session_key, table.names(table.require(*_SESSION_COLUMNS)))
        sidecars = [_sidecar(path), path.parents[1] / "sessions.json", _sidecar(self._path)]
        rows: dict[str, Facts] = {}
        for line, session, facts in zip(table.lines, sessions, _facts(table, sidecars), strict=True):
            if rows.setdefault(session, facts) is not facts:
                raise RtmotionError(f"{path}, line {line}: this session is listed twice. Keep one row each.")
        return rows


def _doubts(runs: list[Run], facts: dict[Run, Facts], shared: list[Run]) -> list[str]:
    notes = []
    if unlisted := [run for run in runs if run not in facts]:
        notes.append(
            f"{counted(len(unlisted), 'run')}, such as {unlisted[0].name}, "
            f"{'is' if len(unlisted) == 1 else 'are'} of nobody in the participants table."
        )
    ageless = [run for run in facts if not facts[run].age_years]
    if 0 < len(ageless) < len(facts):
        notes.append(f"The tables give no age for {counted(len(ageless), 'run')}, such as {ageless[0].name}.")
    if shared:
        notes.append(
            f"The participants table does not say which dataset's {shared[0].label} it means, so each was given "
            f"that row. To tell them apart, write the participant_id as {shared[0].participant}."
        )
    return notes


def _facts(table: Table, sidecars: list[Path]) -> list[Facts]:
    rows, ids = [Facts() for _ in table.rows], table.find(*_ID_COLUMNS)
    for column, name in enumerate(map(plain_name, table.header)):
        cells = [cell.lower() for cell in table.texts(column)]
        filled = [cell for cell in cells if cell not in BLANKS]
        if column == ids or not filled:
            continue
        if (unit_years := named_unit_years(name)) and (ages := read_ages(table, column, sidecars)):
            for row, years in zip(rows, ages, strict=True):
                if not math.isnan(years):
                    row.age_years, row.numbers[name] = row.age_years or years, years / unit_years
            continue
        is_numeric = 2 * sum(map(is_number, filled)) > len(filled)
        if is_numeric:
            for row, value in zip(rows, table.numbers(column).tolist(), strict=True):
                if not math.isnan(value):
                    row.numbers[name] = value
        if _holds_groups(filled, is_numeric):
            for row, cell in zip(rows, cells, strict=True):
                if cell not in BLANKS:
                    row.labels[name] = cell
    return rows


def _holds_groups(cells: list[str], is_numeric: bool) -> bool:
    if is_numeric and not all(map(_CODE.fullmatch, cells)):
        return False
    return len(set(cells)) <= min(MAX_GROUPS, len(cells) / 2)


def _sessions(table: Table) -> list[str]:
    column = table.find(*_SESSION_COLUMNS)
    return [""] * len(table.rows) if column is None else list(map(_session_key, table.texts(column)))


def _sidecar(table: Path) -> Path:
    return table.with_suffix(".json")


def _session_key(name: str) -> str:
    return "" if name.lower() in BLANKS else label_key(name, "ses-")


def _person_key(name: str) -> str:
    dataset, slash, label = name.replace("\\", "/").rpartition("/")
    return f"{dataset.lower()}{slash}{label_key(label)}"
