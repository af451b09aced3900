"""`rtmotion export`, judged by the BIDS validator and by nilearn."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import scipy.fft

import rtmotion
from rtmotion import RtmotionError
from rtmotion.cli.commands.export import export
from tests.support.exporting import analyzed, contents, voxels
from tests.support.scans import (
    FIXTURE,
    SIX,
    SMALL,
    Head,
    confounds,
    edited,
    land,
    scanner_files,
    sidecar,
    trace,
    written,
)

SECRETS = ("Quentin", "20260302")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Three sessions, and a dataset of them and of the released one."""
    home = tmp_path_factory.mktemp("Quentin")
    troubled = scanner_files(volumes=62, multiband=2, fault=("bright-start", "noise-at-end"))
    troubled = [edited(file, SeriesDescription="Quentin task-nback20260302") for file in troubled]
    land(troubled[:30] + troubled[31:], home / "troubled")
    analyzed(home / "one", home / "troubled", realigned=True, amplitude_maps=True)
    echoes = scanner_files(volumes=6, echoes=2, name=("rsfMRI", "Quentin's film"), fault=("copy",))
    analyzed(home / "two", land(echoes, home / "echoes"), realigned=True)
    head = Head(SMALL)
    run = np.stack([head.at() for _ in range(12)], axis=-1)
    run[..., 5] = run[::-1, ::-1, ::-1, 5].transpose(1, 0, 2).reshape(SMALL)
    nibabel.Nifti1Image(run, head.affine).to_filename(home / "Quentin_task-motor_bold.nii")
    written(home / "Quentin_task-motor_bold.json", '{"EchoTime": 0.031}')
    np.savetxt(home / "rp_Quentin.txt", trace(frames=20))
    analyzed(
        home / "three", home / "Quentin_task-motor_bold.nii", home / "rp_Quentin.txt", tr_s=2, realigned=True
    )
    export(home / "one", out=home / "bids", subject="01", session="a")
    export(home / "two", out=home / "bids", subject="sub-01", session="ses-b")
    export(home / "three", out=home / "bids", subject="02", task=["2=faces"])
    export(FIXTURE, out=home / "bids", subject="03")
    return home


def validator_issues(dataset):
    command = [Path(sys.executable).with_name("bids-validator-deno"), dataset, "--format", "json"]
    result = subprocess.run(
        command, capture_output=True, check=False, env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    )
    return {issue["code"] for issue in json.loads(result.stdout)["issues"]["issues"]}


def scrubbed(image, **limits):
    """nilearn's regressors for an image, and the rows that it leaves out."""
    from nilearn.interfaces.fmriprep import load_confounds

    limits = {"scrub": 0, "fd_threshold": 99, "std_dvars_threshold": 99} | limits
    table, kept = load_confounds(str(image), ("motion", "scrub"), **limits)
    return table, [] if kept is None else sorted(set(table.index) - set(kept))


def test_the_validator_asks_only_for_authors(home):
    assert validator_issues(home / "bids") == {"TOO_FEW_AUTHORS"}
    assert "bold" not in (home / "bids/.bidsignore").read_text()


def test_nilearn_pairs_each_image_with_a_full_row_for_each_volume(home):
    images = sorted((home / "bids").rglob("*_bold.nii.gz"))
    assert [image.name.removesuffix("_desc-preproc_bold.nii.gz") for image in images] == [
        "sub-01_ses-a_task-nback_run-01",
        *(
            f"sub-01_ses-b_task-{run}_echo-{echo}"
            for run in ("rest_run-01", "unknown_run-03")
            for echo in (1, 2)
        ),
        "sub-02_task-motor_run-01",
    ]
    for image in images:
        table, _ = scrubbed(image)
        assert (table.shape, table.isna().any(axis=None)) == ((nibabel.load(image).shape[3], 24), False)
    about = [json.loads(Path(str(image).replace("nii.gz", "json")).read_text()) for image in images]
    assert [fields.get("EchoTime", "none") for fields in about[1:]] == [0.014, 0.030] * 2 + [0.031]
    assert len(about[0]["SliceTiming"]) == SMALL[2]


def test_what_is_not_data_is_scrubbed_and_keeps_its_place_in_time(home):
    (image,) = (home / "bids/sub-01/ses-a/func").glob("*_bold.nii.gz")
    unsteady = sidecar(home / "one")["NonSteadyStateVolumes"]
    assert unsteady
    assert scrubbed(image)[1] == [*unsteady, 30, 31, 59, 60, 61]
    saved = voxels(home / "one/run-01_desc-realigned_bold.nii.gz")
    assert np.array_equal(voxels(image), saved[..., [*range(30), 29, *range(30, 61)]])
    own, table = confounds(home / "one"), pd.read_csv(next(image.parent.glob("*timeseries.tsv")), sep="\t")
    pd.testing.assert_frame_equal(table[SIX][own["rot_x"].notna()], own[SIX].dropna())
    assert np.flatnonzero(table.filter(regex="^non_steady_state_outlier").any(axis=1)).tolist() == unsteady
    assert set(np.flatnonzero(own["std_dvars"] > 1.05)) < set(scrubbed(image, std_dvars_threshold=1.05)[1])
    assert len(list(image.parent.glob("sub-01_ses-a_task-nback_run-01_desc-*_alff.nii.gz"))) == 12
    assert scrubbed(home / "bids/sub-02/func/sub-02_task-motor_run-01_desc-preproc_bold.nii.gz")[1] == [5, 6]


