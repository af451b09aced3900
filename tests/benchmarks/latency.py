"""From a file's last byte to a subscriber's receipt of that frame, and the time of each stage."""

import itertools
import time

import numpy as np
import zmq

from rtmotion.acquisition import Volume
from rtmotion.monitor.frames.tracking import RunTracker
from rtmotion.scanner.nifti import NiftiRun
from rtmotion.scanner.reading import read_file
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion.session import commands as cmd
from rtmotion_sim.scans import Study
from rtmotion_sim.sources import in_order, nifti_scan
from rtmotion_sim.writers import WRITERS
from tests.benchmarks.peers import moving_run, niimath_seconds
from tests.support.processes import running_daemon
from tests.support.scans import Recorder, only

FRAMES = 150
CASES = (
    ("mosaic", "3 mm"),
    ("mosaic", "2 mm"),
    ("xa-enhanced", "3 mm"),
    ("xa-enhanced", "2 mm"),
    ("ge", "3 mm"),
)


class Listener:
    """A plain subscriber."""

    def __init__(self, daemon):
        self.frames = 0
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.rcvtimeo, self.socket.linger = 30_000, 0
        for topic in (b"frame", b"label"):
            self.socket.subscribe(topic)
        self.socket.connect(daemon.endpoint.events)
        daemon.until(lambda: daemon.ask(cmd.SetLabel("")) and self.socket.poll(100))

    def next_frame(self):
        while (message := self.socket.recv_multipart())[0] != b"frame":
            pass
        self.frames += 1
        return message[1]


def write(folder, file):
    """The time at which the last byte is about to be written."""
    path = folder / file.name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb", buffering=0) as out:
        out.write(memoryview(file.data)[:-1])
        began = time.perf_counter()
        out.write(file.data[-1:])
    return began


def latencies_s(daemon, files, per_volume=1, pause_s=0.1):
    """A volume's slices come a few ms apart, as reconstruction delivers them. The first waits for the second."""
    listener, rng, seconds = Listener(daemon), np.random.default_rng(0), []
    for place, file in enumerate(files):
        time.sleep(rng.uniform(0.6, 1.4) * (0.004 if place % per_volume else pause_s))
        began = write(daemon.inbox, file)
        volumes, rest = divmod(place + 1, per_volume)
        if not rest and volumes > 1:
            for _ in range(1 + (volumes == 2)):
                listener.next_frame()
            seconds.append(time.perf_counter() - began)
    listener.socket.close()
    return np.array(seconds)


def stages_s(paths):
    assembler, recorder, tracker, rows = Assembler(), Recorder("child"), None, []
    selection = Selection()
    for path in paths:
        clock = [time.perf_counter()]
        loaded = read_file(path, selection)
        clock.append(time.perf_counter())
        for volume in only(Volume, assembler.add(loaded, 0.0)):
            clock.append(time.perf_counter())
            tracker = tracker or RunTracker(volume)
            params = tracker.track(volume).params
            clock.append(time.perf_counter())
            recorder.monitor.take_pose(volume.series, volume.index, params)
            clock.append(time.perf_counter())
            tracker.measure(volume, params)
            rows.append(np.diff([*clock, time.perf_counter()]))
    return np.median(rows[2:], axis=0)  # the first two come together


def measure(home):
    for grid, cases in itertools.groupby(
        sorted(CASES, key=lambda case: case[1], reverse=True), lambda case: case[1]
    ):
        peer_s = niimath_seconds(moving_run(grid, FRAMES), home)
        (scan,) = in_order([nifti_scan(home / "run.nii", NiftiRun(home / "run.nii"), 0.8)])
        for layout, _ in cases:
            files = list(WRITERS[layout](Study("abcdef", "009Y"), scan))
            per_volume = len(files) // FRAMES
            with running_daemon(home / f"{layout}-{grid}") as daemon:
                median_s, tail_s = np.percentile(latencies_s(daemon, files, per_volume), [50, 99])
            yield (
                median_s < peer_s and tail_s < 3 * peer_s,
                (
                    f"{layout}, {grid}: median {1e3 * median_s:.1f} ms, 99th percentile {1e3 * tail_s:.1f} ms; "
                    f"{median_s / peer_s:.2f} and {tail_s / peer_s:.2f} of niimath's {1e3 * peer_s:.1f} ms"
                ),
            )
            *stages, quality = 1e3 * stages_s([daemon.inbox / file.name for file in files])
            yield (
                None,
                (
                    "  read {:.1f}, assemble {:.1f}, realign {:.1f}, filter and totals {:.1f}, ".format(
                        *stages
                    )
                    + f"polling and the wire {1e3 * median_s - sum(stages):.1f}; "
                    f"afterwards, image quality {quality:.1f}"
                ),
            )
