"""A long day: 50,000 volumes over ten participants, with faults, and dashboards that join, stall and die."""

import json
import os
import signal
import subprocess
import time
from dataclasses import replace
from datetime import timedelta
from itertools import cycle, islice

import numpy as np
import psutil

from rtmotion.session.journal.reader import read_session
from rtmotion_sim.delivery_faults import with_faults
from rtmotion_sim.destinations import Folder
from rtmotion_sim.scans import USUAL_START, Study
from rtmotion_sim.sources import Motion, phantom_scans
from rtmotion_sim.writers import WRITERS
from tests.benchmarks.latency import Listener, write
from tests.support.processes import COMMAND, running_daemon
from tests.support.scans import trace

LONG_RUN, BURST = 10_500, 400
# Each participant's runs. The day's first and last thousand volumes are timed, on a quiet machine.
DAY = [[LONG_RUN], *[[1000, 1000, 1000, 950, BURST]] * 8, [1850, 1850, 1000]]
FAULTS = (
    {"shuffle", "repeat"},
    {"rename", "stray", "delete"},
    {"vanish", "repeat"},
    {"shuffle", "delete"},
    set(),
)
AHEAD = 50  # volumes that the scanner may be ahead of the frames
LATE, AGAIN = 3, 200  # of each participant's files, so many come during the next one's scan


class Day:
    def __init__(self, daemon):
        self.daemon, self.listener, self.folder = daemon, Listener(daemon), Folder(daemon.inbox)
        self.process = psutil.Process(daemon.process.pid)
        self.scan = phantom_scans([Motion(trace(frames=100), 0.8)], (24, 24, 12), 0.8, 1, 0)[0]
        self.images = list(self.scan.images())
        self.rng, self.dashboards = np.random.default_rng(0), []

    def files(self, participant, number, count):
        def images():
            """Each with noise of its own, or it would be taken for a repeat."""
            rng = np.random.default_rng([participant, number])
            for (image,) in islice(cycle(self.images + self.images[::-1]), count):
                yield [image + rng.integers(0, 4, image.shape, np.uint16)]

        began = USUAL_START + timedelta(hours=3 * participant)
        study = Study(f"{participant:06x}", "014M", patient_id=f"P{participant}", began=began)
        scan = replace(self.scan, number=number, count=count, images=images, start_s=60 + 1500 * (number - 1))
        return WRITERS["mosaic"](study, scan)

    def timed(self, files):
        """A volume at a time: each one's latency, and the daemon's processor time so far."""
        rows, files = [], iter(files)
        write(self.daemon.inbox, next(files))  # it waits for the second
        for file in files:
            began = write(self.daemon.inbox, file)
            for _ in range(1 if rows else 2):
                self.listener.next_frame()
            rows.append((time.perf_counter() - began, sum(self.process.cpu_times()[:2])))
        return np.array(rows)

    def troubled(self, files, faults, ahead, strangers):
        """`strangers` are other people's files, which land in the midst. None of them may be published."""
        sent, heard = set(), 0
        for step in with_faults(files, faults, self.rng):
            while len(sent) - heard > (0 if step.how == "vanish" and "shuffle" not in faults else ahead):
                self.listener.next_frame()
                heard += 1
            if step.how != "delete" or len(sent) - heard < 8:  # a file deleted unread would be lost by right
                self.folder.deliver(step)
            if step.file.name.endswith(".dcm") and "001_" in step.file.name and step.how != "vanish":
                sent.add(step.file.name)
            while strangers and len(sent) > len(files) // 4:
                write(self.daemon.inbox, strangers.pop(0))
        for _ in range(len(sent) - heard):
            self.listener.next_frame()

    def stir_dashboards(self):
        """The newest joins, the one before stalls, and the one before that dies."""
        command = [*COMMAND, "gui", "--endpoint", self.daemon.endpoint.events]
        self.dashboards.append(
            subprocess.Popen(
                command, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}, stderr=subprocess.DEVNULL
            )
        )
        for dashboard, fate in zip(self.dashboards[-2::-1], (signal.SIGSTOP, signal.SIGKILL), strict=False):
            dashboard.send_signal(fate)

    def quieten(self):
        for dashboard in self.dashboards:
            dashboard.kill()
            dashboard.wait()
        while self.process.children():
            time.sleep(0.2)

    def megabytes(self):
        return self.process.memory_info().rss / 2**20


def measure(home):
    with running_daemon(home) as daemon:
        daemon.client._events.unsubscribe(b"")
        day, memory, bursts_s = Day(daemon), [], []
        strangers = []
        try:
            first = day.timed(day.files(0, 1, LONG_RUN))
            memory.append(day.megabytes())
            for participant, runs in enumerate(DAY[1:], 1):
                day.stir_dashboards()
                for number, (count, faults) in enumerate(zip(runs, FAULTS, strict=False), 1):
                    if (participant, number) == (len(DAY) - 1, len(runs)):
                        day.quieten()
                        last = day.timed(day.files(participant, number, count))
                        continue
                    files, began = list(day.files(participant, number, count)), time.perf_counter()
                    if count == BURST:
                        day.troubled(files[:-LATE], faults, BURST, [])
                        bursts_s.append(time.perf_counter() - began)
                        again = [replace(file, name=f"again/{file.name}") for file in files[:AGAIN]]
                        strangers += files[-LATE:] + again
                    else:
                        day.troubled(files, faults, AHEAD, strangers)
                memory.append(day.megabytes())
        finally:
            day.quieten()
        while day.listener.socket.poll(1000):
            day.listener.next_frame()
        assert daemon.stop() == 0
    tracked = [[int(run.tracked.sum()) for run in read_session(session).runs] for session in daemon.sessions]
    yield (
        tracked == DAY,
        f"{sum(map(sum, tracked)):,} of {sum(map(sum, DAY)):,} volumes tracked, in {len(tracked)} sessions",
    )
    yield (
        day.listener.frames == (own := sum(map(sum, DAY)) - LATE * len(bursts_s)),
        f"{day.listener.frames:,} frames published, of the {own:,} of whoever was being scanned",
    )
    early_s, late_s = np.median(first[:1000, 0]), np.median(last[:, 0])
    yield (
        late_s < 1.2 * early_s,
        f"median latency: first thousand {1e3 * early_s:.2f} ms, last thousand {1e3 * late_s:.2f} ms",
    )
    yield (
        max(memory) < 600 and memory[-1] < 1.1 * memory[2],
        f"daemon memory after each participant, MB: {json.dumps([round(mb) for mb in memory])}",
    )
    yield None, f"a burst of {BURST} volumes clears in {np.median(bursts_s):.1f} s"
    at_1000_s, at_10000_s = ((first[at + 498, 1] - first[at - 502, 1]) / 1000 for at in (1000, 10_000))
    yield (
        at_10000_s < 1.15 * at_1000_s,
        f"processor time a frame: {1e3 * at_1000_s:.2f} ms at frame 1,000, {1e3 * at_10000_s:.2f} ms at frame 10,000",
    )
