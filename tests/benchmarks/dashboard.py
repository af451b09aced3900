"""One update of the whole window, painting included, with 20,000 frames on screen."""

import os
import time
from contextlib import closing

import numpy as np
from PyQt6.QtWidgets import QApplication

from rtmotion.cli.display import has_display
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_gui.app import dress
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.window import Dashboard
from tests.support.scans import Recorder, trace

FRAMES, UPDATES = 20_000, 100


class Fed(Client):
    """A client whose state is fed here, so that only the dashboard's own work is timed."""

    live = True

    def poll(self, timeout_s=0.0):
        pass


def session(runs):
    recorder, rng = Recorder("toddler"), np.random.default_rng(0)
    for run in range(runs):
        recorder.play(
            trace(frames=FRAMES // runs + UPDATES * (run == runs - 1), seed=run), end=run < runs - 1
        )
    for event in recorder.events:
        yield event
        if isinstance(event, ev.Frame):
            carpet = rng.normal(1000, 20, ev.CARPET_VOXELS).astype("<i2").tobytes()
            yield ev.Quality(event.run, event.index, rng.normal(25, 2), 900.0, carpet, seq=event.seq)


def updates_s(window, events):
    state = window.link.client.state = SessionState()
    frames, seconds = 0, []
    window._poller.stop()
    for event in events:
        frames += isinstance(event, ev.Frame)
        state.apply(event)
        if frames >= FRAMES and isinstance(event, ev.Totals):
            began = time.perf_counter()
            window._poll()
            for _ in range(2):  # the scene asks for its repaint in one turn, and gets it in the next
                QApplication.processEvents()
            seconds.append(time.perf_counter() - began)
    return seconds[1:]


def measure(home):
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QApplication.instance() or QApplication([])
    dress(application)
    for runs in (20, 1):
        events = list(session(runs))
        for size in ((1280, 720), (1920, 1080)):
            with closing(Fed(free_endpoint())) as client:
                window = Dashboard(Link(client))
                window.resize(*size)
                window.views.follow("whole")
                window.show()
                median_s, slow_s = np.percentile(updates_s(window, events), [50, 95])
                window.close()
            yield (
                median_s < 0.016,
                f"{runs} runs at {size[0]}×{size[1]}: median {1e3 * median_s:.1f} ms, "
                f"95th percentile {1e3 * slow_s:.1f} ms",
            )
