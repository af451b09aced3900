import json
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest

from rtmotion import RtmotionError, read_motion_file
from rtmotion.session.journal.reader import read_session
from tests.support.scans import FIXTURE, SIX, Head, confounds, land, scanner_files, trace

PARAMS = trace(frames=30)
MM, DEGREES = PARAMS[:, :3], np.degrees(PARAMS[:, 3:])
COUNT = np.arange(30)[:, None]
AFNI = np.c_[-DEGREES[:, 2], DEGREES[:, 0], DEGREES[:, 1], -MM[:, 2], MM[:, 0], MM[:, 1]]
MOTION_FILES = {
    "run_mcf.par": (np.c_[PARAMS[:, 3:], MM], {}),
    "rp_run.txt": (PARAMS, {}),
    "dfile.r01.1D": (AFNI, {}),
    "nine.1D": (np.c_[COUNT, AFNI, COUNT, COUNT], {}),
    "Movement_Regressors.txt": (np.c_[MM, DEGREES, PARAMS], {}),
    "run_xr3d.dat": (
        np.c_[COUNT + 1, MM, DEGREES, np.ones(30)],
        {"header": "frame dx(mm)", "footer": "mean 1 2"},
    ),
    "confounds.tsv": (PARAMS, {"header": "\t".join(SIX), "comments": "", "delimiter": "\t"}),
    "old.tsv": (PARAMS, {"header": "X\tY\tZ\tRotX\tRotY\tRotZ", "comments": "", "delimiter": "\t"}),
}


@pytest.fixture
def motion_file(tmp_path):
    np.savetxt(tmp_path / "rp_run.txt", PARAMS)
    return tmp_path / "rp_run.txt"


def nifti(path, unit="sec", step=0.8):
    head = Head((32, 32, 20))
    image = nibabel.Nifti1Image(np.stack([head.at(*row) for row in PARAMS[:6]], axis=3), head.affine)
    image.header.set_xyzt_units("mm", unit)
    image.header["pixdim"][4] = step
    image.to_filename(path)
    return path


@pytest.mark.parametrize("name", MOTION_FILES)
def test_each_motion_format(tmp_path, name):
    np.savetxt(tmp_path / name, MOTION_FILES[name][0], **MOTION_FILES[name][1])
    assert read_motion_file(tmp_path / name) == pytest.approx(PARAMS)


