"""Whole commands, from starting the process to its end, beside the tools that would be used instead."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import rtmotion
from tests.benchmarks.peers import HAS_REAL_DATA, NIIMATH
from tests.support.processes import COMMAND
from tests.support.real_data import DATA
from tests.support.scans import confounds, land, scanner_files, trace

ROUNDS = 7
FIRST_RELEASE = "480bd9e"
DCM2NIIX = shutil.which("dcm2niix", path=Path(sys.executable).parent)


def call(*arguments, **options):
    subprocess.run(list(map(str, arguments)), check=True, capture_output=True, **options)


def by_turns(works, rounds=ROUNDS):
    """The least seconds of each. They take turns, so that all meet the same load, and the first round fills caches."""
    seconds = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            began = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - began)
    return {name: min(each[1:]) for name, each in seconds.items()}


def pair(folder, home, threads=1, images=False):
    call(DCM2NIIX, "-z", "n", "-w", 1, "-f", "run", "-o", home, folder)
    output = (
        ("-1Dfile", home / "moves.1D", home / "realigned.nii.gz")
        if images
        else ("-estimate", home / "moves.1D")
    )
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "AFNI_NUM_THREADS": str(threads)}
    call(NIIMATH, home / "run.nii", "-p", threads, "-moco", *output, env=environment)


def first_release(home):
    """Its command, or None where there is no history to take it from."""
    try:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(home / "first", filter="data")
    compileall.compile_dir(home / "first/rtmotion", quiet=2)
    return partial(call, *COMMAND, cwd=home / "first")


def measure(home):
    compileall.compile_dir(Path(rtmotion.__file__).parent, quiet=2)  # as pip does
    folder = DATA / "dicom/siemens-mosaic-realtime-long-trio"
    if not HAS_REAL_DATA:
        folder = land(
            scanner_files(layout="mosaic", volumes=155, tr=2.0, matrix=(72, 72, 37)), home / "dicom"
        )
    files = [home / f"run-{seed}_mcf.par" for seed in range(4)]
    for seed, file in enumerate(files):
        np.savetxt(file, np.roll(trace("child", 400, seed=seed), 3, axis=1))

    def commands(out):
        return {
            "analyze": ("analyze", folder.resolve(), "--out", out / "session", "--overwrite"),
            "report": ("report", out / "session"),
            "one motion file": ("analyze", files[0], "--tr", 0.8, "--out", out / "one", "--overwrite"),
            "four motion files": ("analyze", *files, "--tr", 0.8, "--out", out / "four", "--overwrite"),
        }

    works = {name: partial(call, *COMMAND, *arguments) for name, arguments in commands(home).items()}
    pairs = {
        "on one thread": partial(pair, folder, home),
        f"on {os.cpu_count()} threads": partial(pair, folder, home, os.cpu_count()),
        "writing the realigned run, on one thread": partial(pair, folder, home, images=True),
    }
    before = first_release(home)
    olds = (
        {("first", name): partial(before, *each) for name, each in commands(home / "old").items()}
        if before
        else {}
    )
    seconds = by_turns(works | pairs | olds)
    assert len(confounds(home / "session")) == len(np.loadtxt(home / "moves.1D")) == 155

    yield (
        None,
        f"analyze, of {'the Trio run' if HAS_REAL_DATA else 'a simulated run'}: {seconds['analyze']:.2f} s",
    )
    for place, name in enumerate(pairs):
        ratio = seconds[name] / seconds["analyze"]
        text = f"  dcm2niix, then niimath {name}: {seconds[name]:.2f} s, {ratio:.2f} times as long"
        yield (None, text) if place else (ratio >= 1, f"{text} (target 1, goal 3)")
    for name in works:
        share = seconds[name] / seconds["first", name] if before else None
        text = f"{name}: {seconds[name]:.2f} s, {seconds[name] / seconds['on one thread']:.2f} of the pair's time"
        text += f", and {share:.2f} of the first release's" if share else ""
        yield (share < 1 / 3 if share and name == "one motion file" else None), text
    yield None, multiband(home)


def multiband(home):
    files = scanner_files(layout="mosaic", volumes=200, tr=0.8, multiband=8, matrix=(104, 104, 72))
    folder = land(files, home / "multiband")
    ours = partial(call, *COMMAND, "analyze", folder, "--out", home / "large", "--overwrite")
    ours_s, theirs_s = by_turns({"ours": ours, "theirs": partial(pair, folder, home)}, 3).values()
    return (
        f"analyze, of 200 simulated volumes of 104×104×72: {ours_s:.1f} s; "
        f"the pair on one thread {theirs_s:.1f} s, {theirs_s / ours_s:.1f} times as long"
    )
