"""`rtmotion demo`."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from rtmotion.cli.commands.simulate import check_speed
from rtmotion.cli.display import why_no_window
from rtmotion.cli.options import DEFAULT_OUT
from rtmotion.cli.processes import start_command, stop_command, stop_on_signals
from rtmotion.errors import RtmotionError
from rtmotion.stop_flag import StopFlag
from rtmotion.stream.endpoints import free_endpoint

if TYPE_CHECKING:
    from rtmotion.stream.client import Client

LAST_FRAME_WAIT_S = 60.0


def demo(
    *,
    headless: bool = False,
    speed: float = 3.0,
    out: Path = DEFAULT_OUT,
    study: str | None = None,
) -> None:
    """Watch a simulated toddler sleep through a scan: simulator, daemon and dashboard together.

    Parameters
    ----------
    headless
        Show the terminal view alone, and end when the scan does.
    speed
        How many times faster than a real scanner; 0 is as fast as possible.
    out
        The session gets a folder under this one.
    study
        A study's name, such as hbcd, or a TOML file: play a short visit of it.
    """
    from rtmotion.cli.demo_plan import plan_for
    from rtmotion.profiles.library import load_study
    from rtmotion.session.commands import ChangeSettings
    from rtmotion.stream.cards import DEMO_PREFIX
    from rtmotion.stream.client import Client

    check_speed(speed)
    plan = plan_for(load_study(study) if study else None)
    goals = " and ".join(f"{minutes:g}" for minutes in plan.goal_minutes.values())
    if not headless and (reason := why_no_window()):
        print(f"The dashboard cannot open: {reason}.\nHere is the terminal view instead.")
        headless = True
    print(
        f"Starting a simulated scan, with the goal cut to {goals} minutes. Ctrl-C ends it at any time.",
        flush=True,
    )
    stop, endpoint = stop_on_signals(), free_endpoint()
    with ExitStack() as running:
        inbox = running.enter_context(tempfile.TemporaryDirectory(prefix=DEMO_PREFIX))
        client = running.enter_context(closing(Client(endpoint)))
        settings = ("--study", study) if study else ("--profile", "toddler")
        daemon = _start(running, "watch", inbox, "--out", out, "--endpoint", endpoint.events, *settings)
        if _wait(lambda: client.live, client, daemon, stop):
            window = None if headless else _start(running, "gui", "--endpoint", endpoint.events)
            for goal, minutes in plan.goal_minutes.items():
                client.send(ChangeSettings(goal_minutes=minutes, goal=goal), lambda _: None)
            scanner = _start(
                running,
                "simulate",
                "--out",
                inbox,
                "--speed",
                speed,
                *plan.simulator_arguments(),
                stdout=subprocess.DEVNULL,
            )
            _wait(lambda: scanner.poll() is not None or _is_closed(window), client, daemon, stop)
            if _is_closed(window):
                return
            if scanner.poll():
                raise RtmotionError("The simulator failed; its message is above.")
            deadline = time.monotonic() + LAST_FRAME_WAIT_S
            _wait(lambda: _all_ended(client, plan.runs) or time.monotonic() > deadline, client, daemon, stop)
            _wait(lambda: window is None or window.poll() is not None, client, daemon, stop)
    if daemon.returncode:
        raise RtmotionError("Monitoring failed; its message is above.")


def _start(running: ExitStack, *arguments: object, **options: object) -> subprocess.Popen[bytes]:
    process = start_command(*arguments, **options)
    running.callback(process.wait)
    running.callback(stop_command, process)
    return process


def _wait(
    condition: Callable[[], bool],
    client: "Client",
    daemon: subprocess.Popen[bytes],
    stop: StopFlag,
) -> bool:
    """False if the demo is over first: by a signal, or a failure of the daemon."""
    while not stop.is_set() and daemon.poll() is None:
        if condition():
            return True
        client.poll(0.1)
    return False


def _is_closed(window: subprocess.Popen[bytes] | None) -> bool:
    """By its user. One that crashed leaves the terminal view."""
    return window is not None and window.poll() == 0


def _all_ended(client: "Client", runs: int) -> bool:
    return sum(run.end is not None for run in client.state.runs) == runs
