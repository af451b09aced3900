"""Time and memory to tune 1,000 runs, and 10,000."""

import subprocess
import time

import numpy as np
import psutil

from tests.support.cohorts import write_cohort
from tests.support.processes import COMMAND


def cost(folder, out):
    began, peak = time.perf_counter(), 0
    with subprocess.Popen([*COMMAND, "tune", folder, "--out", out], stdout=subprocess.DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / 2**20


def measure(home):
    rates = np.random.default_rng(0).normal(21, 2.5, 10_000)
    write_cohort(home / "in", rates[:1000], 0.8)
    small_s, small_mb = cost(home / "in", home / "out")
    yield small_s < 30, f"1,000 runs of 400 frames: {small_s:.0f} s, {small_mb:.0f} MB"
    write_cohort(home / "in", rates[1000:], 0.8, first=1001)
    large_s, large_mb = cost(home / "in", home / "out")
    yield (
        large_s < 12 * small_s and large_mb < 2 * small_mb,
        f"10,000 runs: {large_s / small_s:.1f} times the time, {large_mb / small_mb:.2f} times the memory",
    )