def test_fd_equals_fsl_s_own(real_data, cli, tmp_path):
    cli("analyze", real_data / "traces/formats/fsl_mcflirt_movpar.txt", "--tr", 2, "--out", tmp_path)
    theirs = np.loadtxt(real_data / "traces/formats/fsl_motion_outliers_fd.txt")
    assert confounds(tmp_path)["framewise_displacement"][1:].to_numpy() == pytest.approx(theirs, abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*shows no change in")  # three of them have stuck parameters
def test_every_real_trace_has_the_manifest_s_length_and_mean_fd(real_data):
    from rtmotion import framewise_displacement

    for _, entry in pd.read_csv(real_data / "traces/manifest.csv").iterrows():
        params = read_motion_file(real_data / "traces" / entry["file"])
        assert (len(params), np.nanmean(framewise_displacement(params))) == pytest.approx(
            (entry["frames"], entry["mean_fd_mm"]), rel=0.01
        )
    assert read_motion_file(real_data / "traces/formats/unpacked_faln_dbnd_xr3d0.dat")[
        0, [0, 3]
    ] == pytest.approx([-0.336, np.radians(0.0519)])


def test_inputs_of_different_kinds_are_the_runs_of_one_session_in_order(cli, tmp_path, motion_file):
    folder = land(scanner_files(volumes=4), tmp_path / "scans")
    cli(
        "analyze",
        motion_file,
        nifti(tmp_path / "run.nii.gz"),
        folder,
        folder,
        "--tr",
        0.8,
        "--out",
        tmp_path / "out",
    )
    assert [len(confounds(tmp_path / "out", run)) for run in (1, 2, 3, 4)] == [30, 6, 4, 4]
    assert confounds(tmp_path / "out", 2)[SIX[:3]].to_numpy() == pytest.approx(PARAMS[:6, :3], abs=0.06)


@pytest.mark.parametrize(
    ("unit", "step", "tr_s"),
    [("msec", 800, 0.8), ("unknown", 2, 2), ("unknown", 1, None), ("sec", 2000, None)],
)
def test_a_nifti_s_tr_is_read_or_asked_for(cli, tmp_path, unit, step, tr_s):
    arguments = ("analyze", nifti(tmp_path / "run.nii", unit, step), "--out", tmp_path / "out")
    if tr_s is None:
        with pytest.raises(RtmotionError, match="--tr"):
            cli(*arguments)
    else:
        cli(*arguments)
        assert read_session(tmp_path / "out").runs[0].tr_s == tr_s


def test_a_format_or_tr_that_cannot_be_told_is_asked_for(cli, tmp_path, motion_file):
    nameless = motion_file.rename(tmp_path / "sub-1_task-a_motion.txt")
    with pytest.raises(RtmotionError, match="--format"):
        cli("analyze", nameless, "--tr", 2, "--out", tmp_path / "out")
    with pytest.raises(RtmotionError, match="--tr"):
        cli("analyze", nameless, "--format", "spm", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "task-a_bold.json").write_text('{"RepetitionTime": 1.25}')
    cli("analyze", nameless, "--format", "SPM", "--out", tmp_path / "out")
    assert read_session(tmp_path / "out").runs[0].tr_s == 1.25


def test_a_session_is_replaced_only_when_asked_and_only_by_a_whole_one(cli, tmp_path, motion_file):
    out, cut = tmp_path / "out", nifti(tmp_path / "cut.nii")
    cut.write_bytes(cut.read_bytes()[:-5000])
    cli("analyze", motion_file, motion_file, "--tr", 1, "--out", out)
    (out / "my-notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    for arguments, message in (((motion_file,), "--overwrite"), ((cut, "--overwrite"), "cut short")):
        with pytest.raises(RtmotionError, match=message):
            cli("analyze", *arguments, "--tr", 2, "--out", out)
    with pytest.raises(RtmotionError, match="No run was found"):
        cli(
            "analyze",
            land(scanner_files(volumes=2, extras=True)[:1], tmp_path / "scout"),
            "--out",
            out,
            "--overwrite",
        )
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
    cli("analyze", motion_file, "--tr", 2, "--out", out, "--overwrite")
    assert not list(out.glob("run-02*"))
    assert (out / "my-notes.txt").exists()


def test_a_saved_session_can_be_analysed_again_with_another_profile(cli, tmp_path):
    folder = land(scanner_files(volumes=12), tmp_path / "scans")
    cli("analyze", folder, "--out", tmp_path / "first")
    cli("analyze", folder, "--profile", "abcd", "--out", tmp_path / "direct")
    cli("analyze", tmp_path / "first", "--profile", "abcd", "--out", tmp_path / "again")
    again, direct, first = (confounds(tmp_path / name) for name in ("again", "direct", "first"))
    live = "framewise_displacement_live"
    pd.testing.assert_frame_equal(again.drop(columns=live), direct.drop(columns=live))
    pd.testing.assert_series_equal(again[live], first[live])


def test_a_retune_keeps_the_operator_s_record_and_never_replaces_its_source(cli, tmp_path):
    source = shutil.copytree(FIXTURE, tmp_path / "source")
    assert "Run 2 (left out)" in cli("analyze", source, "--profile", "child", "--out", tmp_path / "retuned")
    before, after = read_session(source), read_session(tmp_path / "retuned")
    assert (after.label, after.notes, after.started, after.profile.name) == (
        "pilot 1",
        before.notes,
        before.started,
        "child",
    )
    for arguments, message in (
        ((source, "--overwrite"), "in place"),
        ((tmp_path / "b", "--save-nifti"), "scanner's files"),
    ):
        with pytest.raises(RtmotionError, match=message):
            cli("analyze", source, "--out", *arguments)


def test_inputs_that_would_mislead_are_pointed_out(cli, tmp_path, motion_file):
    studies = [land(scanner_files(volumes=2, seed=seed), tmp_path / str(seed)) for seed in (1, 2)]
    said = cli(
        "analyze", motion_file, motion_file, *studies, "--tr", 1, "--format", "hcp", "--out", tmp_path / "out"
    )
    for words in ("counted twice", "of 2 studies", "was read as hcp"):
        assert words in said
        assert words in (tmp_path / "out/report.html").read_text()


def test_task_timing_by_flag_reaches_the_summary(cli, tmp_path, motion_file):
    (tmp_path / "events.tsv").write_text("onset\tduration\n5\t5\n15\t5\n25\t5\n")
    cli("analyze", motion_file, "--tr", 1, "--events", tmp_path / "events.tsv", "--out", tmp_path / "a")
    cli("analyze", motion_file, "--tr", 1, "--blocks", 5, 5, "--out", tmp_path / "b")
    by_events, by_blocks = (
        json.loads((tmp_path / name / "summary.json").read_text())["runs"][0]["task_correlation"]
        for name in "ab"
    )
    assert by_events == by_blocks
    assert by_events["trans_y"] == pytest.approx(
        abs(np.corrcoef(PARAMS[:, 1], np.arange(30) // 5 % 2)[0, 1]), abs=1e-4
    )


def test_a_retuned_session_does_not_repeat_a_notice_that_no_longer_holds(cli, tmp_path):
    np.savetxt(tmp_path / "rp_a.txt", trace(frames=20))
    assert "age is unknown" in cli("analyze", tmp_path / "rp_a.txt", "--tr", 1, "--out", tmp_path / "a")
    assert "age is unknown" not in cli(
        "analyze", tmp_path / "a", "--profile", "child", "--out", tmp_path / "b"
    )
