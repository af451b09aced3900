"""How soon the command answers, and the daemon is ready."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import rtmotion
from rtmotion.profiles.library import SHIPPED_FOLDER
from rtmotion.stream.endpoints import free_endpoint
from tests.benchmarks.peers import best_seconds
from tests.support.processes import COMMAND, run_command


def seconds_to_ready(inbox, out, **options):
    arguments, began = (
        ["watch", inbox, "--out", out, "--endpoint", free_endpoint().events],
        time.perf_counter(),
    )
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, **options) as daemon:
        assert b"ready" in daemon.stdout.readline()
        seconds = time.perf_counter() - began
        daemon.terminate()
    return seconds


def unwritable_install(home):
    """A copy of the package where no cache can be made, even by root: a file stands in each cache folder's place."""
    package = shutil.copytree(
        Path(rtmotion.__file__).parent, home / "site/rtmotion", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(SHIPPED_FOLDER, package / "configs", dirs_exist_ok=True)
    for blocked in [
        *(init.with_name("__pycache__") for init in package.rglob("__init__.py")),
        home / "nowhere",
    ]:
        blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home / "nowhere"))
    return {"cwd": home / "site", "env": os.environ | nowhere}


def measure(home):
    (home / "in").mkdir()
    bare_s, help_s = (
        best_seconds(lambda: subprocess.run([sys.executable, "-c", ""], check=True)),
        best_seconds(lambda: run_command("--help")),
    )
    yield help_s < 0.5, f"--help: {help_s:.2f} s; bare Python {bare_s:.2f} s"
    ready_s = min(seconds_to_ready(home / "in", home / "out") for _ in range(3))
    yield ready_s < 4, f"ready, with a warm cache: {ready_s:.1f} s"
    cold_s = seconds_to_ready(home / "in", home / "out", **unwritable_install(home))
    yield None, f"ready, installed where no cache can be written: {cold_s:.1f} s"
