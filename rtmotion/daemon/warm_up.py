"""Made-up volumes through a monitor: to pay for compilation before a real one does, and to time this computer."""

import time
from collections.abc import Sequence

import numpy as np

from rtmotion.acquisition import Series, Volume
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.motion.arrays import Image


def warm_up() -> None:
    _run((24, 24, 24), (np.int16, np.uint16, np.float32))


def seconds_a_volume() -> float:
    """The whole work on one volume of 104×104×72."""
    return float(np.median(_run((104, 104, 72), [np.uint16] * 12)[2:]))


def _run(shape: tuple[int, int, int], dtypes: Sequence[type]) -> list[float]:
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij", sparse=True)
    monitor, series = Monitor(lambda _: None, Options()), Series("made-up", "", tr_s=0.8)
    seconds, times_s = [], tuple(0.06 * (k % 12) for k in range(shape[2]))
    for index, dtype in enumerate(dtypes):
        inside = 1 - (x + 0.001 * index) ** 2 / 0.7 - y**2 / 0.5 - z**2 / 0.3
        data: Image = np.asfortranarray(10 + 1000 * np.clip(5 * inside, 0, 1), dtype)
        began = time.perf_counter()
        monitor.take(
            Volume(series, index, data, np.diag([*(200 / np.array(shape)), 1.0]), slice_times_s=times_s)
        )
        seconds.append(time.perf_counter() - began)
    monitor.finish()
    return seconds
