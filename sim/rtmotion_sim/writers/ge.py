"""GE's image store: a file a slice."""

from collections.abc import Iterator

import numpy as np

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.visits import CHANGED_ELEMENTS
from rtmotion_sim.writers import standard as dicom
from rtmotion_sim.writers.encoding import file_bytes

GROUP_DELAY_SHARE = 0.1  # of the TR, which RepetitionTime leaves out
TIMER_LEAD_S = 0.0023  # what the real timer reads at the first slice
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
        dicom.add_private(dataset, 0x19, "GEMS_ACQU_01", {0x7E: ("SS", scan.echoes), **names})
        timer_s = TIMER_LEAD_S + dicom.excited_s(scan, frame) if scan.slice_times_s else 0.0
        dicom.add_private(
            dataset, 0x21, "GEMS_RELA_01", {0x4F: ("SS", scan.shape[2]), 0x5E: ("DS", f"{timer_s:.6f}")}
        )
        values: dict[int, tuple[str, object]] = {
            0x2F: ("SS", int(scan.kind == "phase")),
            0x7C: ("FL", delay_s),
        }
        if scan.b_values:
            values[0x39] = ("IS", [10**9 + int(scan.b_values[frame.volume]), 8, 0, 0])
        if scan.elements:
            dataset.ReceiveCoilName = "32Ch Head" if scan.elements != CHANGED_ELEMENTS else "8HRBRAIN"
        dicom.add_private(dataset, 0x43, "GEMS_PARM_01", values)
        exam = int(study.short_id, 16)
        path = f"p{exam}/e{exam + 1}/s{scan.number}/i{1000 * scan.number + instance}.MRDC.{instance}"
        yield File(path, file_bytes(dataset), dicom.due_s(scan, frame))
