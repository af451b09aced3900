"""One contract for every layout, real or simulated: runs, volume counts, TR and geometry, offline and live."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import dcm2niix
import nibabel
import numpy as np
import pytest

from rtmotion import RtmotionError
from rtmotion.acquisition import Skipped, Volume
from rtmotion.kinds import FRAME_WORDS
from rtmotion_sim import sources
from rtmotion_sim.scans import Study
from rtmotion_sim.writers import WRITERS
from tests.support.real_data import DATA
from tests.support.scans import (
    arrivals_in,
    centre_of_mass_mm,
    confounds,
    land,
    only,
    scanner_files,
    sidecar,
    trace,
)
from tests.support.watching import Watched

MANIFEST = (
    json.loads((DATA / "dicom/manifest.json").read_text()) if (DATA / "dicom").is_dir() else {"absent": {}}
)
BOLD_CASES = [name for name in MANIFEST if not name.startswith("skip-")]
OPTIONS = {"siemens-mosaic-non-square": {"all_series": True}, "philips-realtime-parrec-dump": {"tr_s": 2.0}}
FEW_SLICES = (32, 28, 7)  # each may be a file, and 7 leave blank tiles in a mosaic and in a grid
UNSTEADY = {"ge-realtime-mr750": [0]}  # it was exported with its first volume, which is 70% brighter
REASONS = {
    "diffusion": "diffusion",
    "localizer": "localizer",
    "fieldmap": "field map",
    "asl": "spin labelling",
    "log": "not an MR image",
}


@dataclass
class Expected:
    volumes: int
    tr_s: float
    centres_mm: list | None


def check_contract(cli, folder, out, expected, all_series=False, tr_s=None):
    flags = ["--all-series"] * all_series + ["--tr", tr_s] * bool(tr_s)
    cli("analyze", folder, "--out", out, "--save-nifti", *flags)
    assert len(json.loads((out / "summary.json").read_text())["runs"]) == len(expected)
    for run, truth in enumerate(expected, 1):
        image = nibabel.load(out / f"run-{run:02d}_bold.nii.gz")
        assert image.shape[3] == len(confounds(out, run)) == truth.volumes
        assert [sidecar(out, run)["RepetitionTime"], image.header.get_zooms()[3]] == pytest.approx(
            [truth.tr_s] * 2, abs=1e-5
        )
        if truth.centres_mm is not None:
            found = [
                centre_of_mass_mm(volume, image.affine) for volume in np.moveaxis(image.get_fdata(), 3, 0)
            ]
            assert np.linalg.norm(np.subtract(found, truth.centres_mm), axis=1).max() <= 0.02


def check_live_equals_offline(folder, inbox, **selection):
    """Returns all that the folder gave offline."""
    arrivals = arrivals_in(folder, **selection)
    offline = only(Volume, arrivals)
    watched = Watched(inbox, **selection)
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        watched.land(path.relative_to(folder), path.read_bytes())
    counted_at_the_end = any(volume.series.planned is None for volume in offline) or not any(
        volume.index for volume in offline
    )
    watched.until(lambda: len(watched.indices) == len(offline) or counted_at_the_end)
    live = sorted(only(Volume, watched.finish()), key=lambda volume: (volume.series.number, volume.index))
    assert [(v.series.number, v.series.tr_s, v.index) for v in live] == [
        (v.series.number, v.series.tr_s, v.index) for v in offline
    ]
    for ours, theirs in zip(live, offline, strict=True):
        np.testing.assert_array_equal(ours.data, theirs.data)
        np.testing.assert_array_equal(ours.affine, theirs.affine)
    return arrivals


def expected_of(name, tr_s=None, **_):
    return [
        Expected(s["n_volumes"], tr_s or s["tr_s"], s.get("com_ras_mm")) for s in MANIFEST[name]["series"]
    ]


@pytest.mark.parametrize("name", MANIFEST)
def test_real_case(real_data, cli, tmp_path, name):
    folder, options = real_data / "dicom" / name, OPTIONS.get(name, {})
    if name.startswith("skip-") or name.endswith("truncated-file"):
        reason = REASONS.get(name.rpartition("-")[2], "cut short")
        with pytest.raises(RtmotionError, match=f"(?s)No run was found.*{reason}"):
            cli("analyze", folder, "--out", tmp_path)
        found = json.loads((tmp_path / "summary.json").read_text())
        assert (found["runs"], [alert for alert in found["alerts"] if alert["kind"] == "setup"]) == ([], [])
        if not MANIFEST[name]["series"][0].get("com_ras_mm"):
            return
        options = {"all_series": True}
    check_contract(cli, folder, tmp_path, expected_of(name, **options), **options)
    if MANIFEST[name]["subject"] in ("stripes", "noise"):
        assert not confounds(tmp_path)["usable"].any()
    if not name.startswith("skip-"):
        alerts = json.loads((tmp_path / "summary.json").read_text())["alerts"]
        assert not [alert for alert in alerts if alert["kind"] in ("header", "setup")]
        listed = [index for words in FRAME_WORDS.values() for index in sidecar(tmp_path)[words.sidecar_key]]
        assert listed == UNSTEADY.get(name, [])


@pytest.mark.parametrize("name", BOLD_CASES)
def test_real_case_fed_live_file_by_file(real_data, tmp_path, name):
    check_live_equals_offline(real_data / "dicom" / name, tmp_path, **OPTIONS.get(name, {}))


def test_the_real_dump_asks_for_its_tr(real_data, cli, tmp_path):
    with pytest.raises(RtmotionError, match="--tr"):
        cli("analyze", real_data / "dicom/philips-realtime-parrec-dump", "--out", tmp_path)


def simulated(layout, echoes, folder):
    """Write a run among other series, and return the centre of each image that went into its first echo."""
    scan = sources.phantom_scans([sources.Motion(trace(frames=3), 1.5)], FEW_SLICES, 0.8, echoes, 0)[0]
    land(
        (file for series in sources.with_extras([scan]) for file in WRITERS[layout](Study("abcdef"), series)),
        folder,
    )
    return [centre_of_mass_mm(images[0], scan.affine) for images in scan.images()]


@pytest.mark.parametrize("echoes", [1, 3])
@pytest.mark.parametrize("layout", WRITERS)
def test_simulated_layout(cli, tmp_path, layout, echoes):
    expected = Expected(3, 1.5, simulated(layout, echoes, tmp_path / "scans"))
    options = {"tr_s": 1.5} if layout == "parrec-dump" else {}
    check_contract(cli, tmp_path / "scans", tmp_path / "out", [expected], **options)
    arrivals = check_live_equals_offline(tmp_path / "scans", tmp_path / "inbox", **options)
    reasons = " ".join(skipped.reason for skipped in only(Skipped, arrivals))
    assert ("further echoes" in reasons) == (echoes > 1)
    assert layout == "parrec-dump" or all(word in reasons for word in ("localizer", "SBRef", "phase"))


@pytest.mark.parametrize("layout", [layout for layout in WRITERS if layout != "parrec-dump"])
def test_dcm2niix_reads_the_simulator_s_files_to_the_same_geometry(tmp_path, layout):
    folder = land(scanner_files(layout=layout, volumes=3, tr=1.5), tmp_path / "scans")
    subprocess.run([dcm2niix.bin, "-d", "9", "-o", tmp_path, folder], capture_output=True, check=True)
    images = [nibabel.load(path) for path in sorted(Path(tmp_path).glob("*.nii"))]
    theirs = [
        centre_of_mass_mm(volume, image.affine)
        for image in images
        for volume in np.moveaxis(image.get_fdata().reshape(*image.shape[:3], -1), 3, 0)
    ]
    ours = [centre_of_mass_mm(volume.data, volume.affine) for volume in only(Volume, arrivals_in(folder))]
    assert np.array(theirs) == pytest.approx(np.array(ours), abs=0.01)
