"""Reads and writes a 4D NIfTI file and its sidecar, one volume at a time.

nibabel is slow to import, so it is left until an image is touched.
"""

import gzip
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import replace_file, replacing, write_json
from rtmotion.motion.arrays import Floats, Image

if TYPE_CHECKING:
    import nibabel

MAX_NIFTI1_VOLUMES = 2**15 - 1  # its header holds each size as an int16
GZIP_LEVEL = 1  # the fastest; noisy images gain little from more


class DamagedImage(RtmotionError):
    """Raised when a NIfTI file or its sidecar cannot be read, or the two do not match."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is damaged, or does not fit its sidecar. Restore both from a copy, or delete both."
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The shape, affine and data type of one volume."""

    shape: tuple[int, ...]
    affine: Floats
    dtype: np.dtype = np.dtype("float32")  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class Stack:
    """A 4D NIfTI file on disk, with the facts in its JSON sidecar."""

    path: Path
    rows: list[int]  # of the confounds, for each of its volumes
    tr_s: float
    echo_time_s: float | None
    is_masked: bool = False

    @classmethod
    def find(cls, path: Path) -> "Stack | None":
        """Return the stack at `path`, or None if the image or its sidecar is missing.

        If a write was cut off after it replaced the image, the new, hidden sidecar is used.
        """
        if not path.exists():
            return None
        with suppress(FileNotFoundError, DamagedImage):
            coming = cls._described_in(_coming_sidecar_of(path), path)
            coming.grid()  # raises unless the image was replaced before its writer stopped
            return coming
        return cls._described_in(sidecar_of(path), path) if sidecar_of(path).exists() else None

    @classmethod
    def _described_in(cls, sidecar: Path, path: Path) -> "Stack":
        try:
            fields = json.loads(sidecar.read_bytes())
            return cls(
                path,
                list(fields["Volumes"]),
                fields["RepetitionTime"],
                fields.get("EchoTime"),
                fields.get("SkullStripped") is True,
            )
        except (ValueError, LookupError, TypeError):
            raise DamagedImage(path) from None

    @property
    def fields(self) -> dict[str, Any]:
        """The fields that BIDS requires in the sidecar."""
        echo_time = {"EchoTime": self.echo_time_s} if self.echo_time_s else {}
        return {"RepetitionTime": self.tr_s, **echo_time, "SkullStripped": self.is_masked}

    def grid(self) -> Grid:
        """Read the shape, affine and data type from the file's header."""
        with self._open() as image:
            return Grid(image.shape[:3], np.asarray(image.affine), np.dtype(image.get_data_dtype()))

    def volumes(self) -> Iterator[Image]:
        """Read the volumes one at a time."""
        with self._open() as image:
            for place in range(len(self.rows)):
                yield np.asarray(image.dataobj[..., place])

    def write(self, volumes: Iterable[Image], grid: Grid) -> None:
        """Write the image and its sidecar.

        Two files cannot be replaced at once, so the new sidecar has a hidden name until the image is written.
        """
        coming = _coming_sidecar_of(self.path)
        if coming.exists() and (earlier := Stack.find(self.path)):
            earlier.write_sidecar()
        self._describe_in(coming)
        write_nifti(self.path, volumes, grid, (len(self.rows), self.tr_s))
        replace_file(coming, sidecar_of(self.path))

    def write_sidecar(self) -> None:
        """Write only the sidecar, and delete any hidden one that an interrupted write left."""
        self._describe_in(sidecar_of(self.path))
        _coming_sidecar_of(self.path).unlink(missing_ok=True)

    def _describe_in(self, sidecar: Path) -> None:
        write_json(sidecar, self.fields | {"Volumes": self.rows})

    @contextmanager
    def _open(self) -> "Iterator[nibabel.Nifti1Image]":
        """Open the image. Windows cannot replace a file while it is open, so its closing is not left to nibabel."""
        from nibabel.spatialimages import HeaderDataError
        from nibabel.wrapstruct import WrapStructError

        try:
            with gzip.open(self.path) as file:
                image = _image_class(len(self.rows)).from_stream(file)
                if image.shape[3:] != (len(self.rows),):
                    raise DamagedImage(self.path)
                yield image
        except (gzip.BadGzipFile, EOFError, ValueError, zlib.error, HeaderDataError, WrapStructError):
            raise DamagedImage(self.path) from None


def write_nifti(
    path: Path, volumes: Iterable[Image], grid: Grid, in_time: tuple[int, float] | None = None
) -> None:
    """Write volumes to a .nii.gz file, one at a time.

    `in_time` is the number of volumes and the TR; without it the image is 3D. The file holds no date.
    """
    count, tr_s = in_time or (1, 1.0)
    header = _image_class(count).header_class()
    header.set_data_shape((*grid.shape, count) if in_time else grid.shape)
    header.set_data_dtype(grid.dtype)
    header.set_qform(grid.affine, "scanner")
    header.set_sform(grid.affine, "scanner")
    header.set_xyzt_units("mm", "sec")
    header["pixdim"][4] = tr_s
    with (
        replacing(path) as draft,
        draft.open("wb") as raw,
        gzip.GzipFile("", "wb", GZIP_LEVEL, raw, mtime=0) as file,
    ):
        header.write_to(file)
        for volume in volumes:
            file.write(volume.astype(grid.dtype, copy=False).tobytes("F"))


def sidecar_of(path: Path) -> Path:
    """Return the path of a .nii.gz file's JSON sidecar."""
    return path.with_name(path.name.replace(".nii.gz", ".json"))


def _coming_sidecar_of(path: Path) -> Path:
    return path.with_name(f".coming-{sidecar_of(path).name}")


def _image_class(volumes: int) -> "type[nibabel.Nifti1Image]":
    import nibabel

    return nibabel.Nifti1Image if volumes <= MAX_NIFTI1_VOLUMES else nibabel.Nifti2Image
