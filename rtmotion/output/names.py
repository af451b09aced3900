"""The name of every file that a session's folder can hold, beside the journal."""

import re

NAMES = {
    "summary": "summary.json",
    "report": "report.html",
    "confounds": "run-{run:02d}_desc-confounds_timeseries.tsv",
    "sidecar": "run-{run:02d}_desc-confounds_timeseries.json",
    "slices": "run-{run:02d}_desc-slices_motion.tsv",
    "physio": "run-{run:02d}_recording-breathing_physio.tsv.gz",
    "physio_sidecar": "run-{run:02d}_recording-breathing_physio.json",
    "fsl": "run-{run:02d}_motion.par",
    "afni": "run-{run:02d}_motion.1D",
    "spm": "rp_run-{run:02d}.txt",
    "censor": "run-{run:02d}_censor.1D",
    "bold": "run-{run:02d}_bold.nii.gz",
    "echo": "run-{run:02d}_echo-{echo}_bold.nii.gz",
    "realigned": "run-{run:02d}_desc-realigned_bold.nii.gz",
    "realigned_echo": "run-{run:02d}_echo-{echo}_desc-realigned_bold.nii.gz",
    "amplitude": "run-{run:02d}_desc-{low:03d}to{high:03d}mHz_alff.nii.gz",
    "amplitude_regressed": "run-{run:02d}_desc-{low:03d}to{high:03d}mHzFriston24_alff.nii.gz",
    "amplitude_record": "run-{run:02d}_desc-amplitude_summary.json",
}


def is_output(name: str) -> bool:
    """Return whether a file name matches one of `NAMES`, or is the sidecar of one of those NIfTI files."""
    patterns = (re.sub(r"\\\{.*?\\\}", r"\\d+", re.escape(pattern)) for pattern in NAMES.values())
    return any(
        re.fullmatch(pattern, name) or re.fullmatch(pattern, name.replace(".json", ".nii.gz"))
        for pattern in patterns
    )
