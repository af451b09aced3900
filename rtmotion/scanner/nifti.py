"""A 4D NIfTI file as a run."""

import math
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtmotion.acquisition import Axis
from rtmotion.errors import RtmotionError
from rtmotion.limits import MAX_RUN_VOLUMES, TR_LIMITS_S
from rtmotion.motion.arrays import Image
from rtmotion.scanner.file_faults import Unreadable, check_matrix
from rtmotion.scanner.nifti_geometry import believed_affine

_FAULTS = (OSError, EOFError, ValueError, zlib.error)
_TIME_BITS = 0x38  # of `xyzt_units`
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}  # by the code in those
_AXES: tuple[Axis, ...] = ("x", "y", "z")


def is_nifti(path: Path) -> bool:
    """Whether the file's name ends in .nii or .nii.gz."""
    return path.name.lower().endswith((".nii", ".nii.gz"))


def _voxel_axis(direction: object) -> int | None:
    return {"i": 0, "j": 1, "k": 2}.get(str(direction).strip("-"))


class NiftiRun:
    """Reads a run from a 4D NIfTI file.

    Volumes are read one at a time, so a long run takes no more memory than a short one.
    """

    def __init__(self, path: Path) -> None:
        import nibabel  # slow to import, and other inputs do not need it
        from nibabel.filebasedimages import ImageFileError
        from nibabel.spatialimages import HeaderDataError

        self._path = path
        try:
            image = nibabel.load(path, keep_file_open=True)
            if not isinstance(image, nibabel.Nifti1Image) or len(image.shape) != 4:
                raise Unreadable("it is not a 4D series of volumes")
            check_matrix(*image.shape[:3])
            if not 0 < image.shape[3] <= MAX_RUN_VOLUMES:
                raise Unreadable(f"its length is outside the limit of {MAX_RUN_VOLUMES:,} volumes a run")
            if image.get_data_dtype().kind not in "iuf":
                raise Unreadable("its voxels are not plain numbers")
        except Unreadable as fault:
            raise RtmotionError(f"{path} cannot be used: {fault}. Give the magnitude BOLD run.") from None
        except (*_FAULTS, ImageFileError, HeaderDataError):
            raise RtmotionError(
                f"{path} is not a readable NIfTI file. Check that it was copied whole."
            ) from None
        self._image = image
        self.frames = int(image.shape[3])
        self.affine, self.notices = believed_affine(image)

    @property
    def tr_s(self) -> float | None:
        """The header's TR, or None if it is not believable. A step of 1 with no unit is only a writer's default."""
        step = float(self._image.header["pixdim"][4])
        unit = _SECONDS.get(int(self._image.header["xyzt_units"]) & _TIME_BITS)
        tr_s = round(step * (unit or 1.0), 6)
        return tr_s if (unit or step != 1) and TR_LIMITS_S[0] <= tr_s <= TR_LIMITS_S[1] else None

    def slice_timing(self, sidecar: Mapping[str, Any]) -> tuple[tuple[float, ...], int]:
        """The slice times that a BIDS sidecar gives, in the array's order, and the axis that they are along."""
        direction, stated = sidecar.get("SliceEncodingDirection"), sidecar.get("SliceTiming")
        in_header = self._image.header.get_dim_info()[2]
        if direction:
            axis = _voxel_axis(direction)
        elif in_header is not None:
            axis = in_header
        else:
            axis = 2
        if axis is None or not isinstance(stated, list):
            return (), 2
        times_s = tuple(float(item) if isinstance(item, int | float) else math.nan for item in stated)
        return times_s[::-1] if "-" in str(direction) else times_s, axis

    def phase_axis(self, sidecar: Mapping[str, Any]) -> Axis | None:
        """Return the RAS axis nearest to the phase-encoding direction in a BIDS sidecar, if it gives one."""
        axis = _voxel_axis(sidecar.get("PhaseEncodingDirection") or sidecar.get("PhaseEncodingAxis"))
        return None if axis is None else _AXES[int(np.abs(self.affine[:3, axis]).argmax())]

    def volumes(self) -> Iterator[Image]:
        """Yield the volumes in order, as 16-bit integers if they are stored so, and otherwise as float32."""
        for index in range(self.frames):
            try:
                data = np.asarray(self._image.dataobj[..., index])
            except _FAULTS:
                message = f"{self._path} is cut short or damaged at volume {index + 1}. Copy it again."
                raise RtmotionError(message) from None
            yield data if data.dtype in (np.int16, np.uint16) else data.astype(np.float32)
