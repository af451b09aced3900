"""Writes one run's files for a BIDS dataset, laid out as nilearn expects fMRIPrep's."""

import shutil
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from rtmotion.files.atomic import write_json
from rtmotion.files.motion_files import NOT_DATA
from rtmotion.kinds import FrameKind
from rtmotion.motion.arrays import Floats, Image, Mask
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.output.images.amplitude_record import map_paths, read_record
from rtmotion.output.images.nifti_stacks import Stack, sidecar_of, write_nifti
from rtmotion.output.images.run_images import realigned_stacks
from rtmotion.output.names import NAMES
from rtmotion.output.tables.confounds import Column, confound_columns, motion_columns, run_fields, write_table
from rtmotion.output.tables.slice_tables import write_slices
from rtmotion.profiles.model import Profile
from rtmotion.session.run_state import RunState

GZIP_DATE = slice(4, 8)  # bytes of its header
HIGH_PASS_S = 128.0  # fMRIPrep's


def write_run(session: Path, run: RunState, profile: Profile, into: Path, stem: str, task: str) -> None:
    """Write a run's tables, realigned images and amplitude maps in the empty folder `into`.

    The files are written under the session's names, and then renamed to start with `stem`.
    """
    stacks = realigned_stacks(session, run)
    own_stem = NAMES["bold"].format(run=run.number).partition("_")[0]
    for echo, stack in stacks.items():
        echo_part = f"_echo-{echo}" if len(stacks) > 1 else ""
        name = f"{own_stem}{echo_part}_desc-preproc_bold.nii.gz"
        _write_bold(into / name, stack, run, task)
    has_image = np.ones(run.frames, bool)
    for stack in stacks.values():
        has_image &= np.isin(np.arange(run.frames), stack.rows)
    write_table(into, run, _columns(run, profile, has_image), run_fields(run, profile))
    write_slices(into, run)
    record = read_record(session, run)
    for band in record.bands if record else ():
        for path in filter(Path.exists, map_paths(session, run, band.band_hz)):
            for file in (path, sidecar_of(path)):
                shutil.copyfile(file, into / file.name)
    for file in list(into.glob(f"{own_stem}_*")):
        file.rename(into / (stem + file.name.removeprefix(own_stem)))


def _columns(run: RunState, profile: Profile, has_image: Mask) -> dict[str, Column]:
    """Return the columns of the exported confounds table.

    Regressors must have a value in every row, so a gap holds the one before it, and is marked.
    """
    columns = confound_columns(run, profile) | motion_columns(hold_over_gaps(run.estimated))
    if not np.isnan(run.global_signal).all():
        held = hold_over_gaps(run.global_signal[:, None])[:, 0]
        columns["global_signal"] = columns["global_signal"]._replace(values=held)
    for number, row in enumerate(run.frames_of(FrameKind.NON_STEADY_STATE)):
        columns[f"non_steady_state_outlier{number:02d}"] = _marks(np.arange(run.frames) == row)
    columns[NOT_DATA] = _marks(_not_data(run) | ~has_image)
    return columns | _expansions("global_signal", columns["global_signal"]) | cosine_columns(run)


def _expansions(name: str, column: Column) -> dict[str, Column]:
    """Return a signal's change from the row before, and the squares of both."""
    change = np.diff(column.values, prepend=np.nan)
    return {
        f"{name}_derivative1": Column(change, column.units),
        f"{name}_power2": Column(column.values**2, f"{column.units}^2"),
        f"{name}_derivative1_power2": Column(change**2, f"{column.units}^2"),
    }


def cosine_columns(run: RunState) -> dict[str, Column]:
    """Return the cosines that take out drifts slower than `HIGH_PASS_S`. A short run has none.

    As fMRIPrep's do, they begin at the steady state and are 0 before it, and stop one short of the cut-off.
    """
    unsteady = set(run.frames_of(FrameKind.NON_STEADY_STATE))
    first = next(row for row in count() if row not in unsteady)
    rows = run.frames - first
    columns = {}
    for half_cycles in range(1, int(2 * rows * run.tr_s / HIGH_PASS_S)):
        wave = np.sqrt(2 / rows) * np.cos(np.pi * half_cycles * (np.arange(rows) + 0.5) / rows)
        columns[f"cosine{half_cycles - 1:02d}"] = Column(np.pad(wave, (first, 0)), "arbitrary")
    return columns


def _not_data(run: RunState) -> Mask:
    """Mark the frames that are untracked or spiked.

    Each frame that follows a gap is marked too, since nothing shows that it was still.
    """
    marked = ~run.tracked
    marked[run.span.start + 1 :] |= ~run.tracked[run.span.start : -1]
    marked[list(run.slices.spikes)] = True
    return marked


def _marks(marked: Mask) -> Column:
    values: Floats = marked.astype(float)
    return Column(values, "1 or 0")


def _write_bold(path: Path, stack: Stack, run: RunState, task: str) -> None:
    grid = stack.grid()
    if stack.rows == list(range(run.frames)):
        _copy_undated(stack, path)
    else:
        write_nifti(path, _for_every_row(stack, run.frames), grid, (run.frames, run.tr_s))
    fields = {
        "Description": "Realigned to the run's reference volume, and otherwise as acquired.",
        "TaskName": task,
        **stack.fields,
        **_slice_timing(run, grid.shape),
        "SliceTimingCorrected": False,
        "FilledVolumes": np.setdiff1d(np.arange(run.frames), stack.rows).tolist(),
    }
    write_json(sidecar_of(path), fields)


def _slice_timing(run: RunState, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the sidecar's slice timing fields, if they are known.

    The journal does not say which axis a NIfTI file's slices lay along, so its size has to.
    """
    timing = run.slices.timing
    axes = [axis for axis, size in enumerate(shape) if timing and size == len(timing.times_s)]
    if timing and axes and (len(axes) == 1 or timing.source != "sidecar"):
        return {"SliceTiming": timing.times_s, "SliceEncodingDirection": "ijk"[axes[-1]]}
    return {}


def _for_every_row(stack: Stack, rows: int) -> Iterator[Image]:
    """Yield one image for each row.

    A row with no image gets the one before it, or at the start the first, so that time stays even.
    """
    starts = np.minimum([0, *stack.rows[1:], rows], rows)
    for volume, repeats in zip(stack.volumes(), np.diff(starts).tolist(), strict=True):
        yield from [volume] * repeats


def _copy_undated(stack: Stack, path: Path) -> None:
    """Copy an image without the date in its gzip header.

    A saved session's gzip header may hold when it was written, which is when the participant was scanned.
    """
    for _ in stack.volumes():  # a damaged image is refused, and not passed on
        pass
    shutil.copyfile(stack.path, path)
    with path.open("rb+") as file:
        file.seek(GZIP_DATE.start)
        file.write(bytes(GZIP_DATE.stop - GZIP_DATE.start))
