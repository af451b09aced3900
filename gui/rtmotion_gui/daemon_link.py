"""What the dashboard is looking at, the daemon or a saved session, and how to say so."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import msgspec

from rtmotion.session.commands import Command, Reply, Stop
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.bars import Bar, bars_of
from rtmotion.stream.cards import Card, card_of
from rtmotion.stream.client import Client
from rtmotion_gui import theme
from rtmotion_gui.panels.headlines import Headline, goal_headline, head_headline
from rtmotion_gui.processes import Detached
from rtmotion_gui.saved_session import SavedSession

LOOK_S = 1.0  # for a daemon that is running, before the start page is shown

_GIVE_KEYS = (
    "\n\nrtmotion gui --keys FOLDER\n\n`rtmotion keys` makes them, on the computer that watches the scanner."
)
_REFUSALS = {  # the cause, and the mend
    "unlisted": (
        "The monitor does not accept this dashboard's keys",
        "This dashboard's key is not on the monitor's list. Copy its own.key into that computer's folder "
        "keys/daemon/allowed, under any name that ends in .key.",
    ),
    "needs_keys": (
        "The monitor needs keys, and this dashboard has none",
        f"Give the dashboard its folder of keys:{_GIVE_KEYS}",
    ),
    "takes_no_keys": (
        "This dashboard has keys, and the monitor uses none",
        "Start `rtmotion watch` with --keys, or the dashboard without.",
    ),
    "other_daemon": (
        "This dashboard's keys were not made for this monitor",
        f"Give the dashboard a folder of keys that was made with the monitor's:{_GIVE_KEYS}",
    ),
}


class Link:
    """Gives the window the state to show: the daemon's, or a saved session's.

    The daemon is followed even while a saved session is open, so going back to it is instant.
    """

    def __init__(self, client: Client, saved: SavedSession | None = None) -> None:
        self.client, self.saved = client, saved
        self.card: Card | None = None  # of the daemon that was last heard, if this user started it
        self.daemon = Detached()
        self.is_starting = False
        self._heard_at: float | None = None
        self._was_live, self._wants_start = False, True
        self._stopping: SessionState | None = None  # of the daemon that was told to stop
        self._looking_until = time.monotonic() + LOOK_S

    @property
    def state(self) -> SessionState:
        return self.saved.state if self.saved else self.client.state

    @property
    def can_command(self) -> bool:
        return not self.saved and self.client.live

    @property
    def stale(self) -> bool:
        return not self.saved and not self.client.live

    @property
    def page(self) -> Literal["looking", "start", "panels"]:
        """Which page the window should show.

        A daemon can be started only on this computer, and from here only without keys.
        """
        client = self.client
        if self.saved or client.connected or client.refused or not (self._wants_start and self._can_start):
            return "panels"
        return "looking" if time.monotonic() < self._looking_until else "start"

    @property
    def _can_start(self) -> bool:
        return self.client.endpoint.is_loopback and not self.client.keys

    def poll(self) -> str:
        """Keep up with the daemon. Returns the message of one that was started from here, and failed to."""
        client = self.client
        client.poll()
        if client.live:
            if not self._was_live and client.state.start:
                self.card = card_of(client.endpoint.port, client.state.start.source)
                self._wants_start, self.is_starting = self._wants_start and client.state.stopped, False
            self._heard_at = time.time()
        self._was_live = client.live
        if self._stopping is client.state and client.state.stopped:
            self._stopping, self._wants_start = None, True
        if (outcome := self.daemon.poll()) is not None and self.is_starting:
            self.is_starting = False
            return outcome
        return ""

    def send(self, command: Command, on_reply: Callable[[Reply], None]) -> None:
        """Send a command to the daemon.

        It names its session, so that a late click cannot land on the next participant.
        """
        session = command.session or self.client.state.session or None
        self.client.send(msgspec.structs.replace(command, session=session), on_reply)

    def start(self, arguments: list[str], folder: str = "") -> None:
        """Start a daemon.

        One of ours that has hung is ended first, which loses nothing. One that is stopping is waited for.
        """
        if not (self.is_starting or self.client.connected):
            if not self.client.state.stopped:
                self.daemon.kill()
            self.daemon.start(arguments, folder)
            self.is_starting = True

    def start_again(self) -> None:
        if self.card:
            self.start(self.card.arguments, self.card.working_folder)

    def stop(self, report: Callable[[str], None]) -> None:
        """Ask the daemon to stop.

        The start page follows once the daemon publishes that it has stopped. Its reply can be lost as it exits.
        """

        def on_reply(reply: Reply) -> None:
            report(reply.error if self._stopping else "")
            if not reply.ok:
                self._stopping = None

        self._stopping = self.client.state
        self.client.send(Stop(), on_reply)

    def go_to_start(self) -> None:
        self._wants_start = True

    def headlines(self) -> tuple[Headline, Headline]:
        """The headlines of the head's card and of the goal's."""
        if self.saved:
            then = wording.clock_time(self.state.time, "%Y-%m-%d, %H:%M:%S")
            head = replace(head_headline(self.state), advice=f"Saved session, as it stood on {then}")
            return replace(head, colour=""), replace(goal_headline(self.state), colour="", doubt=None)
        if trouble := self.trouble():
            return trouble, Headline("", "–", "")
        return head_headline(self.state), goal_headline(self.state)

    def trouble(self) -> Headline | None:
        """Why the daemon's state is not known."""
        client = self.client
        if client.live:
            return None
        if client.refused:
            return Headline("✖", "Refused", _REFUSALS[client.refusal][0], theme.RED)
        if client.connected:
            return Headline("○", "Catching up", "Fetching the session")
        if self.is_starting:
            return Headline("○", "Starting again", "It will take in the files that came meanwhile")
        if self._heard_at:
            words = "Monitoring stopped" if client.state.stopped else "Not monitoring"
            since = wording.clock_time(self._heard_at)
            return Headline("✖", words, f"Nothing below is live. Last heard at {since}", theme.RED)
        return Headline("○", "Not monitoring yet", f"Looking for the monitor at {client.endpoint.events}")

    def bars(self) -> list[Bar]:
        """The bars under the cards."""
        client = self.client
        if self.can_command:
            demo = Bar("This is the demo: a simulated child, and not who is in the scanner.")
            return ([demo] if self.card and self.card.is_demo else []) + bars_of(self.state)
        if client.live and (client.state.open_run or client.state.open_side_scan):
            return [Bar("A run is being scanned now, and this is not it.", "Show the live run", "live")]
        if client.connected or client.refused or self.is_starting or not self._heard_at:
            return []
        message = "Nothing is being monitored."
        if self.card:
            return [Bar(f"{message} Files that come meanwhile are not lost.", "Start it again", "restart")]
        if self._can_start and not self.saved:
            return [Bar(message, "Go to the start page", "start page")]
        return []

    def status(self) -> str:
        if self.saved:
            return f"■ Not live: the saved session {self.saved.folder}"
        where = self.client.endpoint.events
        if not self.client.live:
            return f"○ Not connected to {where}; trying again"
        folder = self.card.folder if self.card else f"the scanner, through {where}"
        return f"● Watching {folder}"

    def last_file(self) -> str:
        if not self.can_command:
            return ""
        ago_s = self.client.status.last_file_s
        return "No file yet" if ago_s is None else f"Last file {wording.ago_text(ago_s)}"

    def guidance(self) -> str:
        """What stands in the plots' place until there is a run."""
        if self.saved:
            return "No run had begun at this point of the session."
        if self.client.live:
            return (
                "Start a scan, and it will appear here.\n\n"
                "If one is under way and nothing comes, switch on the scanner's real-time export (Siemens turns it "
                "off at each registration), and look under All series."
            )
        if self.client.refused:
            return f"{_REFUSALS[self.client.refusal][1]}\n\nThis window keeps trying."
        return "This window connects by itself, as soon as monitoring starts."
