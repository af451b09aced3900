"""Real rtmotion processes, for tests and benchmarks."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import free_endpoint

COMMAND = [sys.executable, "-m", "rtmotion"]


def wait_for(condition, timeout_s=60, step=lambda: time.sleep(0.01)):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        step()
    return result


def run_command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


class DaemonProcess:
    """`rtmotion watch` on folders of its own under `home`, and a client that follows it."""

    def __init__(self, home, *options, keys=None):
        self.inbox, self.out, self.log = Path(home, "inbox"), Path(home, "out"), Path(home, "daemon.log")
        self.inbox.mkdir(parents=True, exist_ok=True)
        self.endpoint, self.options = free_endpoint(), options
        self.client = Client(self.endpoint, keys)
        self.process = None

    def start(self):
        arguments = [
            "watch",
            self.inbox,
            "--out",
            self.out,
            "--endpoint",
            self.endpoint.events,
            *self.options,
        ]
        with self.log.open("ab") as log:
            before = log.tell()
            self.process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=log, stderr=log)
        wait_for(lambda: b"ready" in self.log.read_bytes()[before:] or self.process.poll() is not None, 120)
        assert self.process.poll() is None, self.log.read_text()
        return self

    @property
    def state(self):
        return self.client.state

    @property
    def frames(self):
        return sum(run.received_count for run in self.state.runs)

    @property
    def sessions(self):
        return sorted(path.parent for path in self.out.glob("*/events.jsonl") if path.stat().st_size)

    def until(self, condition, timeout_s=60):
        return wait_for(lambda: self.client.live and condition(), timeout_s, lambda: self.client.poll(0.01))

    def ask(self, command):
        replies = []
        self.until(lambda: True)
        self.client.send(command, replies.append)
        self.until(lambda: replies and self.state.seq >= replies[0].seq)
        return replies[0]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(90)

    def close(self):
        self.client.close()
        if self.process and self.process.poll() is None:
            self.stop(signal.SIGKILL)


@contextmanager
def running_daemon(home, *options, keys=None):
    daemon = DaemonProcess(home, *options, keys=keys)
    try:
        yield daemon.start()
    finally:
        daemon.close()
