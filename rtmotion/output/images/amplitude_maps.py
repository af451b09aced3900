"""Computes and writes a run's amplitude maps (ALFF), from the realigned volumes of its first echo."""

import hashlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rtmotion.files.atomic import write_json
from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.quality.amplitude import BANDS_MHZ, AmplitudeModel, Band, why_no_amplitudes
from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.output.images.amplitude_record import (
    AmplitudeRecord,
    BandChange,
    map_paths,
    read_record,
    record_path,
)
from rtmotion.output.images.nifti_stacks import Grid, Stack, sidecar_of, write_nifti
from rtmotion.output.images.run_images import acquired_stacks, realigned_volumes
from rtmotion.session.run_state import RunState

BLOCK_VALUES = 1_000_000  # of the run are in memory at a time: 8 MB for each working copy
LEAST_AMPLITUDE = 1e-6  # in the image's units; under this is only rounding
DESCRIPTION = (
    "Each voxel's mean Fourier amplitude in the band, over its mean in the head. Zero outside the head."
)

Rows = NDArray[np.intp]


def write_amplitude_maps(folder: Path, run: RunState) -> None:
    """Write a run's amplitude maps, unless they are already up to date.

    The record is written last. If there are no maps, it says why.
    """
    stack, earlier = acquired_stacks(folder, run).get(1), read_record(folder, run)
    rows = np.intersect1d(np.flatnonzero(run.tracked), stack.rows if stack else []).astype(np.intp)
    rows = rows[~np.isin(rows, list(run.slices.spikes))]
    made_from = hashlib.sha256(rows.tobytes() + run.params[rows].tobytes()).hexdigest()[:16]
    if earlier and earlier.bands and not stack:  # the images were deleted, so these cannot be made again
        return
    if earlier and earlier.bands and earlier.made_from == made_from and _is_whole(folder, run, earlier):
        return
    if run.is_from_motion_file:
        record = AmplitudeRecord(made_from, "a motion file has no images")
    elif not stack:
        record = AmplitudeRecord(
            made_from, "its images were not kept. Record or analyze with --amplitude-maps"
        )
    elif reason := why_no_amplitudes(rows, run.tr_s):
        record = AmplitudeRecord(made_from, reason)
    else:
        record = _write_maps(stack, run, rows, made_from)
    if record.no_maps_because:
        _remove_maps(folder, run)
    write_json(record_path(folder, run), record)


def _is_whole(folder: Path, run: RunState, record: AmplitudeRecord) -> bool:
    paths = [path for band in record.bands for path in map_paths(folder, run, band.band_hz)]
    return all(path.exists() and sidecar_of(path).exists() for path in paths)


def _remove_maps(folder: Path, run: RunState) -> None:
    for band in BANDS_MHZ:
        for path in map_paths(folder, run, _in_hz(band)):
            path.unlink(missing_ok=True)
            sidecar_of(path).unlink(missing_ok=True)


def _write_maps(stack: Stack, run: RunState, rows: Rows, made_from: str) -> AmplitudeRecord:
    folder, grid = stack.path.parent, stack.grid()
    model = AmplitudeModel(hold_over_gaps(run.params), rows, run.tr_s)
    # Not in the system's temporary folder, which may be in memory.
    with tempfile.TemporaryFile(dir=folder, prefix=".draft-") as scratch:
        head = _save_head_values(scratch, stack, run, rows)
        blocks = _time_series(scratch, len(rows), int(head.sum()))
        amplitudes = np.concatenate([model.amplitudes(block) for block in blocks], axis=-1)
    means = amplitudes.mean(axis=-1)
    if means.min() < LEAST_AMPLITUDE:
        return AmplitudeRecord(made_from, "its images do not change")
    image = np.zeros(grid.shape, np.float32)
    for place, (band, inside) in enumerate(model.bands.items()):
        for regressed, path in enumerate(map_paths(folder, run, _in_hz(band))):
            image[head] = amplitudes[regressed, place] / means[regressed, place]
            write_nifti(path, [image], Grid(grid.shape, grid.affine))
            regressors = ["constant", "linear trend"]
            if regressed:
                regressors.append("Friston-24")
            fields = {
                "Description": DESCRIPTION,
                "BandHz": _in_hz(band),
                "FrequenciesAveragedHz": model.frequencies_hz[inside][[0, -1]].tolist(),
                "Regressors": regressors,
                "MeanAmplitude": float(means[regressed, place]),
                "FirstVolume": int(rows[0]),
                "LastVolume": int(rows[-1]),
                "InterpolatedVolumes": np.setdiff1d(np.arange(rows[0], rows[-1]), rows).tolist(),
            }
            write_json(sidecar_of(path), stack.fields | fields)
    changes = zip(map(_in_hz, model.bands), (means[1] / means[0] - 1).tolist(), strict=True)
    return AmplitudeRecord(made_from, None, [BandChange(*each) for each in changes], model.change_by_chance)


def _save_head_values(scratch: IO[bytes], stack: Stack, run: RunState, rows: Rows) -> Mask:
    """Write each volume's head voxels to `scratch`. Returns the head mask, taken from the first volume."""
    wanted = set(rows.tolist())
    volumes = (
        volume for row, volume in zip(stack.rows, realigned_volumes(stack, run), strict=True) if row in wanted
    )
    first = next(volumes)
    head: Mask = first > head_level(first)
    scratch.write(first[head].tobytes())
    for volume in volumes:
        scratch.write(volume[head].tobytes())
    return head


def _time_series(scratch: IO[bytes], volumes: int, voxels: int) -> Iterator[Floats]:
    """Blocks of (volumes, some voxels), from a file that holds one volume after another."""
    step, size = max(BLOCK_VALUES // volumes, 1), np.dtype(np.float32).itemsize
    for start in range(0, voxels, step):
        block = np.empty((volumes, min(step, voxels - start)))
        for place, values in enumerate(block):
            scratch.seek(size * (place * voxels + start))
            values[:] = np.frombuffer(scratch.read(size * len(values)), np.float32)
        yield block


def _in_hz(band: Band) -> tuple[float, float]:
    return band[0] / 1000, band[1] / 1000
