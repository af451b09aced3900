"""Philips DICOM: a file a slice, or the whole run in one."""

from collections.abc import Iterator
from datetime import timedelta

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import standard as dicom
from rtmotion_sim.writers.encoding import Item, file_bytes

VENDOR = "Philips Medical Systems"


def classic(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a Philips file for each slice."""
    kind = "P" if scan.kind == "phase" else "M"
    for frame in dicom.all_frames(scan):
        instance = (frame.echo * scan.shape[2] + frame.slice) * scan.count + frame.volume + 1
        dataset = dicom.classic_image(study, scan, VENDOR, instance, frame)
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "PHASE MAP" if kind == "P" else "M_FFE", kind, "FFE"]
        dataset.ScanningSequence, dataset.DiffusionBValue, dataset.AcquisitionNumber = "GR", 0.0, scan.number
        dataset.TemporalPositionIdentifier, dataset.NumberOfTemporalPositions = frame.volume + 1, scan.count
        if scan.b_values:
            _add_weighting(dataset, scan, frame.volume)
        _add_technique(dataset, scan)
        yield File(
            f"{study.short_id}/{scan.number:03d}/IM_{instance:05d}",
            file_bytes(dataset),
            dicom.due_s(scan, frame),
        )


def enhanced(study: Study, scan: Scan) -> Iterator[File]:
    """Yield one Philips enhanced file for the whole scan."""
    frames = sorted(dicom.all_frames(scan), key=lambda frame: (frame.echo, frame.slice, frame.volume))
    dataset = dicom.enhanced_image(study, scan, VENDOR, 1, frames)
    for frame, groups in zip(frames, dataset.PerFrameFunctionalGroupsSequence, strict=True):
        taken = study.began + timedelta(seconds=scan.start_s + frame.volume * scan.tr_s)
        groups.FrameContentSequence[0].FrameAcquisitionDateTime = f"{taken:%Y%m%d%H%M%S.%f}"
    _add_technique(dataset, scan)
    yield File(f"{study.short_id}/IM_{scan.number:04d}", file_bytes(dataset), scan.count * scan.tr_s)


def _add_weighting(dataset: Item, scan: Scan, volume: int) -> None:
    """As software that does not state the volumes' order: all are of one dynamic."""
    b_value = scan.b_values[volume]
    dataset.ScanningSequence, dataset.DiffusionBValue = "SE", b_value
    dataset.TemporalPositionIdentifier = dataset.NumberOfTemporalPositions = 1
    numbers = {
        0x12: ("IS", sorted(set(scan.b_values)).index(b_value) + 1),
        0x13: ("IS", scan.b_values[: volume + 1].count(b_value)),
    }
    dicom.add_private(dataset, 0x2005, "Philips MR Imaging DD 005", numbers, block=0x14)


def _add_technique(dataset: Item, scan: Scan) -> None:
    technique = {"spin-echo": "SEEPI", "diffusion": "DwiSE"}.get(
        scan.kind, "FEEPI" if scan.is_epi else "T1FFE"
    )
    dicom.add_private(
        dataset, 0x2001, "Philips Imaging DD 001", {0x18: ("SL", scan.shape[2]), 0x20: ("LO", technique)}
    )
