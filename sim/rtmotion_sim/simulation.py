"""From the command's options to files, delivered at the scanner's pace."""

import hashlib
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from rtmotion.acquisition import MAX_RUN_VOLUMES
from rtmotion.cohort.bids import known_tr
from rtmotion.errors import RtmotionError
from rtmotion.files.motion_files import read_motion_file
from rtmotion.files.tables import format_table
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace import hold_over_gaps
from rtmotion.profiles.model import check_range, check_tr
from rtmotion.scanner.nifti import NiftiRun, is_nifti
from rtmotion.scanner.reading import is_scanner_file
from rtmotion.session.journal import is_session, read_session
from rtmotion_sim import slicing, sources, visits
from rtmotion_sim.destinations import Folder, Sender
from rtmotion_sim.faults import FAULTS, FOLDER_FAULTS, Step, with_faults
from rtmotion_sim.mishaps import BRIGHT_GAINS, MISHAPS, with_bad_frames, with_other_series, with_thrashing
from rtmotion_sim.populations import POPULATIONS, made_up_motion
from rtmotion_sim.replay import recorded_series
from rtmotion_sim.scans import USUAL_START, File, Study
from rtmotion_sim.sources import Motion
from rtmotion_sim.writers import WRITERS

DEFAULT_TR_S = 0.8
BETWEEN_SERIES_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `rtmotion simulate`."""

    out: Path | None = None
    source: Path | None = None
    layout: str | None = None
    speed: float = 0.0
    seed: int | None = 0
    population: str = "toddler"
    runs: int = 1
    volumes: int = 20
    tr: float | None = None
    matrix: tuple[int, int, int] = (64, 64, 36)
    echoes: int = 1
    # 0 takes each volume at one moment, and None as few slices together as will fit.
    multiband: int | None = 0
    nods: float = 0.0
    breathing: float | None = None
    extras: bool = False
    visit: bool = False
    name: list[str] | None = None
    date: datetime | None = None
    fault: list[str] | None = None
    format: str | None = None
    truth: Path | None = None
    send_to: str | None = None
    caller: str = "SIMULATOR"


def simulate(request: Request) -> str:
    """Play the request, and return a line that says what was done."""
    _check(request)
    seed = secrets.randbelow(10**6) if request.seed is None else request.seed
    date = request.date or (datetime.now().replace(microsecond=0) if request.seed is None else None)
    series, motions = planned_files(replace(request, seed=seed, date=date))
    truth = request.truth or (request.out and request.out / "truth")
    with closing(
        Folder(request.out) if request.out else Sender(request.send_to or "", request.caller)
    ) as destination:
        if truth and motions:
            _save_truth(truth, motions, len(BRIGHT_GAINS) if "bright-start" in (request.fault or ()) else 0)
        rng, count = np.random.default_rng([seed, 3]), 0
        for place, files in enumerate(series):
            if place and request.speed:
                time.sleep(BETWEEN_SERIES_S / request.speed)
            for step in _paced(
                with_faults(files, set(request.fault or ()) & set(FAULTS), rng), request.speed
            ):
                destination.deliver(step)
                count += step.how not in ("delete", "vanish")
    return (
        f"Delivered {count} files."
        + (f" The seed was {seed}." if motions or request.fault else "")
        + (f" The true motion is in {truth}." if truth and motions else "")
    )


def planned_files(request: Request, study: Study | None = None) -> tuple[list[Iterator[File]], list[Motion]]:
    """Each series' files, made as they are asked for, and the phantom's motion if there is a phantom."""
    source, population, seed = request.source, POPULATIONS[request.population], request.seed or 0
    mishaps = set(request.fault or ()) & set(MISHAPS)
    if source and not is_session(source) and (source.is_dir() or is_scanner_file(source)):
        if request.layout or request.extras or request.visit or request.echoes > 1 or request.name or mishaps:
            raise RtmotionError(
                "A recording is replayed unchanged. Leave out --layout, --extras, --visit, --echoes, --name, "
                "and the faults that change what is scanned."
            )
        if request.out and request.out.resolve().is_relative_to(source.resolve()):
            raise RtmotionError("A recording cannot be replayed into itself. Choose another --out.")
        return recorded_series(source, request.tr), []
    if source and is_nifti(source):
        run, motions = NiftiRun(source), []
        scans = [sources.nifti_scan(source, run, known_tr(source, request.tr, run.tr_s))]
    else:
        rng = np.random.default_rng([seed, 5])
        motions = [
            motion.moved_to(with_thrashing(motion.params, motion.tr_s, mishaps, rng))
            for motion in _motions(request)
        ]
        scans = sources.phantom_scans(motions, request.matrix, population.head_scale, request.echoes, seed)
    identity = replace(request, out=None, speed=0.0, fault=sorted(mishaps), truth=None, send_to=None)
    study = study or Study(
        hashlib.sha256(repr(identity).encode()).hexdigest(), population.age, began=request.date or USUAL_START
    )
    write = WRITERS[request.layout or "mosaic"]
    names = chain(request.name or (), repeat(""))
    scans = [
        with_bad_frames(replace(scan, description=name or scan.description), mishaps, seed)
        for scan, name in zip(scans, names, strict=False)
    ]
    scans = visits.whole_visit(scans, population, mishaps, seed) if request.visit else scans
    if request.visit or mishaps & set(visits.SETUP_MISHAPS):
        scans = visits.with_setup(scans, mishaps, population.head_scale, seed)
    scans = sources.with_extras(scans) if request.extras else scans
    scans = sources.in_order(with_other_series(scans, mishaps))
    return [
        _at_once(write(study, scan)) if scan.is_by_product else write(study, scan) for scan in scans
    ], motions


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
    if request.multiband == 0:
        return Motion(made_up_motion(population, request.volumes, tr_s, rng), tr_s)
    times_s = slicing.interleaved_times_s(
        slices, request.multiband or slicing.usual_multiband(slices, tr_s), tr_s
    )
    sliced = slicing.made_up_slices(population, request.volumes, tr_s, times_s, request.nods, rng)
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


def _check(request: Request) -> None:
    choices: list[tuple[str, str, Iterable[str]]] = [
        ("--layout", request.layout or "mosaic", WRITERS),
        ("--population", request.population, POPULATIONS),
    ]
    for option, value, known in [
        *choices,
        *(("--fault", fault, (*FAULTS, *MISHAPS)) for fault in request.fault or ()),
    ]:
        if value not in known:
            raise RtmotionError(f"'{value}' is not a known {option}. Choose from {', '.join(known)}.")
    ranges = [("--runs", request.runs, 1, 200), ("--volumes", request.volumes, 1, MAX_RUN_VOLUMES)]
    ranges += [("--echoes", request.echoes, 1, 8), ("--seed", request.seed or 0, 0, 2**63)]
    for option, number, low, high in [*ranges, *(("--matrix", size, 4, 256) for size in request.matrix)]:
        if not low <= number <= high:
            raise RtmotionError(f"{option} is {number}. Give a number from {low} to {high}.")
    _check_slicing(request)
    _check_visit(request)
    if any(len(name) > 64 or "\\" in name or not name.isprintable() for name in request.name or ()):
        raise RtmotionError("A --name is a DICOM description: up to 64 characters, with no backslash.")
    if request.tr is not None:
        check_tr(request.tr)
    if request.source and not request.source.exists():
        raise RtmotionError(f"There is no file or folder {request.source}. Check --source.")
    if request.send_to and (
        set(request.fault or ()) & set(FOLDER_FAULTS) or "parrec" in (request.layout or "")
    ):
        raise RtmotionError(
            f"PAR/REC and the faults {', '.join(FOLDER_FAULTS)} need a folder. Give --out in place of --send-to."
        )


def _check_visit(request: Request) -> None:
    if not request.visit and (
        faults := [each for each in request.fault or () if each in visits.VISIT_MISHAPS]
    ):
        raise RtmotionError(f"--fault {faults[0]} is of a whole visit. Add --visit.")
    if request.visit and "parrec" in (request.layout or ""):
        raise RtmotionError("--visit is written as DICOM. Choose another --layout.")


def _check_slicing(request: Request) -> None:
    if request.source and (request.multiband or request.nods or request.breathing is not None):
        raise RtmotionError(
            "--multiband, --nods and --breathing are for made-up motion. Leave them out, or --source."
        )
    check_range("--nods", request.nods, 0, 60)
    check_range("--breathing", request.breathing or 0, 0, 150)
    if request.nods and request.multiband == 0:
        raise RtmotionError(
            "A nod lies between the slices of a volume, so --nods needs a --multiband of 1 or more."
        )
    slices = request.matrix[2]
    if request.multiband and request.multiband not in (factors := slicing.multibands(slices)):
        raise RtmotionError(
            f"--multiband is {request.multiband}, which does not suit {slices} slices. "
            f"Choose from {', '.join(map(str, factors))}, or 0 to take each volume at one moment."
        )
