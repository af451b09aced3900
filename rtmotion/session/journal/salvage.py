"""Making a whole record of the events on either side of a hole in a journal."""

from collections.abc import Sequence

from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.motion.trace.filters import design_filter
from rtmotion.session import events as ev
from rtmotion.session.revisions import whole_revision
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import clock_time
from rtmotion.session.verdict.advice import verdict_of
from rtmotion.session.verdict.totals import totals_of


def salvaged(events: Sequence[ev.Event]) -> tuple[list[ev.Event], SessionState]:
    """The events numbered afresh, with the loss named and the figures worked out from what is left; and their fold."""
    state = SessionState()
    kept: list[ev.Event] = []

    def add(event: ev.Event, time: float) -> None:
        kept.append(replace(event, seq=events[0].seq + len(kept), time=time))
        state.apply(kept[-1])

    for before, event in zip([events[0], *events], events, strict=False):
        if event.seq > before.seq + 1:
            add(_loss(before, event), event.time)
        number = getattr(event, "run", None) or 0
        while len(state.runs) < number - isinstance(event, ev.RunStarted):
            for stand_in in _lost_start(state, events):
                add(stand_in, event.time)
        if _fits(event, state):
            add(event, event.time)
    last = kept.pop() if isinstance(kept[-1], ev.SessionEnded) else None  # it must stay last
    for run in state.runs:
        if run.frames:
            add(whole_revision(run, state.profile.head_radius_mm), state.time)
    add(totals_of(state, verdict_of(state)), state.time)
    if last:
        add(last, last.time)
    return kept, state


def _loss(before: ev.Event, after: ev.Event) -> ev.Alert:
    message = (
        f"The journal was damaged, as by a power cut: {after.seq - before.seq - 1} events between "
        f"{clock_time(before.time)} and {clock_time(after.time)} are lost. Volumes among them count as missing."
    )
    return ev.Alert(AlertKind.JOURNAL_DAMAGED.value, "notice", message)


def _lost_start(state: SessionState, events: Sequence[ev.Event]) -> list[ev.Event]:
    """Its motion is kept, but with its name and its TR lost it is left out."""
    number = len(state.runs) + 1
    trs_s = (event.tr_s for event in events if isinstance(event, ev.RunStarted))
    applied = design_filter(state.profile.filter, state.runs[-1].tr_s if state.runs else next(trs_s, 1.0))
    thresholds_mm = state.profile.censoring.thresholds_for(applied)
    message = "Its start was lost with a part of the journal, so its TR is a guess and it does not count."
    return [
        ev.RunStarted(
            number, f"lost-{number}", None, "", "unknown", applied.tr_s, None, None, applied, thresholds_mm
        ),
        ev.RunExcluded(number, True),
        ev.Alert(AlertKind.JOURNAL_DAMAGED.value, "notice", message, number),
    ]


def _fits(event: ev.Event, state: SessionState) -> bool:
    """What speaks of a frame that was lost is dropped with it."""
    match event:
        case ev.Quality() | ev.HeadMap() | ev.Spike():
            return state.runs[event.run - 1].has(event.index)
        case ev.SlicePoses():
            return state.runs[event.run - 1].has(event.index) and state.runs[event.run - 1].slices.is_on
        case ev.Waveform():
            run, count = state.runs[event.run - 1], max(len(ev.unpacked(event.in_params)) // 6, 1)
            return run.slices.is_on and event.start + count <= run.frames
        case ev.Diffusion() | ev.Navigator() | ev.SeriesEnded():
            return event.series in (state.side_scans if isinstance(event, ev.SeriesEnded) else state.series)
        case ev.Retracked():
            return all(map(state.runs[event.run - 1].has, event.indices))
        case ev.Revision():
            return event.start + len(event.fd_filtered_mm) <= state.runs[event.run - 1].frames
    return True
