"""Which of a NIfTI header's accounts of the voxels' size is believed: the sform's, or pixdim's."""

from typing import TYPE_CHECKING

import numpy as np

from rtmotion.motion.arrays import Floats

if TYPE_CHECKING:
    from nibabel import Nifti1Image

VOXEL_LIMITS_MM = (0.02, 100.0)  # from the finest animal MRI to far past the coarsest
HEAD_VIEW_MM = (100.0, 400.0)  # the longest side of an image of a human head
SAME_SIZE = 0.02  # as a share; headers round

_SPACE_BITS = 0x07  # of `xyzt_units`
_MILLIMETRES = {1: 1e3, 3: 1e-3}  # by the code in those: metres and microns


def believed_affine(image: "Nifti1Image") -> tuple[Floats, tuple[str, ...]]:
    """The image's voxel-to-RAS affine in mm, and a notice if its header gives two sizes of voxel."""
    units = int(image.header["xyzt_units"])
    stated = _in_mm(np.array(image.affine, dtype=float), units)
    if not image.header["sform_code"]:  # then the affine is made from pixdim
        return stated, ()
    other = _in_mm(_by_pixdim(image), units)
    if np.allclose(_voxel_mm(stated), _voxel_mm(other), rtol=SAME_SIZE):
        return stated, ()
    believed, source = stated, "the sform's"
    if _credit(other, image.shape) > _credit(stated, image.shape):
        believed, source = other, "pixdim's"
    notice = (
        f"The header's sform gives voxels of {_size_text(stated)} mm, and its pixdim {_size_text(other)} mm. "
        f"Motion was measured with {source}, and is wrong in proportion if that is the wrong one."
    )
    return believed, (notice,)


def _by_pixdim(image: "Nifti1Image") -> Floats:
    """The affine with pixdim's sizes. Its directions are the qform's, or else the sform's if it has any."""
    header = image.header
    try:
        qform = header.get_qform(coded=True)[0]
    except ValueError:  # its quaternion is no rotation
        qform = None
    for affine in (qform, image.affine):
        if affine is not None and _is_a_grid(affine):
            resized: Floats = affine * [*(header["pixdim"][1:4] / _voxel_mm(affine)), 1]
            return resized
    return np.array(header.get_base_affine(), dtype=float)


def _credit(affine: Floats, shape: tuple[int, ...]) -> tuple[bool, bool, bool]:
    """What speaks for an affine, weightiest first. Voxels of just 1 mm are what writers put when not told."""
    sizes_mm = _voxel_mm(affine)
    fits_a_head = HEAD_VIEW_MM[0] <= (sizes_mm * shape[:3]).max() <= HEAD_VIEW_MM[1]
    return _is_a_grid(affine), bool(fits_a_head), not np.allclose(sizes_mm, 1, atol=1e-3)


def _is_a_grid(affine: Floats) -> bool:
    return bool(np.isfinite(affine).all() and np.linalg.det(affine[:3, :3]))


def _in_mm(affine: Floats, units: int) -> Floats:
    """Some writers name another unit and go on in mm, so it is believed only if it gives a voxel's size."""
    scale = _MILLIMETRES.get(units & _SPACE_BITS, 1.0)
    if VOXEL_LIMITS_MM[0] <= scale * _voxel_mm(affine).mean() <= VOXEL_LIMITS_MM[1]:
        affine[:3] *= scale
    return affine


def _voxel_mm(affine: Floats) -> Floats:
    sizes_mm: Floats = np.linalg.norm(affine[:3, :3], axis=0)
    return sizes_mm


def _size_text(affine: Floats) -> str:
    return "×".join(f"{mm:.3g}" for mm in _voxel_mm(affine))
