"""Faults of delivery: files that come late, twice, out of order, cut short or not at all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rtmotion_sim.scans import File

FAULTS = (
    "shuffle",
    "repeat",
    "rename",
    "slow",
    "stray",
    "burst",
    "vanish",
    "delete",
    "missing",
    "truncate",
    "abort",
)
FOLDER_FAULTS = ("rename", "slow", "stray", "vanish", "delete", "truncate")  # C-STORE has no such thing

REPEAT_CHANCE = 0.15  # for each file
ODD_LANDING_CHANCE = 3 * REPEAT_CHANCE
MIN_FILES_TO_DAMAGE = 4
SHUFFLE_WINDOW = 4  # files
DELETE_AFTER_S = 10.0


@dataclass(frozen=True)
class Step:
    """One step in the delivery of a series. `how` is the way in which the file lands, or what happens in its place."""

    file: File
    how: Literal["whole", "renamed", "halves", "delete", "vanish"] = "whole"


def with_faults(files: Iterable[File], faults: set[str], rng: np.random.Generator) -> Iterator[Step]:
    """Turn a series' files into the steps that deliver them with these faults."""
    if not faults:
        yield from map(Step, files)
        return
    series = _disordered(_damaged(list(files), faults), faults, rng)
    ways = [way for fault, way in _WAYS if fault in faults]
    deleted = 0
    for place, file in enumerate(series):
        if "vanish" in faults and place == len(series) // 2:
            yield Step(file, "vanish")
        if "stray" in faults and place % max(len(series) // 3, 1) == 0:
            yield Step(_stray(file, rng))
        yield Step(
            file, ways[rng.integers(len(ways))] if ways and rng.random() < ODD_LANDING_CHANCE else "whole"
        )
        if (
            "repeat" in faults
            and rng.random() < REPEAT_CHANCE
            and not file.name.lower().endswith((".par", ".rec"))
        ):
            yield Step(replace(file, name=f"{file.name}.copy"))
        while "delete" in faults and series[deleted].time_s < file.time_s - DELETE_AFTER_S:
            yield Step(replace(series[deleted], time_s=file.time_s), "delete")
            deleted += 1


_WAYS: tuple[tuple[str, Literal["renamed", "halves"]], ...] = (("rename", "renamed"), ("slow", "halves"))


def _damaged(series: list[File], faults: set[str]) -> list[File]:
    """The faults that lose data. They spare series too short to have a middle."""
    if len(series) < MIN_FILES_TO_DAMAGE:
        return series
    if "abort" in faults:
        series = series[: 2 * len(series) // 3 + 1]
    if "truncate" in faults:
        at = 3 * len(series) // 5
        series[at] = replace(series[at], data=series[at].data[: -len(series[at].data) // 10])
    if "missing" in faults:
        del series[len(series) // 3]
    return series


def _disordered(series: list[File], faults: set[str], rng: np.random.Generator) -> list[File]:
    times = [file.time_s for file in series]
    if "burst" in faults and series:  # reconstruction stalls for the middle third
        start, stop = len(times) // 3, 2 * len(times) // 3
        times[start:stop] = [times[stop]] * (stop - start)
    if "shuffle" in faults:
        series = [
            series[i]
            for i in np.argsort(np.arange(len(series)) + rng.uniform(0, SHUFFLE_WINDOW, len(series)))
        ]
    return [replace(file, time_s=time_s) for file, time_s in zip(series, times, strict=True)]


def _stray(beside: File, rng: np.random.Generator) -> File:
    strays = [("Thumbs.db", rng.bytes(900)), ("notes.txt", b"Coil swapped.\n"), ("empty.dcm", b"")]
    name, data = strays[rng.integers(len(strays))]
    folder = beside.name.rpartition("/")[0]
    return File(f"{folder}/{name}".lstrip("/"), data, beside.time_s)
