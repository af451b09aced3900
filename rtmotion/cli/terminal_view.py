"""The live view in a terminal. It is a viewer like any other, so a blocked terminal cannot slow the daemon."""

import io
import math
import os
import threading
from contextlib import suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from rtmotion.cli.plain_text import Narrator, usable_line
from rtmotion.files.text import one_line
from rtmotion.kinds import Advice
from rtmotion.motion.arrays import Floats
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, slice_wording, visit_wording, wording
from rtmotion.session.verdict.advice import decision_of
from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys

REFRESH_S = 0.25
_STYLES = {
    "still": "cyan",
    Advice.STOP: "green",
    Advice.CHECK: "yellow",
    Advice.FINISH_RUN: "cyan",
    Advice.MORE_TO_SCAN: "cyan",
    "breathing": "cyan",
    "moving": "yellow",
    "jumping": "yellow",
    "unmeasured": "yellow",
    "stopped_early": "yellow",
    "bad_images": "red",
    "feed_lost": "red",
    "not_tracking": "red",
}
_BARS = "▁▂▃▄▅▆▇█"


class TerminalView:
    """Draws the live view in a terminal.

    It writes to the descriptor and not to `sys.stdout`, whose lock a stuck write would hold at exit.
    """

    def __init__(self, endpoint: Endpoint, keys: Keys | None) -> None:
        self._out = io.TextIOWrapper(io.FileIO(1, "w", closefd=False), errors="replace", write_through=True)
        self._done = threading.Event()
        self._last_words: list[str] = []
        self._thread = threading.Thread(target=self._run, args=(endpoint, keys), name="terminal", daemon=True)
        self._thread.start()

    def close(self, last_words: list[str]) -> None:
        self._last_words = last_words
        self._done.set()
        self._thread.join(2.0)

    def _run(self, endpoint: Endpoint, keys: Keys | None) -> None:
        client = Client(endpoint, keys)
        with suppress(OSError):  # the terminal has gone, and the recording goes on without it
            if os.isatty(1):
                self._draw(client)
            else:
                self._narrate(client)
            self._out.write("".join(f"{line}\n" for line in self._last_words))
        client.close()

    def _draw(self, client: Client) -> None:
        console = Console(file=self._out)
        with Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
            shown, done = None, False
            while not done:
                done = self._done.wait(REFRESH_S)
                client.poll()
                if client.state.ended and not client.state.study:
                    continue  # a blank session gives way, and there is nothing to sum up
                if shown != (shown := (client.state.session, client.state.seq, console.width)):
                    live.update(render(client.state, console.width), refresh=True)

    def _narrate(self, client: Client) -> None:
        narrator, done = Narrator(), False
        while not done:
            done = self._done.wait(REFRESH_S)
            client.poll()
            for line in narrator.lines(client.state):
                self._out.write(f"{line}\n")


def render(state: SessionState, width: int) -> RenderableType:
    """The whole view of a session, for a terminal of this width."""
    headline, head, advice = Text(), head_of(state), decision_of(state).advice
    badges: dict[str, str] = {head: wording.HEAD_WORDS[head]}
    if advice is not Advice.KEEP_SCANNING:
        badges[advice] = advice_wording.ADVICE_WORDS[advice]
    for key, words in badges.items():
        style = _STYLES.get(key, "white")
        headline.append(f" {words.upper()} ", f"bold reverse {style}")
    headline.append(f"  {usable_line(state)}", "bold")
    goal = state.goal_in_view
    parts: list[RenderableType] = [
        headline,
        ProgressBar(goal.goal_s, goal.usable_s, min(width, 72), complete_style=style),
        Text("\n" + ". ".join(advice_wording.advice_text(state))),
        *(Text(line, "yellow") for line in advice_wording.doubt_lines(state)),
        *(Text(f"Goal {wording.goal_text(goal)}") for goal in state.progress if state.protocol.goals),
        Text(f"Settings: {wording.settings_text(state)}", "dim"),
    ]
    if head == "breathing":
        parts.append(
            Text("The head is still, but its breathing is over this study's limit, and is censored.")
        )
    if side := state.open_side_scan:
        parts.append(
            Text(one_line(f"{visit_wording.side_name(side)}: {visit_wording.side_text(side, state)}"))
        )
    if run := state.latest:
        count = max(min(width, 100) - 22, 10)
        parts.append(
            _sparkline(f"raw {state.measure_name}", run.raw_counted_mm[-count:], run.thresholds_mm[0])
        )
        if not state.is_unfiltered:
            parts.append(_sparkline("filtered", run.counted_mm[-count:], run.thresholds_mm[0]))
        if run.slices.is_on:
            words = f"Breathing in run {run.number}: {slice_wording.rate_text(run)}. {slice_wording.BREATHING_CAVEAT}."
            parts.append(Text(words, "dim"))
        parts.append(_runs_table(state))
        if any(run.untracked.any() for run in state.runs[-6:]):
            parts.append(Text(wording.MEAN_FD_CAVEAT, "dim"))
    parts += [Text(wording.skipped_text(item, state), "dim") for item in state.skipped[-2:]]
    for alert in [alert for alert in state.alerts if alert.message][-4:]:
        current = state.raised.get(alert.kind) is alert
        parts.append(
            Text(
                f"{wording.clock_time(alert.time)} {wording.alert_text(alert)}", "bold" if current else "dim"
            )
        )
    return Group(*parts)


def _sparkline(name: str, fd_mm: Floats, threshold_mm: float) -> Text:
    line = Text(f"{name:9}{wording.figure(fd_mm[-1]):>6} mm ")
    for value in fd_mm.tolist():
        bar = " " if math.isnan(value) else _BARS[min(int(4 * value / threshold_mm), 7)]
        line.append(bar, "yellow" if value > threshold_mm else "cyan")
    return line


def _runs_table(state: SessionState) -> Table:
    table = Table("Run", "Description", "Frames", "Mean FD", "Usable minutes", "", box=None, pad_edge=False)
    for run in state.runs[-6:]:
        cells = (
            str(run.number),
            one_line(run.start.description)[:32],
            wording.frames_text(run),
            wording.mean_fd_text(run, run.fd_filtered_mm),
            wording.usable_text(run, 0),
            wording.counting_text(run, state),
        )
        table.add_row(*map(Text, cells))
    return table
