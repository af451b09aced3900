"""`rtmotion simulate`."""

import importlib
import math
from datetime import datetime
from pathlib import Path

from rtmotion.cli.options import Format
from rtmotion.errors import RtmotionError


def simulate(
    *,
    out: Path | None = None,
    source: Path | None = None,
    layout: str | None = None,
    speed: float = 1.0,
    seed: int | None = None,
    population: str = "toddler",
    runs: int = 2,
    volumes: int = 150,
    tr: float | None = None,
    matrix: tuple[int, int, int] = (64, 64, 36),
    echoes: int = 1,
    multiband: int | None = None,
    nods: float = 0.0,
    breathing: float | None = None,
    extras: bool = False,
    visit: bool = False,
    name: list[str] | None = None,
    date: datetime | None = None,
    fault: list[str] | None = None,
    format: Format = None,
    truth: Path | None = None,
    send_to: str | None = None,
    caller: str = "SIMULATOR",
) -> None:
    """Play a scanner: replay a recording, or scan a phantom.

    Parameters
    ----------
    out
        The folder that the scanner exports to.
    source
        A DICOM or PAR/REC folder to replay unchanged, a 4D NIfTI to send, or a motion file or saved session to
        move the phantom by. Without one, the phantom's motion is made up.
    layout
        mosaic (the default), xa-enhanced, xa-classic, ge, philips-classic, philips-enhanced, parrec, parrec-dump,
        uih or classic.
    speed
        How many times faster than a real scanner; 0 is as fast as possible.
    seed
        The same seed and options give the same files. By default each scan is of a new participant.
    population
        Whose breathing, head and age: infant, toddler, preschool, child, adolescent, adult or older-adult.
    runs
        The number of made-up runs.
    volumes
        The number of volumes in each made-up run.
    tr
        Seconds from one volume to the next; 0.8 for made-up runs.
    matrix
        The phantom's columns, rows and slices.
    echoes
        The number of echoes.
    multiband
        How many slices of a made-up run are excited together; by default as few as fit in the TR. With 0, each
        volume is taken at one moment, and states no slice times.
    nods
        How many times a minute the head nods and is back within one volume.
    breathing
        Breaths a minute, in place of the population's; 0 for a head that does not breathe.
    extras
        Add a localizer, and an SBRef and a phase series with each run.
    visit
        Play a whole visit: a localizer, a navigated T1, scans for distortion, the runs, a task and diffusion.
    name
        A run's description, as in task-motor. Repeat it for each run in turn; the others are named as rest.
    date
        When the made-up visit begins, as in 2026-03-02T09:30:00. By default now; with --seed, one fixed day.
    fault
        A fault to inject; repeat it for more. Of the files: shuffle, repeat, rename, slow, stray, burst, vanish,
        delete, missing, truncate, abort. Of the images: bright-start, noise-at-end, frozen, half-head, spikes,
        image-shifts. Series that are not data: copy, reverse-phase, navigators. Of the child: fidget, wake,
        hard-nods. Of the set-up: half-coil, coil-change, table-moved, wrong-te, wrong-tr, wrong-voxel,
        wrong-slices, low-slab. Of a --visit: dropout, no-task, no-poses. What a sound protocol may do on purpose:
        partial-slab, and in a --visit, hbcd-table and auto-coil.
    truth
        Where the phantom's true motion is saved; by default in OUT/truth.
    send_to
        Send by C-STORE to this HOST:PORT, in place of --out.
    caller
        The AE title to send as.
    """
    # A layout may also be named as reports name it.
    layout = layout and layout.lower().removeprefix("siemens-").replace("philips-par", "par")
    given = dict(locals())
    check_speed(speed)
    if (out is None) == (send_to is None):
        raise RtmotionError("Say where the scans go: --out DIR, or --send-to HOST:PORT.")
    simulator = importlib.import_module("rtmotion_sim.simulation")
    print(simulator.simulate(simulator.Request(**given)))


def check_speed(speed: float) -> None:
    if not 0 <= speed < math.inf:
        raise RtmotionError(
            f"--speed is {speed:g}. Give 1 for the scanner's pace, more for faster, or 0 for no waiting."
        )
