"""GE's image store: a file a slice."""

from collections.abc import Iterator

import numpy as np

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.visits import CHANGED_ELEMENTS
from rtmotion_sim.writers import standard as dicom
from rtmotion_sim.writers.encoding import file_bytes

GROUP_DELAY_SHARE = 0.1  # of the TR, which RepetitionTime leaves out
TIMER_LEAD_S = 0.0023  # what the real timer reads at the first slice
DIFFUSION_RELEASE = ["27", "LX", "MR Software release:DV26.0_R01_1725.a"]  # it states only the largest b
_SEQUENCES = {"localizer": "fgre", "anatomy": "efgre3d", "spin-echo": "epi_pepolar", "diffusion": "epi2"}


def slices(study: Study, scan: Scan) -> Iterator[File]:
    """Yield a GE file for each slice."""
    is_epi, name = scan.is_epi, _SEQUENCES.get(scan.kind, "epiRT")
    delay_s = round(GROUP_DELAY_SHARE * scan.tr_s, 3) if name == "epiRT" else 0.0
    for instance, frame in enumerate(dicom.all_frames(scan), 1):
        dataset = dicom.classic_image(study, scan, "GE MEDICAL SYSTEMS", instance, frame)
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "EPI" if is_epi else "OTHER"]
        dataset.RepetitionTime = f"{1000 * (scan.tr_s - delay_s):.3f}"
        dataset.AcquisitionNumber, dataset.AcquisitionTime = 1, dataset.SeriesTime
        dataset.NumberOfTemporalPositions, dataset.ImagesInAcquisition = scan.count, scan.shape[2]
        if frame.pixels.max() < 2**15:
            dicom.set_pixels(dataset, frame.pixels.astype(np.int16))
        names = {0x9C: ("LO", name), 0x9E: ("LO", "EPI" if is_epi else "FGRE")}
        acquisition = {0x7E: ("SS", scan.echoes), **names, **_gradient(scan, frame.volume)}
        dicom.add_private(dataset, 0x19, "GEMS_ACQU_01", acquisition)
        timer_s = TIMER_LEAD_S + dicom.excited_s(scan, frame) if scan.slice_times_s else 0.0
        dicom.add_private(
            dataset, 0x21, "GEMS_RELA_01", {0x4F: ("SS", scan.shape[2]), 0x5E: ("DS", f"{timer_s:.6f}")}
        )
        values: dict[int, tuple[str, object]] = {
            0x2F: ("SS", int(scan.kind == "phase")),
            0x7C: ("FL", delay_s),
        }
        if scan.b_values:
            stated_b = max(scan.b_values) if scan.b_values[frame.volume] else 0
            values[0x39] = ("IS", [10**9 + int(stated_b), 8, 0, 0])
            dataset.SoftwareVersions = DIFFUSION_RELEASE
        if scan.elements:
            dataset.ReceiveCoilName = "32Ch Head" if scan.elements != CHANGED_ELEMENTS else "8HRBRAIN"
        dicom.add_private(dataset, 0x43, "GEMS_PARM_01", values)
        exam = int(study.short_id, 16)
        path = f"p{exam}/e{exam + 1}/s{scan.number}/i{1000 * scan.number + instance}.MRDC.{instance}"
        yield File(path, file_bytes(dataset), dicom.due_s(scan, frame))


def _gradient(scan: Scan, volume: int) -> dict[int, tuple[str, object]]:
    """A direction for each volume of diffusion, shortened as its b-value is under the largest."""
    if not any(scan.b_values):
        return {}
    direction = np.random.default_rng(volume).normal(size=3)
    length = np.sqrt(scan.b_values[volume] / max(scan.b_values))
    parts = dicom.decimals(length * direction / np.linalg.norm(direction))
    return {0xBB + axis: ("DS", part) for axis, part in enumerate(parts)}
