"""The scans that a session holds, and the line of the study's checklist that each belongs to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from rtmotion.kinds import Role, ScanKind
from rtmotion.limits import SAME_TIME_S
from rtmotion.profiles.series_names import is_named_for_distortion, is_named_rest
from rtmotion.profiles.study import Scan, fits
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

T = TypeVar("T")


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
    carried: ev.CarriedRun | None = None

    @property
    def is_bold(self) -> bool:
        return self.carried is not None or (self.run is not None and self.run.kind is ScanKind.BOLD)


def cached_until_scans_change(work: Callable[[SessionState], T]) -> Callable[[SessionState], T]:
    """Keep a result until the session's scans or its study change, since the verdict asks at every frame."""
    results = WeakKeyDictionary[SessionState, tuple[int, T]]()

    @wraps(work)
    def cached(state: SessionState) -> T:
        if state not in results or results[state][0] != state.scan_changes:
            results[state] = state.scan_changes, work(state)
        return results[state][1]

    return cached


def acquired(state: SessionState) -> list[Acquired]:
    """Every scan, each acquisition once, with the runs that were carried over.

    Navigators stand for their anatomical scan until it is over, since that comes only at its end.
    """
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
    counted = {run.facts.acquisition for run in state.runs}
    for place, run in enumerate(state.carried.runs if state.carried else ()):
        if not run.acquisition or run.acquisition not in counted:
            counted.add(run.acquisition)
            key = f"carried-{place}"
            found.append(
                Acquired(key, None, run.description, Role.RUN, len(run.params), run.planned, carried=run)
            )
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


@cached_until_scans_change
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
            if each.is_bold:
                of_runs.add(place)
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
