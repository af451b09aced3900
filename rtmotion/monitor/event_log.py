"""Numbering events, folding them, and handing them on in batches."""

from collections.abc import Callable

import msgspec

from rtmotion.kinds import AlertKind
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

    def notice(self, kind: AlertKind, message: str, run: int | None = None) -> None:
        """Announce something once."""
        if not any((a.kind, a.message, a.run) == (kind, message, run) for a in self.state.alerts):
            self.add(ev.Alert(str(kind), "notice", message, run))

    def raise_alert(self, kind: AlertKind, message: str, run: int | None = None) -> None:
        """Raise an alert, unless one of its kind stands."""
        if kind not in self.state.raised:
            self.add(ev.Alert(str(kind), "raised", message, run))

    def clear_alert(self, kind: AlertKind, message: str = "") -> None:
        """Clear the alert of this kind, if one stands."""
        if raised := self.state.raised.get(kind):
            self.add(ev.Alert(str(kind), "cleared", message, raised.run))
