"""What the user asked for at launch."""

from dataclasses import dataclass, field

from rtmotion.motion.trace.task import Task
from rtmotion.profiles.layers import Choice
from rtmotion.profiles.study import Study
from rtmotion.session.events import Doubt


@dataclass(frozen=True)
class EventsTable:
    """One run's task, from a file whose name may say which run that is."""

    task: Task
    entities: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    """The settings and tables that a session is launched with.

    With no profile, the study's is used; with neither, the age in the headers chooses one.
    """

    profile: Choice | None = None
    tasks: tuple[Task, ...] = ()  # for every run
    source: str = ""
    study: Study | None = None
    goal_minutes: float | None = None
    tables: tuple[EventsTable, ...] = ()
    kept_goals: dict[str, float] = field(default_factory=dict)  # minutes that the operator kept for the day
    kept_doubts: tuple[Doubt, ...] = ()  # that the operator accepted for the day
    unseen: bool = False  # a session is resumed off the screen, and so keeps its settings
    live: bool = True  # otherwise the volumes' pace means nothing, and all of them are at hand
