"""Simulated cohorts with known breathing rates, written as fMRIPrep would write them."""

import json
from dataclasses import replace

import numpy as np

from rtmotion_sim.populations import POPULATIONS, made_up_motion
from tests.support.scans import SIX


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, rows, "%.7g", "\t", header="\t".join(header), comments="")


def simulated_trace(seed, rate_bpm=20, tr_s=0.8, frames=400, **changes):
    population, rng = (
        replace(POPULATIONS["child"], breaths_a_minute=rate_bpm, **changes),
        np.random.default_rng(seed),
    )
    return made_up_motion(population, frames, tr_s, rng) + rng.normal(
        0, [0.008] * 3 + [1.5e-4] * 3, (frames, 6)
    )


def write_cohort(root, rates_bpm, tr_s, frames=400, first=1, **changes):
    """One run for each rate. Returns the traces."""
    traces = []
    for number, rate_bpm in enumerate(rates_bpm, first):
        traces.append(simulated_trace(number, rate_bpm, tr_s, frames, **changes))
        stem = root / f"sub-{number:02d}/func/sub-{number:02d}_task-rest"
        write_table(stem.with_name(f"{stem.name}_desc-confounds_timeseries.tsv"), SIX, traces[-1])
        stem.with_name(f"{stem.name}_space-MNI_desc-preproc_bold.json").write_text(
            json.dumps({"RepetitionTime": tr_s})
        )
    return traces
