"""Small simulated scans, and sessions made without a daemon."""

import io
import json
import time
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pydicom

from rtmotion.acquisition import Series
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.monitor.session_commands import obey
from rtmotion.profiles.layers import Choice
from rtmotion.profiles.library import choose_profile
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.finished_folder import files_under, list_folder, read_folder
from rtmotion.session.state import SessionState
from rtmotion_sim.phantom import Phantom
from rtmotion_sim.populations import POPULATIONS, made_up_motion
from rtmotion_sim.scans import File, tilted_grid
from rtmotion_sim.simulation import Request, planned_files

FIXTURE = Path(__file__).parents[1] / "fixtures/session-v1"
VISIT_FIXTURE = FIXTURE.with_name("session-v1-visit")  # written by commit c512293
BEGAN = datetime.now().replace(microsecond=0)
SMALL = (32, 28, 14)
SIX = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]


def today(minutes=0):
    """A date that makes a simulated visit live: so many minutes after the tests began."""
    return BEGAN + timedelta(minutes=minutes)


@cache
def scanner_files(study=None, **options):
    """The files of a simulated session, in the order in which the scanner writes them."""
    series, _ = planned_files(Request(**{"matrix": SMALL, **options}), study)
    return tuple(file for files in series for file in files)


def land(files, folder):
    for file in files:
        path = Path(folder, file.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(file.data)
    return Path(folder)


def edited(file, change=None, **attributes):
    """A DICOM file with attributes set, or deleted where the value is None."""
    dataset = pydicom.dcmread(io.BytesIO(file.data))
    for keyword, value in attributes.items():
        if value is None:
            dataset.pop(keyword, None)
        else:
            setattr(dataset, keyword, value)
    if change:
        change(dataset)
    out = io.BytesIO()
    pydicom.dcmwrite(out, dataset, enforce_file_format=True)
    return File(file.name, out.getvalue(), file.time_s)


def arrivals_in(folder, **selection):
    selection = Selection(**selection)
    return list(read_folder(list_folder(files_under(Path(folder)), selection), selection))


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def centre_of_mass_mm(data, affine):
    weights = np.asarray(data, float).ravel()
    voxel = np.indices(data.shape).reshape(3, -1) @ weights / weights.sum()
    return affine[:3, :3] @ voxel + affine[:3, 3]


class Head:
    """The simulator's phantom, imaged with noise in any pose."""

    def __init__(self, shape=(56, 56, 34), scale=1.0, affine=None):
        self.affine = tilted_grid(shape, scale) if affine is None else affine
        self._rng = np.random.default_rng(1)
        self._phantom = Phantom(shape, self.affine, scale, self._rng)

    def at(self, *params):
        image = 800 * self._phantom.image(np.array(params or [0.0] * 6, float))
        return np.abs(image + self._rng.normal(0, 8, image.shape)).astype(np.float32)


def trace(population="toddler", frames=200, tr_s=0.8, seed=0):
    return made_up_motion(POPULATIONS[population], frames, tr_s, np.random.default_rng(seed))


def breathing(frames, bpm=27, tr_s=0.8, depth_mm=0.25):
    """The trace of a head that only breathes."""
    params = np.random.default_rng(0).normal(0, 1e-4, (frames, 6))
    wave = depth_mm * np.sin(2 * np.pi * bpm / 60 * tr_s * np.arange(frames))
    return params + wave[:, None] * [0.05, 1, 0.3, 0.003, 0, 0]


class Recorder:
    """A monitor with a clock that the test moves, and a list of all that it has said."""

    def __init__(self, profile=None, history=(), **options):
        self.events, self.now = list(history), 0.0
        profile = (
            choose_profile(profile) if isinstance(profile, str | Path) else profile and Choice.of(profile)
        )
        began = history[-1].time if history else time.time()
        self.monitor = Monitor(
            self.events.extend,
            Options(profile, **options),
            SessionState(history) if history else None,
            clock=lambda: self.now,
            wall_clock=lambda: began + self.now,
        )
        self.state = self.monitor.state

    def play(self, params, tr_s=0.8, end=True, **series):
        series = Series(f"run-{len(self.state.runs)}", "study", tr_s=tr_s, **series)
        for index, row in enumerate(params):
            run = self.monitor.take_pose(series, index, None if np.isnan(row[0]) else row)
        if end:
            self.monitor.end_run(run, "finished")
        return run

    def obey(self, command):
        obey(self.monitor.event_log, command)

    def take(self, volumes):
        for volume in volumes:
            self.monitor.take(volume)
        return self

    def wait(self, seconds):
        self.now += seconds
        self.monitor.tick()

    def alerts(self, kind):
        return [alert.state for alert in self.state.alerts if alert.kind == kind]


def summary(session):
    return json.loads(Path(session, "summary.json").read_text())


def sidecar(session, run=1):
    return json.loads(Path(session, f"run-{run:02d}_desc-confounds_timeseries.json").read_text())


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def confounds(session, run=1):
    return pd.read_csv(Path(session, f"run-{run:02d}_desc-confounds_timeseries.tsv"), sep="\t")


def real_traces(real_data, *datasets):
    """Each fMRIPrep trace of these datasets: its row of the manifest, its table and its six parameters."""
    for _, entry in pd.read_csv(real_data / "traces/manifest.csv").iterrows():
        if entry["format"] == "fmriprep" and entry["file"].startswith(datasets or ""):
            table = pd.read_csv(real_data / "traces" / entry["file"], sep="\t")
            names = SIX if "trans_x" in table else ["X", "Y", "Z", "RotX", "RotY", "RotZ"]
            yield entry, table, table[names].to_numpy()
