"""A session told in plain lines."""

from collections.abc import Iterator

from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind, Seen, Severity
from rtmotion.files.text import counted, one_line
from rtmotion.kinds import Advice
from rtmotion.session import events as ev
from rtmotion.session.alerts import still_holds
from rtmotion.session.run_state import RunState
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, visit_wording, wording
from rtmotion.session.text.forecast_wording import pending_text


def notable_lines(state: SessionState) -> list[str]:
    """The series that were left out, each notice that is still true, and each alert that had a bar."""
    told = (
        alert
        for alert in state.alerts
        if alert.state == "notice" or (alert.state == "raised" and Seen.BAR in AlertKind(alert.kind).seen)
    )
    texts = (_alert_line(alert) for alert in told if alert.state == "raised" or still_holds(alert, state))
    skipped = (item for item in state.skipped if item.series not in state.side_scans)
    return [*(f"{wording.skipped_text(item, state)}." for item in skipped), *dict.fromkeys(texts)]


def closing_lines(state: SessionState) -> list[str]:
    goals, stalled_s = state.progress, state.totals.forecast.stalled_s
    return [
        *(_run_line(run, state) for run in state.runs),
        *side_lines(state),
        *([wording.MEAN_FD_CAVEAT] if any(run.untracked.any() for run in state.runs) else []),
        *([f"Nothing was being gained in the last {stalled_s:.0f} s."] if stalled_s else []),
        *(f"Goal {wording.goal_text(goal)}." for goal in goals if state.protocol.goals),
        *advice_wording.doubt_lines(state),
        f"{advice_wording.verdict_text(state)}; {wording.settings_text(state)}.",
    ]


def side_lines(state: SessionState) -> list[str]:
    return [_side_line(side, state) for side in state.side_scans.values()]


def usable_line(state: SessionState) -> str:
    """A line with the usable minutes of the goal now being scanned."""
    goal = state.goal_in_view
    name = f"{one_line(goal.name)}: " if len(state.progress) > 1 else ""
    gained, needs = pending_text(state)
    return name + wording.progress_text(goal) + (f", and {gained} in this run. {needs}" if gained else "")


class Narrator:
    """Gives the lines for what is new in a state since it last looked."""

    def __init__(self) -> None:
        self._session = ""
        self._advice: Advice | None = None
        self._told: dict[object, int] = {}

    def lines(self, state: SessionState) -> Iterator[str]:
        if state.session != self._session:
            self._session, self._told = state.session, {}
        if state.study and self._news("study", 1):
            yield f"Session of {wording.clock_time(state.started, '%Y-%m-%d %H:%M')}"
        for item in state.skipped:
            if self._news(("skipped", item.seq), 1):
                yield f"{wording.skipped_text(item, state)}."
        for run in state.runs:
            if self._news(("start", run.number), 1):
                name = one_line(run.start.description or run.start.layout)
                yield f"Run {run.number} began: {name}, TR {run.tr_s:.4g} s, {run.filter.description}"
            for index in self._news(run.number, run.frames):
                raw, live = (
                    wording.figure(run.fd_mm[index], ".3f"),
                    wording.figure(run.fd_live_mm[index], ".3f"),
                )
                yield f"run {run.number} volume {index + 1:4}  FD {raw:>5}  filtered {live:>5} mm  {usable_line(state)}"
            if run.end and self._news(("end", run.end.seq), 1):
                yield _run_line(run, state)
        for key, side in state.side_scans.items():
            if self._news((key, side.volumes), 1):
                yield _side_line(side, state)
        yield from self._verdict_lines(state)
        alerts = (state.alerts[i] for i in self._news("alerts", len(state.alerts)))
        yield from (f"! {wording.alert_text(alert)}" for alert in alerts if alert.message)

    def _verdict_lines(self, state: SessionState) -> Iterator[str]:
        for doubt in state.totals.doubts:
            if self._news(doubt.id, 1):
                yield f"? {doubt.words}"
        if state.totals.advice is not self._advice:
            self._advice = state.totals.advice
            if self._advice not in (None, Advice.KEEP_SCANNING):
                yield ". ".join(advice_wording.advice_text(state))

    def _news(self, what: object, count: int) -> range:
        told, self._told[what] = self._told.get(what, 0), count
        return range(told, count)


def _alert_line(alert: ev.Alert) -> str:
    """A lesser alert's message is for whoever is at the scanner, so it is told as the report tells it."""
    kind = AlertKind(alert.kind)
    is_past = alert.state == "raised" and kind.past and kind.severity < Severity.FAULT
    return wording.alert_text(replace(alert, message=kind.past) if is_past else alert)


def _side_line(side: SideScan, state: SessionState) -> str:
    return one_line(f"{visit_wording.side_name(side)}: {visit_wording.side_text(side, state)}.")


def _run_line(run: RunState, state: SessionState) -> str:
    raw, filtered = (wording.mean_fd_text(run, fd) for fd in (run.fd_mm, run.fd_filtered_mm))
    counts = not run.excluded and (run.not_counted_because or state.protocol.goals)
    return (
        f"Run {run.number}{' (left out)' if run.excluded else ''}: {counted(run.received_count, 'volume')}, "
        f"mean FD {raw} mm raw and {filtered} filtered "
        f"({run.filter.description}), usable minutes {wording.usable_text(run, 0)} at {run.thresholds_mm[0]:g} mm"
        f"{' of rmsd' if run.rules.measure == 'rmsd' else ''}"
        + (f"; {wording.counting_text(run, state)}." if counts else ".")
    )
