"""From the command's options to files, delivered at the scanner's pace."""

import hashlib
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from rtmotion.bids_files import known_tr
from rtmotion.errors import RtmotionError
from rtmotion.files.motion_files import read_motion_file
from rtmotion.files.tables import format_table
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.scanner.nifti import NiftiRun, is_nifti
from rtmotion.scanner.reading import is_scanner_file
from rtmotion.session.journal.reader import is_session, read_session
from rtmotion_sim import slicing, sources, visits
from rtmotion_sim.delivery_faults import FAULTS, Step, with_faults
from rtmotion_sim.destinations import Folder, Sender
from rtmotion_sim.populations import POPULATIONS, made_up_motion
from rtmotion_sim.replay import recorded_series
from rtmotion_sim.request import DEFAULT_LAYOUT, Request, check_request
from rtmotion_sim.scan_faults import (
    BRIGHT_GAINS,
    SCAN_FAULTS,
    with_bad_frames,
    with_other_series,
    with_thrashing,
)
from rtmotion_sim.scans import USUAL_START, File, Scan, Study
from rtmotion_sim.sources import Motion
from rtmotion_sim.writers import WRITERS

DEFAULT_TR_S = 0.8
BETWEEN_SERIES_S = 2.0


def simulate(request: Request) -> str:
    """Play the request, and return a line that says what was done."""
    check_request(request)
    seed = secrets.randbelow(10**6) if request.seed is None else request.seed
    date = request.date or (datetime.now().replace(microsecond=0) if request.seed is None else None)
    series, motions = planned_files(replace(request, seed=seed, date=date))
    truth = request.truth or (request.out and request.out / "truth")
    with closing(
        Folder(request.out) if request.out else Sender(request.send_to or "", request.caller)
    ) as destination:
        if truth and motions:
            _save_truth(truth, motions, len(BRIGHT_GAINS) if "bright-start" in request.faults else 0)
        rng, count = np.random.default_rng([seed, 3]), 0
        for place, files in enumerate(series):
            if place and request.speed:
                time.sleep(BETWEEN_SERIES_S / request.speed)
            for step in _paced(with_faults(files, request.faults & set(FAULTS), rng), request.speed):
                destination.deliver(step)
                if step.how not in ("delete", "vanish"):
                    count += 1
    summary = f"Delivered {count} files."
    if motions or request.fault:
        summary += f" The seed was {seed}."
    if truth and motions:
        summary += f" The true motion is in {truth}."
    return summary


def planned_files(request: Request, study: Study | None = None) -> tuple[list[Iterator[File]], list[Motion]]:
    """Each series' files, made as they are asked for, and the phantom's motion if there is a phantom."""
    source, scan_faults = request.source, request.faults & set(SCAN_FAULTS)
    if source and not is_session(source) and (source.is_dir() or is_scanner_file(source)):
        return _replayed(request, source, scan_faults), []
    runs, motions = _runs(request, scan_faults)
    study, write = study or _study(request, scan_faults), WRITERS[request.layout or DEFAULT_LAYOUT]
    series = [
        _at_once(write(study, scan)) if scan.is_by_product else write(study, scan)
        for scan in _protocol(runs, request, scan_faults)
    ]
    return series, motions


def _replayed(request: Request, source: Path, scan_faults: set[str]) -> list[Iterator[File]]:
    if request.layout or request.extras or request.visit or request.echoes > 1 or request.name or scan_faults:
        raise RtmotionError(
            "A recording is replayed unchanged. Leave out --layout, --extras, --visit, --echoes, --name, "
            "and the faults that change what is scanned."
        )
    if request.out and request.out.resolve().is_relative_to(source.resolve()):
        raise RtmotionError("A recording cannot be replayed into itself. Choose another --out.")
    return recorded_series(source, request.tr)


def _runs(request: Request, scan_faults: set[str]) -> tuple[list[Scan], list[Motion]]:
    source, seed = request.source, request.seed or 0
    if source and is_nifti(source):
        run = NiftiRun(source)
        return [sources.nifti_scan(source, run, known_tr(source, request.tr, run.tr_s))], []
    rng, head_scale = np.random.default_rng([seed, 5]), POPULATIONS[request.population].head_scale
    motions = [
        motion.moved_to(with_thrashing(motion.params, motion.tr_s, scan_faults, rng))
        for motion in _motions(request)
    ]
    return sources.phantom_scans(motions, request.matrix, head_scale, request.echoes, seed), motions


