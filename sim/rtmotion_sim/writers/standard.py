"""The standard attributes of classic and enhanced MR images."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.tag import Tag

from rtmotion.motion.arrays import Image
from rtmotion_sim.scans import Scan, Study
from rtmotion_sim.writers.encoding import CHARACTER_SET, Item

NAVIGATOR_SEQUENCE = "ABCD3d1_32ns"
PIXEL_DATA_TAG = 0x7FE00010


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice of one echo of one volume."""

    volume: int
    echo: int
    slice: int
    pixels: Image  # rows, then columns


def frames_of(volume: int, echo: int, image: Image) -> list[Frame]:
    """Split the image of one volume and echo into its slices."""
    return [Frame(volume, echo, k, image[:, :, k].T) for k in range(image.shape[2])]


def all_frames(scan: Scan) -> Iterator[Frame]:
    """Yield every slice of a scan, by volume and then by echo."""
    for volume, images in enumerate(scan.images()):
        for echo, image in enumerate(images):
            yield from frames_of(volume, echo, image)


def due_s(scan: Scan, frame: Frame) -> float:
    """Return when a slice's file is written, from the run's start."""
    return (frame.volume + (frame.slice + 1) / scan.shape[2]) * scan.tr_s


def excited_s(scan: Scan, frame: Frame) -> float:
    """Return when a slice is excited, from the run's start."""
    return frame.volume * scan.tr_s + scan.slice_times_s[frame.slice]


def excited_at(study: Study, scan: Scan, frame: Frame) -> datetime:
    """Return the date and time at which a slice is excited."""
    return study.began + timedelta(seconds=scan.start_s + excited_s(scan, frame))


@lru_cache(maxsize=256)
def make_uid(study: Study, *parts: object) -> str:
    """Make a UID that is always the same for this study and these parts."""
    return uid.generate_uid(entropy_srcs=[study.entropy, repr(parts)])


def decimals(values: Iterable[float]) -> list[str]:
    """Format numbers as DICOM decimal strings."""
    return [f"{value + 0.0:.6f}" for value in values]


def add_private(
    dataset: Item, group: int, creator: str, elements: dict[int, tuple[str, Any]], block: int = 0x10
) -> None:
    """Add a block of private attributes, with its creator. `elements` gives a VR and a value for each offset."""
    dataset.add(group << 16 | block, "LO", creator)
    for offset, (vr, value) in elements.items():
        dataset.add(group << 16 | block << 8 | offset, vr, value)


def header(study: Study, scan: Scan, vendor: str, instance: int, volume: int) -> Item:
    """Build the attributes that classic and enhanced images share."""
    began = study.began + timedelta(seconds=scan.start_s)
    image_type = ["ORIGINAL", "PRIMARY", "P" if scan.kind == "phase" else "M", "ND"]
    if scan.normalised:
        image_type.append("NORM")
    return Item(
        SpecificCharacterSet=CHARACTER_SET,
        ImageType=image_type,
        SOPClassUID=uid.MRImageStorage,
        SOPInstanceUID=make_uid(study, scan.number, volume, instance),
        StudyDate=f"{study.began:%Y%m%d}",
        StudyTime=f"{study.began:%H%M%S}",
        SeriesTime=f"{began:%H%M%S}",
        AcquisitionTime=f"{began + timedelta(seconds=volume * scan.tr_s):%H%M%S.%f}",
        Modality="MR",
        Manufacturer=vendor,
        ManufacturerModelName="Simulator",
        SeriesDescription=scan.description,
        **({"SequenceName": NAVIGATOR_SEQUENCE} if scan.kind == "navigator" else {}),
        **({"ImageComments": _pose_comment(scan.poses[volume])} if scan.poses and volume else {}),
        ProtocolName=scan.description,
        PatientName=study.name,
        PatientID=study.patient_id,
        PatientBirthDate=study.birth_date,
        PatientAge=study.age,
        PatientPosition="HFS",
        MRAcquisitionType="3D" if scan.kind in ("navigator", "anatomy") else "2D",
        MagneticFieldStrength=3,
        StudyInstanceUID=make_uid(study),
        SeriesInstanceUID=make_uid(study, scan.number),
        FrameOfReferenceUID=make_uid(study, "frame"),
        SeriesNumber=scan.number,
        AcquisitionNumber=volume + 1,
        InstanceNumber=instance,
    )


