"""Siemens: mosaic, XA enhanced, and XA's export with a file a slice."""

import math
import struct
from collections.abc import Iterator

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import standard as dicom
from rtmotion_sim.writers.encoding import Item, file_bytes

XA = "Siemens Healthineers"
_SEQUENCES = {  # its name, and its file's
    "localizer": ("*fl2d1", "gre"),
    "anatomy": ("*tfl3d1_16ns", "tfl"),
    "spin-echo": ("epse2d1_64", "ep2d_se"),
    "diffusion": ("*ep_b", "ep2d_diff"),
}


def mosaic(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a mosaic file for each volume and echo."""
    columns, rows, count = scan.shape
    times_ms = dicom.decimals(1000 * time_s for time_s in scan.slice_times_s)
    entries = {
        "AcquisitionMatrixText": ("SH", [f"{rows}*{columns}"]),
        "NumberOfImagesInMosaic": ("US", [str(count)]),
        "SliceNormalVector": ("FD", dicom.decimals(scan.directions[2])),
        "PhaseEncodingDirectionPositive": ("IS", ["0" if scan.reverse_phase else "1"]),
        **({"MosaicRefAcqTimes": ("FD", times_ms)} if times_ms else {}),
    }
    if scan.elements:
        entries |= {
            "ImaCoilString": ("LO", [scan.elements]),
            "ImaAbsTablePosition": ("SL", ["0", "0", str(scan.table_mm)]),
        }
    series_header = _csa({"MrPhoenixProtocol": ("UN", [_protocol(scan)])})
    for volume, images in enumerate(scan.images()):
        image_header = _csa(
            entries | ({"B_value": ("IS", [f"{scan.b_values[volume]:.0f}"])} if scan.b_values else {})
        )
        for echo, image in enumerate(images):
            instance = volume * scan.echoes + echo + 1
            frame = dicom.Frame(volume, echo, 0, dicom.tiled(image, square=True))
            dataset = dicom.classic_image(study, scan, "SIEMENS", instance, frame)
            dataset.ImageType = [*dataset.ImageType, "MOSAIC"]
            dataset.SequenceName, dataset.SoftwareVersions = _sequence(scan), "syngo MR E11"
            dataset.AcquisitionMatrix = [columns, 0, 0, rows]
            dataset.ImagePositionPatient = _mosaic_corner(scan)
            elements = {0x08: ("CS", "IMAGE NUM 4"), 0x10: ("OB", image_header), 0x20: ("OB", series_header)}
            dicom.add_private(dataset, 0x29, "SIEMENS CSA HEADER", elements)
            name = f"{_folder(study)}/001_{scan.number:06d}_{instance:06d}.dcm"
            yield File(name, file_bytes(dataset), (volume + 1) * scan.tr_s)


def xa_enhanced(study: Study, scan: Scan, tile_navigators: bool = True) -> Iterator[File]:
    """Yield an XA enhanced file for each volume and echo. A navigator is one frame, which is a mosaic."""
    is_mosaic = tile_navigators and scan.kind == "navigator"
    for volume, images in enumerate(scan.images()):
        for echo, image in enumerate(images):
            instance = volume * scan.echoes + echo + 1
            frames = dicom.frames_of(volume, echo, image)
            if is_mosaic:
                frames = [dicom.Frame(volume, echo, 0, dicom.tiled(image, square=True))]
            dataset = dicom.enhanced_image(study, scan, XA, instance, frames)
            if is_mosaic:
                (groups,) = dataset.PerFrameFunctionalGroupsSequence
                groups.PlanePositionSequence = [Item(ImagePositionPatient=_mosaic_corner(scan))]
            if scan.slice_times_s or scan.elements or is_mosaic:
                _describe_frames(dataset, study, scan, frames, is_mosaic)
            dataset.PulseSequenceName, dataset.SoftwareVersions = _sequence(scan), "syngo MR XA30"
            private = Item()
            dicom.add_private(private, 0x21, "SIEMENS MR SDS 01", {0x19: ("OB", _protocol(scan).encode())})
            shared = dataset.SharedFunctionalGroupsSequence[0]
            dicom.add_private(shared, 0x21, "SIEMENS MR SDS 01", {0xFE: ("SQ", [private])})
            name = f"{_folder(study)}/002_{scan.number:06d}_{instance:06d}_{dataset.SOPInstanceUID}.dcm"
            yield File(name, file_bytes(dataset), (volume + 1) * scan.tr_s)


def xa_classic(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a file for each slice, with each volume as a series of its own (MFSPLIT)."""
    for frame in dicom.all_frames(scan):
        instance = frame.echo * scan.shape[2] + frame.slice + 1
        dataset = dicom.classic_image(study, scan, XA, instance, frame)
        dataset.ImageType = [*dataset.ImageType, "MFSPLIT"]
        dataset.SequenceName, dataset.SoftwareVersions = _sequence(scan), "syngo MR XA30"
        dataset.RelatedSeriesSequence = [Item(SeriesInstanceUID=dataset.SeriesInstanceUID)]
        dataset.SeriesInstanceUID = dicom.make_uid(study, scan.number, "split", frame.volume)
        dataset.SeriesNumber = 1000 * scan.number + frame.volume + 1
        dicom.add_private(dataset, 0x21, "SIEMENS MR SDS 01", {0x19: ("OB", _protocol(scan).encode())})
        if scan.slice_times_s:
            dataset.AcquisitionTime = f"{dicom.excited_at(study, scan, frame):%H%M%S.%f}"
        if scan.b_values:
            dataset.DiffusionBValue = scan.b_values[frame.volume]
        _add_image_group(dataset, scan, frame)
        name = f"{_folder(study)}/{scan.number:03d}_{frame.volume + 1:05d}_{instance:04d}.dcm"
        yield File(name, file_bytes(dataset), dicom.due_s(scan, frame))


def _mosaic_corner(scan: Scan) -> list[str]:
    """A mosaic is placed as one large slice, about the middle of its first."""
    columns, rows, count = scan.shape
    spare = (math.ceil(math.sqrt(count)) - 1) / 2
    return dicom.decimals(scan.position(-spare * columns, -spare * rows))


def _describe_frames(
    dataset: Item, study: Study, scan: Scan, frames: list[dicom.Frame], is_mosaic: bool
) -> None:
    for groups, frame in zip(dataset.PerFrameFunctionalGroupsSequence, frames, strict=True):
        if scan.slice_times_s:
            stamp = f"{dicom.excited_at(study, scan, frame):%Y%m%d%H%M%S.%f}"
            groups.FrameContentSequence[0].FrameAcquisitionDateTime = stamp
        private = Item()
        _add_image_group(private, scan, frame, is_mosaic)
        dicom.add_private(groups, 0x21, "SIEMENS MR SDI 02", {0xFE: ("SQ", [private])}, block=0x11)


def _add_image_group(dataset: Item, scan: Scan, frame: dicom.Frame, is_mosaic: bool = False) -> None:
    values: dict[int, tuple[str, object]] = {}
    if is_mosaic:
        values[0x75] = ("CS", ["ORIGINAL", "PRIMARY", "M", "ND", "MOSAIC"])
    if scan.slice_times_s:
        values[0x04] = ("DS", f"{dicom.excited_s(scan, frame):.4f}")
    if scan.elements:
        values |= {0x1C: ("IS", int(not scan.reverse_phase)), 0x45: ("SL", [0, 0, scan.table_mm])}
        values[0x4F] = ("LO", scan.elements)
    if values:
        dicom.add_private(dataset, 0x21, "SIEMENS MR SDI 02", values, block=0x11)


def _folder(study: Study) -> str:
    """The real-time export puts the patient's name and ID in the folder's name."""
    return f"{study.began:%Y%m%d}.{study.name.replace('^', '_')}.{study.patient_id}-{study.short_id}"


def _sequence(scan: Scan) -> str:
    if scan.kind == "navigator":
        return dicom.NAVIGATOR_SEQUENCE
    return _SEQUENCES[scan.kind][0] if scan.kind in _SEQUENCES else f"epfid2d{scan.echoes}_{scan.shape[0]}"


def _protocol(scan: Scan) -> str:
    values = {
        "tSequenceFileName": f'""%SiemensSeq%\\{_SEQUENCES.get(scan.kind, ("", "ep2d_bold"))[1]}""',
        "lContrasts": scan.echoes,
        **{f"alTE[{echo}]": round(1e6 * time_s) for echo, time_s in enumerate(scan.echo_times_s)},
        **({"lRepetitions": scan.count - 1} if scan.count > 1 and not scan.b_values else {}),
        "sSliceArray.lSize": scan.shape[2],
    }
    lines = "".join(f"{name}\t = \t{value}\n" for name, value in values.items())
    text = f"### ASCCONV BEGIN ###\n{lines}### ASCCONV END ###"
    return text + " " * (len(text) % 2)


def _csa(entries: dict[str, tuple[str, list[str]]]) -> bytes:
    block = struct.pack("<4s4sII", b"SV10", b"\4\3\2\1", len(entries), 77)
    for name, (vr, values) in entries.items():
        block += struct.pack("<64si4siii", name.encode(), len(values), vr.encode(), 0, len(values), 77)
        for value in values:
            size = len(value) + 1
            block += struct.pack("<4i", size, size, 77, size) + value.encode().ljust(size + -size % 4, b"\0")
    return block
