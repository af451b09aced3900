"""Which run has which of the events tables that were given one for each."""

import re
from collections.abc import Sequence

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import ScanKind
from rtmotion.monitor.alerts.breathing_and_task import check_task
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.options import EventsTable
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

Slots = list[int | None]  # a run's number for each table in turn, or None for a series that is no run


def pair_live(event_log: EventLog, tables: Sequence[EventsTable]) -> None:
    """Give the events tables to the runs, in the order in which they come.

    A series that could not be used takes its table with it. One that [series] excludes was never meant.
    """
    _pair(event_log, tables, _slots(event_log.state, "unusable"))


def pair_finished(event_log: EventLog, tables: Sequence[EventsTable], by_input: Slots) -> None:
    """Give the events tables to the runs of finished data.

    With every series at hand, the number of tables shows what they were counted by.
    """
    state = event_log.state
    readings: list[Slots] = [
        by_input,
        _slots(state, "unusable"),
        _slots(state, "unusable", "excluded"),
        _slots(state),
        [run.number for run in state.runs],
    ]
    slots = next((slots for slots in readings if len(slots) == len(tables)), None)
    if slots is None and not _are_named(tables, state):
        message = (
            f"There are {len(tables)} tables of events for {len(readings[1])} runs, so they were taken in order. "
            "Check that each run has its own."
        )
        event_log.alert(AlertKind.INPUT, message)
    _pair(event_log, tables, slots or readings[1])


def _pair(event_log: EventLog, tables: Sequence[EventsTable], slots: Slots) -> None:
    by_place = dict(zip(slots, tables, strict=False))
    named = _are_named(tables, event_log.state)
    for run in event_log.state.runs:
        table = (
            _named_for(run, tables) if named else by_place.get(run.number) or by_place.get(run.copy_of or 0)
        )
        if table and table.task != run.task_timing:
            event_log.add(ev.RunTask(run.number, table.task))
            check_task(event_log, run)


def _slots(state: SessionState, *fates: str) -> Slots:
    runs = [(run.start.seq, run.number) for run in state.runs if run.kind is ScanKind.BOLD]
    skipped = {item.series: (item.seq, None) for item in state.skipped if item.bold in fates}
    return [number for _, number in sorted([*runs, *skipped.values()], key=lambda slot: slot[0])]


def _are_named(tables: Sequence[EventsTable], state: SessionState) -> bool:
    return all(table.entities for table in tables) and any(_named_for(run, tables) for run in state.runs)


def _named_for(run: RunState, tables: Sequence[EventsTable]) -> EventsTable | None:
    """The one table whose BIDS name has the task and the run that the description has."""
    found = re.findall(r"(?<![a-z])(task|run)-0*([a-z0-9]+)", run.start.description.lower())
    fitting = [table for table in tables if table.entities and table.entities.items() <= set(found)]
    return fitting[0] if len(fitting) == 1 else None
