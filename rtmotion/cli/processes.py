"""Starting other rtmotion commands, and stopping on a signal."""

import os
import signal
import subprocess
import sys
import threading
from typing import Any


def start_command(*arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    """In a session of its own, so that Ctrl-C reaches only us and we stop things in order."""
    command = [sys.executable, "-P", "-m", "rtmotion", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def stop_on_signals() -> threading.Event:
    """An event that SIGINT, SIGTERM or a closed terminal sets. Under nohup, a closed terminal does not."""
    stop = threading.Event()
    signals = [signal.SIGINT, signal.SIGTERM]
    if os.name == "posix" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    for number in signals:
        signal.signal(number, lambda *_: stop.set())
    return stop
