"""Slice times: from each vendor's headers, from a sidecar or a study, and never by a guess."""

import json
import subprocess
from dataclasses import replace

import dcm2niix
import nibabel
import numpy as np
import pytest

from rtmotion import RtmotionError
from rtmotion.acquisition import Volume
from rtmotion.motion.slices.slice_groups import Groups, why_not_slice_times
from rtmotion.profiles.library import load_study
from rtmotion.session.text.slice_wording import off_text
from tests.support.feeding import clean_volumes
from tests.support.scans import Recorder, arrivals_in, edited, only, scanner_files, written
from tests.support.slicing import followed, nifti_run, saved, sliced_run

SCAN = {"matrix": (20, 16, 10), "volumes": 5, "tr": 1.0, "multiband": 2}
TIMES_S = [0.0, 0.6, 0.2, 0.8, 0.4] * 2
STATING = ["mosaic", "xa-enhanced", "xa-classic", "ge", "uih"]
REAL_CASES = [
    "ge-epirt-group-delay",
    "ge-hyperband",
    "ge-multiphase-delay",
    "ge-realtime-mr750",
    "siemens-mosaic-axial",
    "siemens-mosaic-multi-echo",
    "siemens-mosaic-multiband",
    "siemens-mosaic-realtime-long-trio",
    "siemens-mosaic-realtime-skyra",
    "siemens-mosaic-reversed-slices",
    "siemens-mosaic-sagittal",
    "siemens-xa10-enhanced",
    "siemens-xa30-classic-split-series",
    "siemens-xa30-enhanced-multiband",
    "skip-uih-grid-diffusion",
]


def run_of(files, **options):
    return followed(clean_volumes(files), **options)


def each(layout, change, **scan):
    return [edited(file, change) for file in scanner_files(layout=layout, **SCAN | scan)]


@pytest.mark.parametrize("layout", STATING)
def test_a_layout_that_states_its_slice_times_is_read(layout):
    run = run_of(scanner_files(layout=layout, **SCAN))
    assert run.slices.timing.times_s == pytest.approx(TIMES_S, abs=1e-4)
    assert (len(run.slices.groups.times_s), run.slices.timing.source) == (5, "headers")


@pytest.mark.parametrize("layout", ["philips-classic", "philips-enhanced", "classic", "ge"])
def test_without_slice_times_it_is_off_and_says_why_with_no_alert(layout):
    files = scanner_files(layout=layout, **SCAN | {"multiband": 0 if layout == "ge" else 2})
    recorder = Recorder("adult").take(clean_volumes(files))
    (run,) = recorder.state.runs
    assert off_text(run).startswith("Off, since no slice times are stated in its headers.")
    assert np.isnan(run.slices.within_mm).all()
    assert not [alert for alert in recorder.state.alerts if "slice" in alert.message]


@pytest.mark.parametrize("case", REAL_CASES)
def test_real_slice_times_are_dcm2niix_s_slice_for_slice(real_data, tmp_path, case):
    folder = real_data / "dicom" / case
    subprocess.run(
        [dcm2niix.bin, "-f", "%s_%e", "-z", "n", "-o", tmp_path, folder], capture_output=True, check=False
    )
    sidecar = min(tmp_path.glob("*.json"))
    stated_s, affine = (
        json.loads(sidecar.read_text())["SliceTiming"],
        nibabel.load(sidecar.with_suffix(".nii")).affine,
    )
    volumes = only(Volume, arrivals_in(folder, all_series=True))[:3]
    way = int(np.sign(affine[:3, 2] @ volumes[0].affine[:3, 2]))
    rounding_s = 1 / 64 if "uih" in case else 0.003  # it holds UIH's time of day in single precision
    assert followed(volumes).slices.timing.times_s == pytest.approx(stated_s[::way], abs=rounding_s)


@pytest.mark.parametrize(
    "case", ["ge-epirt-interleaved", "philips-classic-short", "philips-enhanced", "philips-parrec"]
)
def test_real_files_that_state_no_times_get_none(real_data, case):
    run = followed(only(Volume, arrivals_in(real_data / "dicom" / case)))
    assert "slice times" in run.slices_off_because


def test_an_anonymised_xa_file_is_timed_by_siemens_s_own_attribute():
    def blank(dataset):
        for frame in dataset.PerFrameFunctionalGroupsSequence:
            frame.FrameContentSequence[0].FrameAcquisitionDateTime = "19000101000000.000000"

    assert run_of(each("xa-enhanced", blank)).slices.timing.times_s == pytest.approx(TIMES_S)


def test_a_3d_sequence_has_no_slice_times_whatever_it_states():
    assert not run_of(
        each("mosaic", lambda dataset: setattr(dataset, "MRAcquisitionType", "3D"))
    ).slices.is_on


@pytest.mark.parametrize(("bands", "is_on"), [("0", True), ("2", False)])
def test_ge_s_trigger_times_are_not_believed_under_hyperband(bands, is_on):
    def trigger(dataset):
        dataset.TriggerTime = f"{1000 * float(dataset[0x0021105E].value):.0f}"
        dataset[0x0021105E].value = "0"
        dataset.add_new(0x004310B6, "LO", [bands, "3", "19"])

    assert run_of(each("ge", trigger)).slices.is_on == is_on