def test_an_export_s_filled_gaps_are_not_read_back_as_stillness(home):
    (table,) = (home / "bids/sub-01/ses-a/func").glob("*timeseries.tsv")
    assert np.flatnonzero(np.isnan(rtmotion.read_motion_file(table)[:, 0])).tolist() == [30, 31, 59, 60, 61]


def test_nilearn_reads_the_confounds_of_runs_with_no_images(home):
    moved = np.flatnonzero(confounds(home / "three", 2)["framewise_displacement"] > 0.3).tolist()
    image = home / "bids/sub-02/func/sub-02_task-faces_run-02_desc-preproc_bold.nii.gz"
    assert scrubbed(image, fd_threshold=0.3, std_dvars_threshold=0)[1] == moved != []
    (missing,) = np.flatnonzero(confounds(FIXTURE)["trans_x"].isna())
    image = home / "bids/sub-03/func/sub-03_task-rest_run-01_desc-preproc_bold.nii.gz"
    assert scrubbed(image)[1] == [missing, missing + 1]
    assert len(scrubbed(image, std_dvars_threshold=1)[1]) > 2


def test_nilearn_finds_all_four_columns_of_the_global_signal(home):
    from nilearn.interfaces.fmriprep import load_confounds

    (image,) = (home / "bids/sub-01/ses-a/func").glob("*_bold.nii.gz")
    table, _ = load_confounds(str(image), ("global_signal",), global_signal="full", demean=False)
    signal = table["global_signal"].to_numpy()
    assert (table.shape, table.isna().any(axis=None)) == ((62, 4), False)
    assert table["global_signal_power2"].to_numpy() == pytest.approx(signal**2)
    assert table["global_signal_derivative1"][1:].to_numpy() == pytest.approx(np.diff(signal), abs=1e-5)
    assert table["global_signal_derivative1_power2"][1:].to_numpy() == pytest.approx(
        np.diff(signal) ** 2, abs=1e-3
    )


@pytest.mark.parametrize(("frames", "unsteady", "cosines"), [(240, 0, 6), (226, 3, 5), (63, 0, 0)])
def test_nilearn_s_high_pass_finds_the_cosines_of_the_steady_frames(cli, tmp_path, frames, unsteady, cosines):
    from nilearn.interfaces.fmriprep import load_confounds

    names = [*SIX, *(f"non_steady_state_outlier{n:02d}" for n in range(unsteady))]
    rows = np.c_[trace(frames=frames), np.eye(frames)[:, :unsteady]]
    pd.DataFrame(rows, columns=names).to_csv(tmp_path / "run.tsv", sep="\t", index=False)
    session = analyzed(tmp_path / "session", tmp_path / "run.tsv", tr_s=2)
    said = cli("export", session, "--out", tmp_path / "bids", "--subject", "01", "--task", "rest")
    image = tmp_path / "bids/sub-01/func/sub-01_task-rest_run-01_desc-preproc_bold.nii.gz"
    table = load_confounds(str(image), ("motion", "high_pass"), demean=False)[0].filter(like="cosine")
    assert list(table) == [f"cosine{n:02d}" for n in range(cosines)]
    assert ("no cosine columns" in said) == (not cosines)
    basis = scipy.fft.dct(np.eye(frames - unsteady), norm="ortho")[:, 1 : cosines + 1]
    assert table.to_numpy() == pytest.approx(np.pad(basis, ((unsteady, 0), (0, 0))), abs=1e-9)


def test_the_dataset_holds_no_description_label_path_or_date(home, tmp_path):
    dated = shutil.copytree(home / "three", tmp_path / "dated")
    image = dated / "run-01_desc-realigned_bold.nii.gz"
    image.write_bytes(gzip.compress(gzip.decompress(image.read_bytes()), 1, mtime=1_772_443_800))
    export(dated, out=tmp_path / "bids", subject="04")
    for name, data in (contents(home / "bids") | contents(tmp_path / "bids")).items():
        text = name.encode() + (gzip.decompress(data)[:352] if name.endswith(".gz") else data)
        assert [secret for secret in (*SECRETS, "pilot 1", "coughed") if secret.encode() in text] == []
        assert not name.endswith(".gz") or data[4:8] == bytes(4)


