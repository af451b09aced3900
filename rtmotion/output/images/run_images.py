"""Saves a run's volumes as NIfTI, both as acquired and realigned.

Volumes wait in the session's folder, a file each, until their run has ended. That keeps compression off the
tracking path and the run out of memory, and a crash loses none of them.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.files.atomic import replace_file
from rtmotion.motion.arrays import Image, Singles
from rtmotion.motion.rigid import field_centre_mm, matrix_from_params
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.output.images.nifti_stacks import Grid, Stack
from rtmotion.output.names import NAMES
from rtmotion.session.run_state import RunState

WAITING = ".volumes"
ECHOES = range(1, 17)  # those looked for; multi-echo fMRI seldom has more than five


def keep_volume(folder: Path, volume: Volume) -> None:
    """Save one volume to a temporary file in the session's folder, until `write_images` collects it."""
    path = folder / WAITING / f"{volume.series.key}_{volume.echo + 1}_{volume.index}.npz"
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(".draft.npz")
    np.savez(draft, data=volume.data, affine=volume.affine, echo_time_s=volume.echo_time_s or np.nan)
    replace_file(draft, path)


def write_images(folder: Path, run: RunState, realigned: bool) -> None:
    """Add the run's waiting volumes to its NIfTI files. Realign those if asked, or if they were before."""
    waiting = waiting_volumes(folder, run)
    for echo, files in waiting.items():
        _write_acquired(_acquired_path(folder, run, echo), run, files)
    with suppress(OSError):
        (folder / WAITING).rmdir()
    stacks = acquired_stacks(folder, run)
    for echo, acquired in stacks.items():
        acquired.write_sidecar()
        name = NAMES["realigned_echo" if len(stacks) > 1 else "realigned"]
        stack = replace(acquired, path=folder / name.format(run=run.number, echo=echo))
        earlier = Stack.find(stack.path)
        if earlier and earlier.rows == stack.rows and not waiting:
            stack.write_sidecar()
        elif earlier or realigned:
            grid = acquired.grid()
            stack.write(realigned_volumes(acquired, run), Grid(grid.shape, grid.affine))


def waiting_volumes(folder: Path, run: RunState) -> dict[int, dict[int, Path]]:
    """Find the run's volumes that are not yet in a NIfTI file. The keys are the echo, from 1, and then the row."""
    waiting: dict[int, dict[int, Path]] = {}
    for path in (folder / WAITING).glob(f"{run.start.series}_*.npz"):
        echo, row = map(int, path.stem.split("_")[-2:])
        if run.has(row):
            waiting.setdefault(echo, {})[row] = path
    return waiting


def acquired_stacks(folder: Path, run: RunState) -> dict[int, Stack]:
    """Find the run's NIfTI files as acquired. The keys are the echoes, from 1."""
    return {echo: stack for echo in ECHOES if (stack := Stack.find(_acquired_path(folder, run, echo)))}


def realigned_stacks(folder: Path, run: RunState) -> dict[int, Stack]:
    """Find the run's realigned NIfTI files. The keys are the echoes, from 1."""
    paths = {echo: folder / NAMES["realigned_echo"].format(run=run.number, echo=echo) for echo in ECHOES}
    if echoes := {echo: stack for echo, path in paths.items() if (stack := Stack.find(path))}:
        return echoes
    only = Stack.find(folder / NAMES["realigned"].format(run=run.number))
    return {1: only} if only else {}


def realigned_volumes(acquired: Stack, run: RunState) -> Iterator[Singles]:
    """Yield each volume of a stack, realigned.

    Every echo is moved by the first echo's transforms. A volume that was not tracked moves as the one before.
    """
    from rtmotion.motion.realign.resampling import realigned_image  # numba is slow to import

    grid, poses = acquired.grid(), hold_over_gaps(run.params)
    centre_mm = field_centre_mm(grid.shape, grid.affine)
    for row, volume in zip(acquired.rows, acquired.volumes(), strict=True):
        matrix = matrix_from_params(poses[min(row, len(poses) - 1)], centre_mm)
        yield realigned_image(volume, grid.affine, matrix)


def _acquired_path(folder: Path, run: RunState, echo: int) -> Path:
    return folder / NAMES["bold" if echo == 1 else "echo"].format(run=run.number, echo=echo)


def _write_acquired(path: Path, run: RunState, files: dict[int, Path]) -> None:
    """Write waiting volumes to a NIfTI file, and delete their temporary files.

    A late volume joins those that were written before. One of another size is left out.
    """
    earlier = Stack.find(path)
    with np.load(files[min(files)]) as first:
        grid = earlier.grid() if earlier else Grid(first["data"].shape, first["affine"], first["data"].dtype)
        echo_time_s = float(first["echo_time_s"])
    fitting = {}
    for row, file in sorted(files.items()):
        volume = _load(file)
        if volume.shape == grid.shape:
            fitting[row] = file
            if volume.dtype != grid.dtype:
                grid = Grid(grid.shape, grid.affine)
    written = zip(earlier.rows, earlier.volumes(), strict=True) if earlier else iter(())
    merged = heapq.merge(
        ((row, volume) for row, volume in written if row not in fitting),
        ((row, _load(file)) for row, file in fitting.items()),
        key=lambda each: each[0],
    )
    rows = sorted({*fitting, *(earlier.rows if earlier else ())})
    stack = Stack(path, rows, run.tr_s, None if math.isnan(echo_time_s) else echo_time_s, run.is_masked)
    stack.write((volume for _, volume in merged), grid)
    for file in files.values():
        file.unlink()


def _load(file: Path) -> Image:
    with np.load(file) as saved:
        volume: Image = saved["data"]
    return volume
