"""Three planes through the middle of a volume, for the dashboard. They are never stored."""

import nibabel
import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.session.commands import Plane

_VIEWS = (("Sagittal", 0), ("Coronal", 1), ("Axial", 2))


def three_planes(volume: Volume) -> list[Plane]:
    """Up is superior, or anterior in the axial plane; right is the participant's right, or anterior."""
    orientation = nibabel.io_orientation(volume.affine)
    data = nibabel.apply_orientation(volume.data, orientation)
    voxel_mm = np.linalg.norm(volume.affine[:3, :3], axis=0)[np.argsort(orientation[:, 0])]
    cuts = [
        np.nan_to_num(np.moveaxis(data, axis, 0)[data.shape[axis] // 2].T[::-1].astype(float))
        for _, axis in _VIEWS
    ]
    white = max(float(np.percentile(np.concatenate([cut.ravel() for cut in cuts]), 99.5)), 1e-9)
    planes = []
    for (name, axis), cut in zip(_VIEWS, cuts, strict=True):
        width_mm, height_mm = np.delete(voxel_mm * data.shape, axis).tolist()
        grey = (255 * np.clip(cut / white, 0, 1)).astype(np.uint8)
        planes.append(Plane(name, grey.shape[0], grey.shape[1], (height_mm, width_mm), grey.tobytes()))
    return planes
