"""Motion files whose numbers contradict their header, their name or --format."""

import numpy as np
import pandas as pd
import pytest

import rtmotion
from rtmotion import RtmotionError
from rtmotion.files.motion_files import read_motion_file
from tests.support.exporting import analyzed
from tests.support.scans import SIX, summary, trace

PARAMS = trace("adult", frames=100)
TO_DEGREES = np.repeat([1, 180 / np.pi], 3)
DCAN = ["X", "Y", "Z", "RotX", "RotY", "RotZ"]


def saved(path, rows, names=()):
    np.savetxt(path, rows, "%.9f", "\t", header="\t".join(names), comments="")
    return path


@pytest.mark.parametrize("stillness", [1, 0.05])
@pytest.mark.parametrize(
    ("name", "names", "factors", "unit"),
    [
        ("Movement_Regressors.tsv", DCAN, TO_DEGREES, "degrees"),
        ("confounds.tsv", SIX, TO_DEGREES, "degrees"),
        ("rp_run.txt", (), TO_DEGREES, "degrees"),
        ("Movement_Regressors.txt", (), 1, "radians"),
    ],
)
def test_rotations_are_read_in_the_unit_that_fits_the_translations(
    tmp_path, stillness, name, names, factors, unit
):
    motion = read_motion_file(saved(tmp_path / name, PARAMS * stillness * factors, names))
    assert motion.params == pytest.approx(PARAMS * stillness, abs=1e-8)
    assert f"were read as {unit}" in motion.notices[0]


@pytest.mark.parametrize("population", ["adult", "toddler", "infant"])
@pytest.mark.parametrize("frames", [3, 12, 400])
def test_a_sound_trace_is_left_alone(tmp_path, population, frames):
    params = trace(population, frames)
    params[frames // 2 :, 3] += 0.3  # a nod about the very centre of rotation
    for motion in (
        read_motion_file(saved(tmp_path / "confounds.tsv", params, SIX)),
        read_motion_file(saved(tmp_path / "Movement_Regressors.txt", params * TO_DEGREES)),
    ):
        assert (motion.params, motion.notices) == (pytest.approx(params, abs=1e-8), ())


@pytest.mark.parametrize(
    ("written_as", "format", "read_as", "words"),
    [
        (TO_DEGREES, "hcp", 1, ""),
        (TO_DEGREES, "afni", 1, "not in afni's order"),
        (1, "fsl", 1, "not in fsl's order"),
        (1, "hcp", 1, "were read as radians"),
        (TO_DEGREES, "fmriprep", TO_DEGREES, "was obeyed, but they look like degrees"),
    ],
)
def test_a_format_gives_named_columns_their_unit(tmp_path, written_as, format, read_as, words):
    params = PARAMS / 4
    motion = read_motion_file(saved(tmp_path / "run.tsv", params * written_as, DCAN), format)
    assert motion.params == pytest.approx(params * read_as, abs=1e-8)
    assert [words in notice for notice in motion.notices] == [True] * bool(words)


def test_columns_in_another_tool_s_order_are_asked_about(tmp_path):
    path = saved(tmp_path / "run.par", PARAMS)
    with pytest.raises(RtmotionError, match=r"another order.*--format"):
        read_motion_file(path)
    assert read_motion_file(path, "spm").params == pytest.approx(PARAMS, abs=1e-8)


@pytest.mark.parametrize(
    ("rows", "columns", "words"),
    [
        (slice(None), [0, 4, 5], "in trans_x, rot_y, rot_z through all 100 rows"),
        (slice(None), [3, 4, 5], "in rot_x, rot_y, rot_z through all"),
        (slice(None), list(range(6)), "rot_z through all"),
        (slice(30, None), [2], "in trans_z through at least 70 rows"),
    ],
)
def test_parameters_that_do_not_change_get_a_notice(tmp_path, rows, columns, words):
    params = PARAMS.copy()
    params[rows, columns] = 0.002
    session = analyzed(tmp_path / "out", saved(tmp_path / "rp_run.txt", params), tr_s=1)
    (notice,) = (alert for alert in summary(session)["alerts"] if alert["kind"] == "input")
    assert (words in notice["message"], notice["run"]) == (True, 1)


def test_real_traces_keep_their_unit_and_are_found_out_in_degrees(real_data, tmp_path):
    noticed = []
    for name in pd.read_csv(real_data / "traces/manifest.csv")["file"]:
        motion = read_motion_file(real_data / "traces" / name)
        in_degrees = read_motion_file(saved(tmp_path / "run.tsv", motion.params * TO_DEGREES, SIX))
        np.testing.assert_allclose(in_degrees.params, motion.params, atol=1e-8)
        noticed.append(bool(motion.notices))
        assert noticed[-1] == (np.ptp(motion.params, axis=0) == 0).any(), name
    assert sum(noticed) == 3  # in these, two rotations are 0 throughout


def test_the_python_api_and_tune_pass_a_file_s_notices_on(tmp_path):
    for seed in range(3):
        path = saved(tmp_path / f"sub-{seed}.tsv", trace("adult", 100, seed=seed) * TO_DEGREES, SIX)
    with pytest.warns(UserWarning, match="sub-2.tsv: .* read as degrees"):
        rtmotion.read_motion_file(path)
    advice = rtmotion.tune(tmp_path, tr_s=0.8).advice
    assert "They were read as degrees, which fits. The same holds for 2 more files." in advice
    assert "The numbers of 3 motion files are in doubt." in advice
