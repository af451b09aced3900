"""Runs that were cut to the brain before they were given."""

import json

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from rtmotion.acquisition import Series, Volume
from rtmotion.motion.quality.head_mask import is_masked
from rtmotion.output.report.first_page import first_page
from rtmotion.session.journal.reader import read_session
from rtmotion_sim.writers import WRITERS
from tests.support.scans import Head, Recorder, arrivals_in, land, only, scanner_files, summary, trace

HEAD = Head((36, 36, 22))
IMAGES = [HEAD.at(*row) for row in trace("adult", 12, 1.0)]
BRAIN = ndimage.binary_fill_holes(IMAGES[0] > 400)
ROUND_FIELD = np.hypot(*(np.indices((36, 36, 22))[:2] - 17.5)) < 18


def volumes(images, key="first"):
    series = Series(key, "study", tr_s=1.0)
    return [Volume(series, index, image, HEAD.affine) for index, image in enumerate(images)]


def runs_warned_of(recorder):
    return [alert.run for alert in recorder.state.alerts if alert.kind == "masked"]


@pytest.mark.parametrize(
    "cut",
    [
        lambda image: image * BRAIN,
        lambda image: np.where(BRAIN, image, np.nan),
        lambda image: (image * ndimage.binary_erosion(BRAIN)).astype(np.int16),
    ],
    ids=["zero", "nan", "tight"],
)
def test_a_masked_run_is_warned_of_once_even_if_it_is_resumed(cut):
    masked = volumes(map(cut, IMAGES), "second")
    recorder = Recorder("adult").take(volumes(IMAGES)).take(masked[:6])
    assert runs_warned_of(recorder) == [2]
    assert runs_warned_of(Recorder("adult", history=recorder.events).take(masked)) == [2]


@pytest.mark.parametrize("masked", [False, True])
def test_a_part_that_goes_dark_is_blamed_on_the_mask_first_where_there_is_one(masked):
    images = [image * BRAIN if masked else image for image in IMAGES]
    cut = [image * (np.arange(36) < 22)[:, None, None] for image in images[8:]]
    alert = Recorder("adult").take(volumes([*images[:8], *cut])).state.raised["signal_lost"]
    assert ("mask" in alert.message, "the coil" in alert.message) == (masked, True)


def test_a_blank_or_bright_start_does_not_hide_the_mask():
    images = [0 * IMAGES[0], *(BRAIN * image for image in (2 * IMAGES[1], *IMAGES[2:]))]
    assert runs_warned_of(Recorder("adult").take(volumes(images))) == [1]


@pytest.mark.parametrize(
    "cut",
    [
        lambda image: image * ROUND_FIELD,
        lambda image: image * (image > 400),
        lambda image: image * ndimage.binary_dilation(BRAIN, iterations=2),
        lambda image: image * (np.arange(36) < 18)[:, None, None],
        np.zeros_like,
    ],
    ids=["round-field", "follows-the-head", "out-in-the-air", "half-gone", "blank"],
)
def test_other_blank_parts_are_no_mask(cut):
    assert not is_masked(cut(IMAGES[0]), cut(IMAGES[1]))


@pytest.mark.parametrize("layout", WRITERS)
def test_no_simulated_layout_is_masked(layout, tmp_path):
    one, other = only(Volume, arrivals_in(land(scanner_files(layout=layout, volumes=2), tmp_path), tr_s=1.0))
    assert not is_masked(one.data, other.data)


def test_no_real_run_is_masked_until_a_mask_is_laid_on_it(real_data):
    pairs = {}
    for case in (path for path in (real_data / "dicom").iterdir() if path.is_dir()):
        for volume in only(Volume, arrivals_in(case, all_series=True, tr_s=2.0)):
            pairs.setdefault((case.name, volume.series.key), []).append(volume.data)
    for path in real_data.glob("*/*.nii.gz"):
        pairs[path.name] = np.moveaxis(nibabel.load(path).dataobj[..., :2], 3, 0)
    assert len(pairs) > 30
    assert [name for name, run in pairs.items() if is_masked(run[0], run[:2][-1])] == []
    one, other = pairs["real-breathing_bold.nii.gz"]
    brain = ndimage.binary_fill_holes(ndimage.binary_opening(one > one.mean(), iterations=2))
    assert is_masked(one * brain, other * brain)


def test_the_warning_reaches_the_terminal_the_summary_and_the_report(cli, tmp_path):
    nibabel.save(nibabel.Nifti1Image(np.stack(IMAGES, 3) * BRAIN[..., None], HEAD.affine), tmp_path / "a.nii")
    printed = cli("analyze", tmp_path / "a.nii", "--tr", 1, "--save-realigned", "--out", tmp_path / "out")
    (alert,) = (alert for alert in summary(tmp_path / "out")["alerts"] if alert["kind"] == "masked")
    for text in (" ".join(printed.split()), alert["message"], (tmp_path / "out/report.html").read_text()):
        assert "already masked" in text
        assert "before masking" in text
    assert "already masked" in first_page(read_session(tmp_path / "out")).faults[0]
    assert "already masked" in cli("export", tmp_path / "out", "--out", tmp_path / "bids", "--subject", "a")
    sidecars = [json.loads(path.read_text()) for path in tmp_path.rglob("*_bold.json")]
    assert [fields["SkullStripped"] for fields in sidecars] == [True] * 3
