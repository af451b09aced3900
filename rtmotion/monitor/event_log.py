"""Numbering events, folding them, and handing them on in batches."""

from collections.abc import Callable
from itertools import takewhile

import msgspec

from rtmotion.alert_kinds import AlertKind, Of, Until
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState

Sink = Callable[[list[ev.Event]], None]


class EventLog:
    """Every change to a session is an event that is added here."""

    def __init__(
        self,
        sink: Sink,
        clock: Callable[[], float],
        state: SessionState,
        after_seq: int = 0,
        live: bool = True,
    ) -> None:
        self.state = state
        self.state.seq = self.state.seq or after_seq
        self._sink, self._clock, self._live = sink, clock, live
        self._batch: list[ev.Event] = []

    @property
    def now(self) -> float | None:
        """The time in Unix seconds; None for finished data, where no time passes."""
        return self._clock() if self._live else None

    def add(self, event: ev.Event) -> None:
        """Number an event and fold it into the state. It is handed on at the next `flush`."""
        event = msgspec.structs.replace(event, seq=self.state.seq + 1, time=round(self._clock(), 4))
        try:
            self.state.apply(event)
        except Exception:
            self.state.seq = event.seq - 1  # or the journal would have a gap, and never open again
            raise
        self._batch.append(event)

    def flush(self) -> None:
        """Hand on the events that have been added."""
        batch, self._batch = self._batch, []
        if batch:
            self._sink(batch)

    def alert(self, kind: AlertKind, message: str, run: int | None = None) -> None:
        """Raise an alert or give a notice, as its kind's row says; but nothing that has been said already.

        An alert that stands is raised again only for another run, or for another mistake of a series.
        """
        state = self.state
        has_ended = kind.of is Of.RUN and run is not None and state.runs[run - 1].end is not None
        if not kind.is_lasting or has_ended:
            if not any((a.kind, a.message, a.run) == (kind, message, run) for a in state.alerts):
                self.add(ev.Alert(str(kind), "notice", message, run))
        elif kind not in state.raised or state.raised[kind].run != run or self._is_another(kind, message):
            self.add(ev.Alert(str(kind), "raised", message, run))

    def clear_alert(self, kind: AlertKind, message: str = "") -> None:
        """Clear the alert of this kind, if one stands."""
        if raised := self.state.raised.get(kind):
            self.add(ev.Alert(str(kind), "cleared", message, raised.run))

    def end_alerts(self, moment: Until, run: int | None = None) -> None:
        """Clear the alerts that last until this moment. With `run`, only those of that run."""
        for alert in list(self.state.raised.values()):
            if moment in AlertKind(alert.kind).until and run in (None, alert.run):
                self.clear_alert(AlertKind(alert.kind))

    def _is_another(self, kind: AlertKind, message: str) -> bool:
        if kind.of is not Of.SERIES:
            return False
        newest_first = (alert for alert in reversed(self.state.alerts) if alert.kind == kind)
        standing = takewhile(lambda alert: alert.state != "cleared", newest_first)
        return all(alert.message != message for alert in standing)
