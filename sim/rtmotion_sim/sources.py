"""Scans from a phantom or a NIfTI file, and the series that a protocol has around them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import nibabel
import numpy as np

from rtmotion.bids_files import sidecar_fields
from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.slices.slice_groups import why_not_slice_times
from rtmotion.scanner.nifti import NiftiRun
from rtmotion_sim.phantom import Phantom
from rtmotion_sim.scans import Scan, phantom_images, tilted_grid
from rtmotion_sim.slicing import Sliced

SETTING_UP_S = 60.0  # between one series and the next
BRIGHTEST_STORED = 32000  # a little under the largest 16-bit integer, since the slope is rounded


@dataclass(frozen=True, eq=False)
class Motion:
    """The true motion of one run."""

    params: Floats
    tr_s: float
    sliced: Sliced | None = None  # where it is known for each group of slices; `params` are then their means

    @property
    def of_slices(self) -> Floats:
        """The pose at each slice of each volume if that is known, and otherwise each volume's pose."""
        return self.sliced.poses[:, self.sliced.group_of_slice] if self.sliced else self.params

    def moved_to(self, params: Floats) -> "Motion":
        """Return a copy with these parameters. The groups of slices move with their volumes."""
        return Motion(params, self.tr_s, self.sliced and self.sliced.moved_by(params - self.params))


def phantom_scans(
    motions: list[Motion], shape: tuple[int, int, int], head_scale: float, echoes: int, seed: int
) -> list[Scan]:
    """Make a BOLD run of the same phantom for each motion."""
    affine = tilted_grid(shape, head_scale)
    phantom = Phantom(shape, affine, head_scale, np.random.default_rng([seed, 0]))
    return [
        Scan(
            number=run,
            description=f"func-bold_task-rest_run-{run:02d}",
            kind="bold",
            tr_s=motion.tr_s,
            count=len(motion.params),
            shape=shape,
            affine=affine,
            images=partial(phantom_images, phantom, motion.of_slices, echoes, [seed, 1, run]),
            echoes=echoes,
            slice_times_s=tuple(motion.sliced.slice_times_s.tolist()) if motion.sliced else (),
        )
        for run, motion in enumerate(motions, 1)
    ]


def nifti_scan(path: Path, run: NiftiRun, tr_s: float) -> Scan:
    """The file's own volumes, turned to DICOM's axes and, if they are not 16-bit integers, scaled to fit."""
    first = next(run.volumes())
    turn = nibabel.orientations.ornt_transform(
        nibabel.io_orientation(run.affine), nibabel.orientations.axcodes2ornt("LPS")
    )
    affine = run.affine @ nibabel.orientations.inv_ornt_aff(turn, first.shape)
    slope = 1.0
    if first.dtype.kind == "f":
        brightest = max(float(np.abs(np.nan_to_num(volume)).max()) for volume in NiftiRun(path).volumes())
        slope = float(f"{brightest / BRIGHTEST_STORED or 1:.6g}")

    def images() -> Iterator[list[Image]]:
        for volume in NiftiRun(path).volumes():
            turned = nibabel.apply_orientation(volume, turn)
            yield [
                np.round(np.nan_to_num(turned) / slope).astype(np.int16)
                if turned.dtype.kind == "f"
                else turned
            ]

    shape = nibabel.apply_orientation(first, turn).shape
    scan = Scan(1, "func-bold_run-01", "bold", tr_s, run.frames, shape, affine, images, slope=slope)
    times_s, axis = run.slice_timing(sidecar_fields(path))
    if turn[axis, 0] != 2 or why_not_slice_times(times_s, shape[2], tr_s):
        return scan
    return replace(scan, slice_times_s=times_s[:: int(turn[axis, 1])])


def with_extras(runs: list[Scan]) -> list[Scan]:
    """Add a localizer at the start, and for each run an SBRef before it and its phase after it."""
    localizer = replace(_first_volume(runs[0], 1), kind="localizer", description="localizer")
    scans = []
    if runs[0].kind != "localizer":
        scans.append(localizer)
    for run in runs:
        if run.kind != "bold":
            scans.append(run)
            continue
        reference = replace(
            _first_volume(run, run.echoes), kind="sbref", description=f"{run.description}_SBRef"
        )
        phase = replace(run, kind="phase", description=f"{run.description}_Pha", images=partial(_phases, run))
        scans += [reference, run, phase]
    return in_order(scans)


def in_order(scans: list[Scan]) -> list[Scan]:
    """Number the series, and give each its time. A run's phase and its normalised copy share the run's."""
    ordered: list[Scan] = []
    start_s = end_s = 0.0
    for number, scan in enumerate(scans, 1):
        if not scan.is_by_product:
            start_s = math.ceil(end_s + SETTING_UP_S)
            end_s = start_s + scan.count * scan.tr_s
        ordered.append(replace(scan, number=number, start_s=start_s))
    return ordered


def _first_volume(scan: Scan, echoes: int) -> Scan:
    return replace(
        scan, count=1, echoes=echoes, images=lambda: (images[:echoes] for images in islice(scan.images(), 1))
    )


def _phases(scan: Scan) -> Iterator[list[Image]]:
    ramp = (np.indices(scan.shape).sum(axis=0) * 97 % 4096).astype(np.uint16)
    return ([ramp] * scan.echoes for _ in range(scan.count))
