"""Error on known motion, noisy and thin runs, agreement on real runs, the hard cases, and decisions at arrival."""

import nibabel
import numpy as np
import pytest

from rtmotion import framewise_displacement
from rtmotion.acquisition import Volume
from tests.benchmarks import peers
from tests.benchmarks.realigner import track
from tests.monitor.frames.test_fd import ABCD_BAND
from tests.support.real_data import DATA
from tests.support.scans import Recorder, arrivals_in, only, real_traces, trace

TRIO, PHILIPS = "siemens-mosaic-realtime-long-trio", "philips-classic-long"
PHILIPS_VOXEL_MM = (3.0, 3.0, 3.3)
POOR_RUNS = ((36, 15), (12, 50), (12, 15))  # slices, and the signal-to-noise ratio


def measure(home):
    yield _hard_cases()
    yield from _poor_runs("the phantom", None, home)
    if not peers.HAS_REAL_DATA:
        yield None, "the rest needs the real data: set RTMOTION_TEST_DATA"
        return
    philips = _real_run(PHILIPS)
    yield from _poor_runs("a real head", philips.slicer[..., 0], home)
    yield from _known_motion()
    yield _trio_agreement()
    yield _philips_agreement(philips, home)
    yield from _decisions_at_arrival()


def _hard_cases():
    options = ["-p", "no:terminal", "-o", "addopts=--import-mode=importlib"]
    hard = "hard_cases or poor_first or a_reference or spoilt or jumps or turned"
    outcome = pytest.main([*options, "tests/motion/realign/test_realigner.py", "-k", hard])
    return outcome == 0, "the hard cases are tracked, or refused and recovered from"


def _poor_runs(name, head, home):
    """The target is to err no more than the worse of the peers."""
    for seed, (slices, snr) in enumerate(POOR_RUNS, 20):
        truth = trace("child", 60, seed=seed)
        image = peers.run_of(head, (80, 80, slices), PHILIPS_VOXEL_MM, truth, snr, seed)
        answers = {"ours": track(image), **_peers_answers(image, home)}
        errors_mm = {tool: peers.error_mm(params, truth) for tool, params in answers.items()}
        text = ", ".join(
            f"{tool} {errors_mm[tool]:.3f} ({_fd_apart_mm(answers[tool], truth):.3f})" for tool in answers
        )
        is_met = errors_mm.pop("ours") <= max(errors_mm.values())
        yield is_met, f"{name}, {slices} slices, SNR {snr}: error (and FD's) in mm: {text}"


def _known_motion():
    for name, spm_mm in (("small-moves", 0.022), ("jerks", 0.031)):
        image = nibabel.load(DATA / f"motion/known-{name}.nii.gz")
        error_mm = peers.error_mm(
            track(image), np.loadtxt(DATA / f"motion/known-{name}.truth.tsv", skiprows=1)
        )
        yield error_mm <= spm_mm, f"known {name}: error {error_mm:.4f} mm; SPM's is {spm_mm}"


def _trio_agreement():
    theirs = [np.loadtxt(DATA / f"motion/{TRIO}.{tool}.tsv", skiprows=1) for tool in ("afni", "spm")]
    apart_mm = _fd_apart_mm(track(_real_run(TRIO)), *theirs)
    return apart_mm <= 0.012, f"the real Trio run: FD is {apart_mm:.4f} mm from the mean of AFNI's and SPM's"


def _philips_agreement(image, home):
    upright = nibabel.Nifti1Image(
        np.asarray(image.dataobj), np.diag([*np.multiply(PHILIPS_VOXEL_MM, (-1, -1, 1)), 1])
    )
    theirs = list(_peers_answers(upright, home).values())
    between = f", which are {_fd_apart_mm(*theirs):.4f} apart" if len(theirs) > 1 else ""
    return (
        None,
        f"the real Philips run: FD is {_fd_apart_mm(track(upright), *theirs):.4f} mm from the peers'{between}",
    )


def _decisions_at_arrival():
    for datasets, profile, most in ((("narps", "nyu"), ABCD_BAND, 0.011), (("aomic",), "adult", 0.034)):
        runs = [
            Recorder(profile).play(params, entry["tr_s"]) for entry, _, params in real_traces(DATA, *datasets)
        ]
        share = np.mean(
            [((run.fd_live_mm <= run.thresholds_mm[0]) != run.usable[0])[10:-5].mean() for run in runs]
        )
        yield (
            share <= most,
            f"{' and '.join(datasets)}: {share:.2%} of decisions at arrival differ from offline",
        )


def _real_run(case):
    volumes = only(Volume, arrivals_in(DATA / "dicom" / case))
    return nibabel.Nifti1Image(np.stack([volume.data for volume in volumes], axis=3), volumes[0].affine)


def _peers_answers(image, home):
    spm = {"python-rtspm": peers.rtspm_answer(image)[0]} if peers.HAS_RTSPM else {}
    return {"niimath": peers.niimath_params(image, home), **spm}


def _fd_apart_mm(params, *others):
    """From the mean of the others' FD."""
    theirs_mm = np.mean([framewise_displacement(other) for other in others], axis=0)
    return np.nanmean(np.abs(framewise_displacement(params) - theirs_mm))
