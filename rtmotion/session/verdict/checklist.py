"""The study's scans, each as done, under way, short or missing: a pure function of the session."""

from dataclasses import dataclass
from typing import Literal

from rtmotion.files.text import one_line
from rtmotion.kinds import Role, ScanKind
from rtmotion.limits import SAME_TIME_S
from rtmotion.profiles.series_names import is_named_for_distortion, is_named_rest
from rtmotion.profiles.study import Scan, fits
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

WHOLE_SHARE = 0.95  # of the planned volumes; a last file may be lost


Status = Literal["done", "under way", "short", "missing"]
STATUS_MARKS: dict[Status, str] = {"done": "✔", "under way": "●", "short": "▲", "missing": "○"}


@dataclass(frozen=True)
class Acquired:
    """A series that was acquired in its own right."""

    key: str
    number: int | None
    description: str
    role: Role
    volumes: int | None = None  # None where they are not counted
    planned: int | None = None
    under_way: bool = False
    run: RunState | None = None

    @property
    def is_bold(self) -> bool:
        return self.run is not None and self.run.kind is ScanKind.BOLD


@dataclass(frozen=True)
class Line:
    name: str
    expected: int
    series: list[tuple[Acquired, Status]]

    def count(self, status: Status) -> int:
        return sum(each == status for _, each in self.series)

    @property
    def seen(self) -> int:
        return sum(each.role is not Role.NAVIGATOR for each, _ in self.series)

    @property
    def lacking(self) -> int:
        """Those that are neither done nor under way."""
        return max(self.expected - self.count("done") - self.count("under way"), 0)

    @property
    def status(self) -> Status:
        if self.count("done") >= self.expected:
            return "done"
        return "under way" if self.count("under way") else "short" if self.series else "missing"

    @property
    def series_text(self) -> str:
        def told(each: Acquired, status: Status) -> str:
            name = f"run {each.run.number}" if each.run and each.number is None else f"series {each.number}"
            if status == "short":
                return f"{name} ({'left out' if each.run and each.run.excluded else f'only {each.volumes} volumes'})"
            return name + " (under way)" * (status == "under way")

        return ", ".join(told(*pair) for pair in self.series)


def checklist(state: SessionState) -> list[Line]:
    scans, places = acquired(state), line_of_each(state)
    return [
        Line(
            one_line(line.name or ", ".join(line.series)) or f"scan {place + 1}",
            line.count,
            [(each, _status(each, line, state)) for each in scans if places.get(each.key) == place],
        )
        for place, line in enumerate(state.protocol.scans)
    ]


def missing_text(state: SessionState) -> str:
    """The scans that are still to be taken; empty if none is."""
    lines = [line for line in checklist(state) if line.lacking] if state.protocol.scans else []
    return ", ".join(
        line.name + f" ({line.lacking} of {line.expected})" * (line.expected > 1) for line in lines
    )


def acquired(state: SessionState) -> list[Acquired]:
    """Navigators stand for their anatomical scan until it is over, since that comes only at its end."""
    found = [
        Acquired(
            run.start.series,
            run.start.series_number,
            run.start.description,
            Role.RUN,
            run.received_count,
            run.start.planned,
            not run.end,
            run,
        )
        for run in state.runs
        if run.kind is not ScanKind.COPY and not run.start.other_person
    ]
    times_s: list[float] = []
    for key, seen in state.series.items():
        side = state.side_scans.get(key)
        is_on = side is not None and not side.ended
        is_copy = any(abs((seen.acquired_s or 0.0) - time_s) < SAME_TIME_S for time_s in times_s)
        if (seen.role in (Role.DIFFUSION, Role.OTHER) and not is_copy) or (
            seen.role is Role.NAVIGATOR and is_on
        ):
            planned = seen.planned if (seen.planned or 0) > 1 else None
            volumes = side.volumes if side else None
            found.append(
                Acquired(key, seen.series_number, seen.description, seen.role, volumes, planned, is_on)
            )
            times_s += [seen.acquired_s] if seen.acquired_s and seen.role is not Role.NAVIGATOR else []
    return found


def line_of_each(state: SessionState) -> dict[str, int]:
    """By a series' key, the place of the one line that it fits most closely.

    A field map is often named for the run that it serves, so a line of runs takes nothing else unless it spells
    that one's name out.
    """
    lines, scans = state.protocol.scans, acquired(state) if state.protocol.scans else []
    of_runs = {place for place, line in enumerate(lines) if _is_named_for_runs(line, state)}
    places: dict[str, int] = {}
    for each in sorted(scans, key=lambda each: not each.is_bold):
        closeness = {place: _closeness(each.description, line) for place, line in enumerate(lines)}
        fitting = {
            place: close
            for place, close in closeness.items()
            if close and (each.is_bold or close[0] or place not in of_runs)
        }
        if fitting:
            places[each.key] = place = max(fitting, key=fitting.__getitem__)
            of_runs |= {place} if each.is_bold else set()
    return places


def _is_named_for_runs(line: Scan, state: SessionState) -> bool:
    words = " ".join((line.name, *line.series))
    if any(map(is_named_for_distortion, (line.name, *line.series))):
        return False
    goals = state.protocol.goals
    is_a_goal = any(
        goal.name.lower() == line.name.lower() or set(goal.series) & set(line.series) for goal in goals
    )
    return is_a_goal or bool(line.noise_volumes) or is_named_rest(words) or "task" in words.lower()


def _closeness(description: str, line: Scan) -> tuple[bool, int] | None:
    """Whether a pattern spells all of the name out, and the most letters that any has of it."""
    return max(
        (
            ("*" not in pattern and len(pattern) == len(description), len(pattern.replace("*", "")))
            for pattern in line.patterns
            if fits(description, (pattern,))
        ),
        default=None,
    )


def _status(each: Acquired, line: Scan, state: SessionState) -> Status:
    """A run is stopped on purpose once its goal is reached."""
    if each.run and each.run.excluded:
        return "short"
    if each.under_way:
        return "under way"
    wanted = line.volumes or each.planned
    is_enough = each.run and any(goal.reached and each.run.number in goal.runs for goal in state.progress)
    is_cut = wanted and each.volumes is not None and each.volumes < WHOLE_SHARE * wanted
    return "short" if is_cut and not is_enough else "done"