def classic_image(study: Study, scan: Scan, vendor: str, instance: int, frame: Frame) -> Item:
    """Build a classic MR image of one frame."""
    dataset = header(study, scan, vendor, instance, frame.volume)
    echo_kind = "SE" if scan.is_spin_echo else "GR"
    dataset.set(
        **_measures(scan),
        ScanningSequence=["EP", echo_kind] if scan.is_epi else "GR",
        SequenceVariant="SK",
        RepetitionTime=f"{1000 * scan.tr_s:.3f}",
        EchoTime=f"{1000 * scan.echo_times_s[frame.echo]:.2f}",
        EchoNumbers=frame.echo + 1,
        InPlanePhaseEncodingDirection="COL",
        ImagePositionPatient=decimals(scan.position(slice_=frame.slice)),
        ImageOrientationPatient=decimals(scan.directions[:2].ravel()),
    )
    if scan.slope != 1:
        dataset.set(**_rescale(scan))
    set_pixels(dataset, frame.pixels)
    return dataset


def enhanced_image(study: Study, scan: Scan, vendor: str, instance: int, frames: Sequence[Frame]) -> Item:
    """Build an enhanced MR image of these frames."""
    component = "PHASE" if scan.kind == "phase" else "MAGNITUDE"
    dataset = header(study, scan, vendor, instance, frames[0].volume)
    dataset.SOPClassUID = uid.EnhancedMRImageStorage
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "FMRI", "NONE"]
    dataset.ComplexImageComponent = component
    if scan.is_spin_echo:
        dataset.EchoPulseSequence = "SPIN"
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "DIFFUSION" if scan.b_values else "M", "NONE"]
    dataset.EchoPlanarPulseSequence = "YES" if scan.is_epi else "NO"
    dataset.NumberOfTemporalPositions, dataset.NumberOfFrames = scan.count, len(frames)
    dataset.DimensionIndexSequence = [
        Item(DimensionIndexPointer=pointer, FunctionalGroupPointer=Tag("FrameContentSequence"))
        for pointer in map(Tag, ("StackID", "InStackPositionNumber", "TemporalPositionIndex"))
    ]
    dataset.SharedFunctionalGroupsSequence = [
        Item(
            MRTimingAndRelatedParametersSequence=[Item(RepetitionTime=f"{1000 * scan.tr_s:.3f}")],
            MRFOVGeometrySequence=[Item(InPlanePhaseEncodingDirection="COLUMN")],
        )
    ]
    kind = Item(FrameType=dataset.ImageType, ComplexImageComponent=component)
    orientation = Item(ImageOrientationPatient=decimals(scan.directions[:2].ravel()))
    measures, rescale = Item(**_measures(scan)), Item(**_rescale(scan))
    dataset.PerFrameFunctionalGroupsSequence = [
        Item(
            MREchoSequence=[Item(EffectiveEchoTime=1000 * scan.echo_times_s[frame.echo])],
            MRImageFrameTypeSequence=[kind],
            **(
                {"MRDiffusionSequence": [Item(DiffusionBValue=scan.b_values[frame.volume])]}
                if scan.b_values
                else {}
            ),
            FrameContentSequence=[
                Item(
                    StackID="1",
                    InStackPositionNumber=frame.slice + 1,
                    TemporalPositionIndex=frame.volume + 1,
                    DimensionIndexValues=[1, frame.slice + 1, frame.volume + 1],
                )
            ],
            PlanePositionSequence=[Item(ImagePositionPatient=decimals(scan.position(slice_=frame.slice)))],
            PlaneOrientationSequence=[orientation],
            PixelMeasuresSequence=[measures],
            PixelValueTransformationSequence=[rescale],
        )
        for frame in frames
    ]
    set_pixels(dataset, np.array([frame.pixels for frame in frames]))
    return dataset


def set_pixels(dataset: Item, pixels: Image) -> None:
    """Store 16-bit pixels in a data set, with the attributes that describe them."""
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.Rows, dataset.Columns = pixels.shape[-2:]
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = int(pixels.dtype.kind == "i")
    dataset.add(PIXEL_DATA_TAG, "OW", pixels.tobytes())


def tiled(image: Image, square: bool) -> Image:
    """A volume's slices side by side, row after row."""
    columns, rows, count = image.shape
    across = math.ceil(math.sqrt(count))
    down = across if square else math.ceil(count / across)
    tiles = np.zeros((down * across, rows, columns), image.dtype)
    tiles[:count] = image.T
    return tiles.reshape(down, across, rows, columns).swapaxes(1, 2).reshape(down * rows, across * columns)


def _pose_comment(pose: tuple[float, ...]) -> str:
    return "R: {:.5f} {:.4f} {:.4f} {:.4f} T: {:.3f} {:.3f} {:.3f} F: 0.000 G: 0.000 0.000 0.000".format(
        *pose
    )


def _measures(scan: Scan) -> dict[str, Any]:
    column_mm, row_mm, slice_mm = decimals(scan.voxel_mm)
    return {"PixelSpacing": [row_mm, column_mm], "SliceThickness": slice_mm, "SpacingBetweenSlices": slice_mm}


def _rescale(scan: Scan) -> dict[str, Any]:
    return {"RescaleIntercept": 0, "RescaleSlope": f"{scan.slope:.8g}"}