def _study(request: Request, scan_faults: set[str]) -> Study:
    """Its UIDs follow from what is scanned, and not from where or how the files are delivered."""
    scanned = replace(request, out=None, speed=0.0, fault=sorted(scan_faults), truth=None, send_to=None)
    entropy = hashlib.sha256(repr(scanned).encode()).hexdigest()
    return Study(entropy, POPULATIONS[request.population].age, began=request.date or USUAL_START)


def _protocol(runs: list[Scan], request: Request, scan_faults: set[str]) -> list[Scan]:
    """The runs, named and spoilt as asked, among the other series of the session."""
    population, seed = POPULATIONS[request.population], request.seed or 0
    scans = [
        with_bad_frames(replace(run, description=name or run.description), scan_faults, seed)
        for run, name in zip(runs, chain(request.name or (), repeat("")), strict=False)
    ]
    if request.visit:
        scans = visits.whole_visit(scans, population, scan_faults, seed)
    if request.visit or scan_faults & set(visits.SETUP_FAULTS):
        scans = visits.with_setup(scans, scan_faults, population.head_scale, seed)
    if request.extras:
        scans = sources.with_extras(scans)
    return sources.in_order(with_other_series(scans, scan_faults))


def _motions(request: Request) -> list[Motion]:
    if request.source is None:
        rng, tr_s = np.random.default_rng([request.seed or 0, 2]), request.tr or DEFAULT_TR_S
        return [_made_up(request, tr_s, rng) for _ in range(max(request.runs, len(request.name or ())))]
    if is_session(request.source):
        traces = [
            (run.params, request.tr or run.tr_s) for run in read_session(request.source).runs if run.frames
        ]
    else:
        traces = [
            (read_motion_file(request.source, request.format).params, known_tr(request.source, request.tr))
        ]
    if not traces:
        raise RtmotionError(f"{request.source} has no run to play. Choose another session.")
    held = [(hold_over_gaps(params), tr_s) for params, tr_s in traces]
    return [Motion(params - params[0], tr_s) for params, tr_s in held]


def _made_up(request: Request, tr_s: float, rng: np.random.Generator) -> Motion:
    population, slices = POPULATIONS[request.population], request.matrix[2]
    if request.breathing is not None:
        depth_mm = population.breathing_mm if request.breathing else 0.0
        population = replace(population, breaths_a_minute=request.breathing, breathing_mm=depth_mm)
    if request.multiband == 0 and "hard-nods" not in request.faults:
        return Motion(made_up_motion(population, request.volumes, tr_s, rng), tr_s)
    times_s = slicing.interleaved_times_s(
        slices, request.multiband or slicing.usual_multiband(slices, tr_s), tr_s
    )
    sliced = slicing.made_up_slices(population, request.volumes, tr_s, times_s, request.nods, rng)
    if "hard-nods" in request.faults:
        sliced = slicing.with_hard_nods(sliced)
    params = sliced.poses.mean(axis=1)
    return Motion(params - params[0], tr_s, sliced)


def _at_once(files: Iterator[File]) -> Iterator[File]:
    return (replace(file, time_s=0.0) for file in files)


def _paced(steps: Iterable[Step], speed: float) -> Iterator[Step]:
    """Sleep toward absolute times, so that the time taken to make and write files never adds up."""
    began = time.monotonic()
    for step in steps:
        if speed:
            time.sleep(max(began + step.file.time_s / speed - time.monotonic(), 0.0))
        yield step


def _save_truth(folder: Path, motions: list[Motion], unsteady: int) -> None:
    """Volumes before the steady state are marked as fMRIPrep marks them."""
    columns = [*PARAMETERS, *(f"non_steady_state_outlier{row:02d}" for row in range(unsteady))]
    folder.mkdir(parents=True, exist_ok=True)
    for run, motion in enumerate(motions, 1):
        rows = np.hstack([motion.params, np.eye(len(motion.params), unsteady)])
        (folder / f"run-{run:02d}_truth.tsv").write_text(format_table(columns, rows.tolist()))
        if motion.sliced:
            (folder / f"run-{run:02d}_desc-slices_truth.tsv").write_text(slicing.truth_table(motion.sliced))