def test_the_first_volume_s_times_and_one_bad_header_are_passed_over():
    volumes = sliced_run(5, 1.0, 2, SCAN["matrix"]).volumes
    volumes[0] = replace(volumes[0], slice_times_s=tuple(np.arange(10) / 10))
    volumes[1] = replace(volumes[1], slice_times_s=(0.0,) * 10)
    run = followed(volumes)
    assert run.slices.timing.times_s == TIMES_S
    assert not np.isnan(run.slices.poses).any()


@pytest.mark.parametrize(
    ("times_s", "fault"),
    [
        (TIMES_S[:9], "are for 9 slices"),
        ([1000 * time_s for time_s in TIMES_S], "within the TR"),
        ([np.nan, *TIMES_S[1:]], "within the TR"),
        ([0.0] * 10, "all the same"),
        ([0.0, 0.5] * 5, "under 3 moments"),
        ([0, 0, 0.2, 0.2, 0.4, 0.4, 0.6, 0.6, 0.8, 0.8], "together"),
        ([0, 0.1, 0, 0.3, 0, 0.5, 0, 0.7, 0, 0.9], "together"),
        ([k / 100 for k in range(10)], "faster"),
    ],
)
def test_times_that_no_scanner_could_have_are_refused(times_s, fault):
    assert fault in why_not_slice_times(times_s, 10, 1.0)


def test_times_that_siemens_rounded_apart_are_one_group():
    assert Groups.at([0.0, 0.2, 0.1, 0.0025, 0.1975, 0.1]).of_slice.tolist() == [0, 2, 1, 0, 2, 1]


def test_a_study_gives_the_times_from_the_lowest_slice_however_the_array_runs(tmp_path):
    study = load_study(written(tmp_path / "s.toml", f"[[scans]]\nslice_times_s = {TIMES_S}"))
    volumes = [replace(volume, slice_times_s=()) for volume in sliced_run(3, 1.0, 2, SCAN["matrix"]).volumes]
    flip = np.diag([1.0, 1, -1, 1])
    downward = [
        replace(volume, data=volume.data[..., ::-1], affine=volume.affine @ flip) for volume in volumes
    ]
    assert followed(volumes, study=study).slices.timing.times_s == TIMES_S
    assert followed(downward, study=study).slices.timing.times_s == TIMES_S[::-1]


def test_a_study_s_times_must_fit_the_run(tmp_path):
    files = scanner_files(layout="classic", **SCAN)
    study = load_study(written(tmp_path / "s.toml", "[[scans]]\nslice_times_s = [0, 0.3, 0.6]"))
    assert run_of(files, study=study).slices_off_because.startswith(
        "the study's slice times are for 3 slices"
    )
    study = load_study(
        written(tmp_path / "s.toml", f"[[scans]]\nseries = 'motor'\nslice_times_s = {TIMES_S}")
    )
    assert not run_of(files, study=study).slices.is_on
    with pytest.raises(RtmotionError, match="in seconds"):
        load_study(written(tmp_path / "s.toml", "[[scans]]\nslice_times_s = [0, 600, 200]"))


def test_a_sidecar_s_directions_are_obeyed(tmp_path):
    scan = sliced_run(8, 1.0, 2, (24, 24, 10), nods=30)
    plain = saved(
        tmp_path / "a", scan, [[0, 1], [1, 1], [2, 1]], SliceTiming=TIMES_S, PhaseEncodingDirection="j"
    )
    directions = {"SliceEncodingDirection": "i-", "PhaseEncodingDirection": "k-"}
    turned = saved(tmp_path / "b", scan, [[1, 1], [2, 1], [0, -1]], SliceTiming=TIMES_S, **directions)
    plain, turned = nifti_run(plain), nifti_run(turned)
    assert turned.slices.timing.phase == plain.slices.timing.phase
    assert turned.slices.within_mm == pytest.approx(plain.slices.within_mm, abs=0.05)
    assert turned.slices.poses[..., :3] == pytest.approx(plain.slices.poses[..., :3], abs=0.05)
    assert plain.slices.within_mm.max() > 0.4


@pytest.mark.parametrize("stated", ["interleaved", [None] * 10, [0, 0.5], [[0]] * 10])
def test_a_sidecar_with_nonsense_for_times_only_turns_it_off(tmp_path, stated):
    path = saved(tmp_path, sliced_run(3, 1.0, 2, (20, 16, 10)), [[0, 1], [1, 1], [2, 1]], SliceTiming=stated)
    assert "its sidecar" in nifti_run(path).slices_off_because


def test_a_mosaic_with_no_csa_header_gives_the_times_of_all_of_72_slices():
    times_ms = [10.0 * place for place in range(72)]

    def move_times(dataset):
        del dataset[0x00291010]
        dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x29, "FD", times_ms)

    volumes = clean_volumes(
        [edited(file, move_times) for file in scanner_files(matrix=(8, 8, 72), volumes=2)]
    )
    assert volumes[1].slice_times_s == pytest.approx(np.divide(times_ms, 1000))
