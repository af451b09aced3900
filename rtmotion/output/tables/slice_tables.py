"""Writes a run's table of poses for each group of slices, and its breathing as a BIDS recording."""

import gzip
import math
from pathlib import Path

import numpy as np

from rtmotion.files.atomic import replacing, write_json, write_text
from rtmotion.files.tables import format_numbers
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.output.names import NAMES
from rtmotion.session.run_state import RunState
from rtmotion.session.text.slice_wording import BREATHING_CAVEAT


def write_slices(folder: Path, run: RunState) -> None:
    """Write the run's slice-group poses, and its breathing if a rate was found.

    Nothing is written if the run's slices were not tracked.
    """
    slices = run.slices
    if not slices.is_on:
        return
    table = np.dstack([slices.times_s.round(5), np.indices(slices.times_s.shape)[0], slices.poses])
    text = format_numbers(["time_s", "volume", *PARAMETERS], table.reshape(-1, table.shape[2]))
    write_text(folder / NAMES["slices"].format(run=run.number), text)
    recording = folder / NAMES["physio"].format(run=run.number)
    sidecar = folder / NAMES["physio_sidecar"].format(run=run.number)
    if slices.run_rate_bpm:
        _write_breathing(recording, sidecar, run)
    else:  # it may have had a rate earlier in the run
        recording.unlink(missing_ok=True)
        sidecar.unlink(missing_ok=True)


def _write_breathing(recording: Path, sidecar: Path, run: RunState) -> None:
    """Write the breathing waveform and its sidecar.

    BIDS wants even samples, and groups need not be evenly spaced, so the waveform is resampled.
    """
    groups = len(run.slices.groups.times_s)
    text = "".join("n/a\n" if math.isnan(mm) else f"{mm:.5f}\n" for mm in _evenly(run).tolist())
    with replacing(recording) as draft:
        draft.write_bytes(gzip.compress(text.encode(), 6, mtime=0))
    description = (
        f"The shift that breathing gives the slices along the phase-encoding axis. {BREATHING_CAVEAT}."
    )
    write_json(
        sidecar,
        {
            "Description": "Breathing, as estimated from the images.",
            "SamplingFrequency": groups / run.tr_s,
            "StartTime": 0.0,
            "Columns": ["respiratory"],
            "respiratory": {"Description": description, "Units": "mm"},
            "BreathsPerMinute": run.slices.run_rate_bpm,
        },
    )


def _evenly(run: RunState) -> Floats:
    """Resample the waveform at even times. The samples of a volume that was not tracked are NaN."""
    times_s, wave_mm = run.slices.times_s, run.slices.traced_breathing(run.tracked)
    known = ~np.isnan(wave_mm)
    even_s = np.arange(wave_mm.size) * run.tr_s / wave_mm.shape[1]
    return np.where(known.ravel(), np.interp(even_s, times_s[known], wave_mm[known]), np.nan)
