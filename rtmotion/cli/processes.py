"""Starting other rtmotion commands, and stopping on a signal."""

import signal
import subprocess
import sys
from typing import Any

from rtmotion.stop_flag import StopFlag


def start_command(*arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    """Start an rtmotion command.

    It gets a session of its own, so that Ctrl-C reaches only us and we stop things in order.
    """
    command = [sys.executable, "-P", "-m", "rtmotion", *map(str, arguments)]
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def stop_command(process: subprocess.Popen[bytes]) -> None:
    """Ask a process of `start_command` to finish. On Windows, `terminate` would kill it with its work unsaved."""
    if sys.platform == "win32":
        try:
            process.send_signal(signal.CTRL_BREAK_EVENT)
        except OSError:  # there is no console to send it through
            process.terminate()
    else:
        process.terminate()


def stop_on_signals() -> StopFlag:
    """A flag that Ctrl-C, `stop_command` or a closed terminal sets. Under nohup, a closed terminal does not."""
    stop = StopFlag()
    signals = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        signals.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    for number in signals:
        signal.signal(number, lambda *_: stop.set())
    return stop