def test_a_call_can_be_repeated_and_keeps_what_people_added(cli, tmp_path):
    out, before = tmp_path / "bids", contents(FIXTURE)
    assert "The operator left it out" in cli("export", FIXTURE, "--out", out, "--subject", "01")
    written(out / "sub-01/func/sub-01_task-rest_run-01_events.tsv", "onset\tduration\n")
    for name, old, new in (
        ("dataset_description.json", "Head", "Our"),
        (".bidsignore", "*_alff", "notes\n*_alff"),
    ):
        (out / name).write_text((out / name).read_text().replace(old, new))
    first = contents(out)
    cli("export", FIXTURE, "--out", out, "--subject", "01", "--task", "2=film")
    assert [path.name[:23] for path in out.rglob("*run-02*.tsv")] == ["sub-01_task-film_run-02"]
    cli("export", FIXTURE, "--out", out, "--subject", "01")
    assert (contents(out), contents(FIXTURE)) == (first, before)


def test_another_session_replaces_a_subject_s_files_only_when_told_to_and_then_wholly(home, cli, tmp_path):
    out = tmp_path / "bids"
    assert "Run 2 is left out: it is a second copy" in cli(
        "export", home / "two", "--out", out, "--subject", "01"
    )
    first = contents(out)
    cli("analyze", home / "two", "--profile", "adult", "--out", tmp_path / "retuned")
    for other in (FIXTURE, tmp_path / "retuned"):
        with pytest.raises(RtmotionError, match="holds another session"):
            export(other, out=out, subject="01")
    thinned = shutil.copytree(home / "two", tmp_path / "thinned", ignore=shutil.ignore_patterns("*.nii.gz"))
    with pytest.raises(RtmotionError, match="images that the session no longer has"):
        export(thinned, out=out, subject="01")
    damaged = shutil.copytree(home / "two", tmp_path / "damaged")
    os.truncate(damaged / "run-03_echo-2_desc-realigned_bold.nii.gz", 5000)
    with pytest.raises(RtmotionError, match="is damaged"):
        export(damaged, out=out, subject="01")
    assert contents(out) == first
    export(FIXTURE, out=out, subject="01", overwrite=True)
    assert len(list(out.rglob("sub-01_*"))) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subject": "01"}, "Name this one with --session"),
        ({"subject": "02", "session": "a"}, "cannot mix"),
        ({"subject": "01", "session": "A"}, "more than case"),
        ({"subject": "../04"}, "not a BIDS label"),
        ({"subject": "04", "session": ""}, "not a BIDS label"),
        ({"subject": "04", "task": ["7=rest"]}, "Those are 1, 2"),
        ({"subject": "04", "task": ["rest", "film"]}, "which is which"),
    ],
)
def test_a_label_that_does_not_fit_is_refused(home, options, words):
    before = sorted((home / "bids").rglob("*"))
    with pytest.raises(RtmotionError, match=words):
        export(FIXTURE, out=home / "bids", **options)
    assert sorted((home / "bids").rglob("*")) == before


@pytest.mark.parametrize(
    "theirs", ['{"Name": "raw"}', '{"GeneratedBy": [{"Name": "fMRIPrep"}]}', "not JSON", None]
)
def test_a_folder_that_is_someone_else_s_is_left_as_it_is(tmp_path, theirs):
    written(tmp_path / ("dataset_description.json" if theirs else "thesis.txt"), theirs or "")
    before = contents(tmp_path)
    with pytest.raises(RtmotionError, match="left as it is"):
        export(FIXTURE, out=tmp_path, subject="01", overwrite=True)
    assert contents(tmp_path) == before


def test_files_of_unknown_origin_are_never_replaced(tmp_path):
    export(FIXTURE, out=tmp_path, subject="01")
    (tmp_path / "sub-01/func/.rtmotion.json").unlink()
    with pytest.raises(RtmotionError, match="which session they are of"):
        export(FIXTURE, out=tmp_path, subject="01", overwrite=True)


def test_sidecars_with_a_null_echo_time_are_read_and_mended(home, cli, tmp_path):
    old = shutil.copytree(home / "three", tmp_path / "old")
    for path in old.glob("*_bold.json"):
        path.write_text(json.dumps({"RepetitionTime": 2.0, "EchoTime": None, "Volumes": [*range(12)]}))
    export(old, out=tmp_path / "bids", subject="01")
    cli("report", old)
    about = [json.loads(path.read_text()) for path in tmp_path.rglob("*_bold.json")]
    assert [("EchoTime" in fields, fields["SkullStripped"]) for fields in about] == [(False, False)] * 3


def test_the_table_of_slices_is_never_taken_for_a_run(home, cli, tmp_path):
    folder = home / "bids/sub-01/ses-a"
    tuning = rtmotion.tune(folder)
    assert ([run["frames"] for run in tuning.runs], tuning.skipped) == ([62], [])
    renamed = shutil.copy(next(folder.glob("func/*slices_motion.tsv")), tmp_path / "motion.tsv")
    with pytest.raises(RtmotionError, match="a row for each group of slices"):
        cli("analyze", renamed, "--tr", 1, "--out", tmp_path / "out")
