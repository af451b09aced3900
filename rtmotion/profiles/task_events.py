"""Reads a task's timing from a BIDS events table."""

from pathlib import Path

import numpy as np

from rtmotion.errors import RtmotionError
from rtmotion.files.tables import read_table

REST_NAMES = frozenset({"rest", "fixation", "fix", "baseline", "null", "iti"})
MAX_DURATION_S = 900


def read_events(path: Path) -> tuple[tuple[float, float], ...]:
    """Read the onset and duration, in seconds, of every event that is not rest.

    All trial types count as one task.
    """
    table = read_table(path, ragged=True)
    onsets = table.numbers(table.require("onset"))
    durations = np.nan_to_num(table.numbers(table.require("duration")))
    kind = table.find("trial_type")
    kinds = [""] * len(onsets) if kind is None else table.texts(kind)
    events = []
    for line, onset, duration, name in zip(table.lines, onsets, durations, kinds, strict=True):
        if not 0 <= duration <= MAX_DURATION_S:
            raise RtmotionError(
                f"{path}, line {line}: a duration of {duration:g} is not from 0 to {MAX_DURATION_S}. "
                "Give onsets and durations in seconds."
            )
        if not np.isnan(onset) and name.lower() not in REST_NAMES:
            events.append((float(onset), float(duration)))
    if not events:
        raise RtmotionError(f"{path} lists no event but rest. Give the table of the task's own events.")
    return tuple(events)
