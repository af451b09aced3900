"""Runs that are acquired slice by slice, of the phantom or of a real head, and their truth."""

import json
from dataclasses import dataclass, replace

import nibabel
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy import ndimage

from rtmotion.acquisition import Series, Volume
from rtmotion.motion.rigid import distance_mm
from rtmotion.motion.slices.slice_groups import within_volume_mm
from rtmotion.offline.inputs import open_inputs
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.overlay import flattened, overlaid
from rtmotion.scanner.series.selection import Selection
from rtmotion_sim.phantom import Phantom, head_pose
from rtmotion_sim.populations import POPULATIONS
from rtmotion_sim.scans import tilted_grid
from rtmotion_sim.slicing import Sliced, interleaved_times_s, made_up_slices
from tests.support.scans import SIX, Recorder, written

MOVING_MM = 0.3  # a volume in which the head really moves by more than this is a moving one
QUIET_MM = 0.1


class RealHead:
    """One real volume, resampled for each slice at that slice's pose."""

    def __init__(self, data, affine):
        self.shape, self.affine = data.shape, affine
        self._spline = ndimage.spline_filter(data / np.mean(data[data > data.mean()]), mode="nearest")
        self._centre = apply_affine(affine, (np.array(data.shape) - 1) / 2)
        self._voxels = np.indices(data.shape, float)

    def image(self, poses):
        moves = np.array(
            [np.linalg.inv(head_pose(p, self._centre) @ self.affine) @ self.affine for p in poses]
        )
        places = (
            np.einsum("kab,bijk->aijk", moves[:, :3, :3], self._voxels) + moves[:, :3, 3].T[:, None, None]
        )
        return ndimage.map_coordinates(self._spline, places, mode="nearest", prefilter=False)


@dataclass
class SlicedRun:
    volumes: list
    truth: Sliced

    def errors_mm(self, poses):
        """In the moving volumes, less the run's constant offset. `poses` has a row or a table for each volume."""
        return moving_error_mm(poses, self.truth.poses, within_volume_mm(self.truth.moves, 50) > MOVING_MM)


def moving_error_mm(poses, truth, moving):
    errors = poses.reshape(len(truth), -1, 6) - truth
    return distance_mm(errors - np.median(errors, axis=(0, 1)), 50)[moving].mean()


def sliced_run(
    frames=40,
    tr_s=1.725,
    multiband=4,
    shape=(40, 40, 24),
    seed=0,
    nods=0.0,
    head=None,
    times_s=None,
    altered=lambda truth: truth,
    **changes,
):
    """An infant's, with `changes` to the population. `altered` may change the motion before it is imaged."""
    rng, population = np.random.default_rng(seed), replace(POPULATIONS["infant"], **changes)
    shape = head.shape if head else shape
    affine = head.affine if head else tilted_grid(shape, population.head_scale)
    head = head or Phantom(shape, affine, population.head_scale, rng)
    times_s = interleaved_times_s(shape[2], multiband, tr_s) if times_s is None else times_s
    truth = altered(made_up_slices(population, frames, tr_s, times_s, nods, rng))
    series = Series(f"sliced-{seed}", "study", tr_s=tr_s, planned=frames, phase_axis="y")
    volumes = []
    for index, poses in enumerate(truth.poses):
        image = 800 * head.image(poses[truth.group_of_slice]) + 12 * rng.standard_normal(shape, np.float32)
        data = np.asfortranarray(np.abs(image), np.uint16)
        volumes.append(Volume(series, index, data, affine, slice_times_s=tuple(times_s.tolist())))
    return SlicedRun(volumes, truth)


def uneven_breaths(times_s, rate_bpm, depth_mm, seed=0):
    """Breaths that each have a length and a depth of their own, and of which one in twelve is missed."""
    rng, count = np.random.default_rng(seed), round(2 * times_s.max() * rate_bpm / 60)
    starts_s = np.cumsum([0, *(60 / rate_bpm * rng.lognormal(0, 0.2, count))])
    breath, done = np.divmod(np.interp(times_s, starts_s, np.arange(count + 1)), 1)
    depths_mm = depth_mm * rng.lognormal(0, 0.25, count) * (np.arange(count) % 12 != 7)
    return 2 * depths_mm[breath.astype(int)] * np.sin(np.pi * done**0.8) ** 2 - depth_mm


def followed(volumes, profile="infant", **options):
    """The finished run that a monitor makes of these."""
    recorder = Recorder(profile, **options).take(volumes)
    recorder.monitor.finish()
    return recorder.state.runs[0]


def nifti_run(path):
    (source,) = open_inputs([path], Selection(), None)
    return followed(source.play(lambda: None), "adult")


def known_slices(real_data):
    """The true poses of the public run; and its volumes that move, that hold a nod, and that are quiet."""
    table = pd.read_csv(real_data / "slices/known-slices.truth.tsv", sep="\t")
    count = table["volume"].nunique()
    poses = table[SIX].to_numpy().reshape(count, -1, 6)
    breathing = table["breathing"].to_numpy().reshape(count, -1, 1)
    # The first volume is still.
    moved_mm = within_volume_mm(poses - breathing * poses[0, 1] / breathing[0, 1], 50)
    nods = table.groupby("volume")["nod_in_volume"].max().to_numpy() > 0
    return poses, moved_mm > MOVING_MM, nods, moved_mm < QUIET_MM


def infant_with(**tables):
    """The infant profile with some keys changed, as in filter={"kind": "measured"}."""
    return overlaid(load_profile("infant"), flattened(tables))


def saved(folder, scan, turn, **sidecar):
    """A run at TR 1 s as a NIfTI file with its axes turned, and a sidecar that it inherits."""
    image = nibabel.Nifti1Image(
        np.stack([volume.data for volume in scan.volumes], axis=3), scan.volumes[0].affine
    )
    written(folder / "task-rest_bold.json", json.dumps({"RepetitionTime": 1.0, **sidecar}))
    image.as_reoriented(turn).to_filename(folder / "sub-1_task-rest_bold.nii")
    return folder / "sub-1_task-rest_bold.nii"
