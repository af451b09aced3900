"""UIH's grid, and standard DICOM with no vendor's help."""

from collections.abc import Iterator

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import standard as dicom
from rtmotion_sim.writers.encoding import Item, file_bytes


def uih_grid(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a UIH file for each volume and echo, with its slices in a grid."""
    count = scan.shape[2]
    places = [Item(ImagePositionPatient=dicom.decimals(scan.position(slice_=k))) for k in range(count)]
    for volume, images in enumerate(scan.images()):
        for place, frame in zip(places, dicom.frames_of(volume, 0, images[0]), strict=True):
            if scan.slice_times_s:
                place.AcquisitionTime = f"{dicom.excited_at(study, scan, frame):%H%M%S.%f}"
        for echo, image in enumerate(images):
            frame = dicom.Frame(volume, echo, 0, dicom.tiled(image, square=False))
            dataset = dicom.classic_image(study, scan, "UIH", volume + 1, frame)
            dataset.ImageType = [*dataset.ImageType[:3], "VFRAME"]
            dataset.SOPInstanceUID = dicom.make_uid(study, scan.number, volume, "echo", echo)
            del dataset.ImagePositionPatient, dataset.AcquisitionNumber
            values: dict[int, tuple[str, object]] = {0x50: ("DS", count), 0x51: ("SQ", places)}
            if scan.b_values:
                dataset.SequenceName, values[0x09] = "epi_dti", ("FD", max(scan.b_values[volume], 1.25))
            dicom.add_private(dataset, 0x65, "Image Private Header", values)
            name = f"{study.short_id}/{scan.number}/{volume * scan.echoes + echo + 1:08d}.dcm"
            yield File(name, file_bytes(dataset), (volume + 1) * scan.tr_s)


def classic(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a standard file for each slice.

    As Canon's: nothing but repeated positions tells one volume from the next.
    """
    for instance, frame in enumerate(dicom.all_frames(scan), 1):
        dataset = dicom.classic_image(study, scan, "CANON_MEC", instance, frame)
        dataset.AcquisitionNumber = dataset.NumberOfTemporalPositions = 1
        if scan.b_values:
            dataset.DiffusionBValue = scan.b_values[frame.volume]
        yield File(
            f"{study.short_id}/{scan.number}/{instance:05d}.dcm",
            file_bytes(dataset),
            dicom.due_s(scan, frame),
        )
