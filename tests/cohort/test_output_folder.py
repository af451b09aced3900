"""Tuning into a folder again replaces its own outputs, and loses nobody's work."""

import inspect

import pytest

import rtmotion
from rtmotion.files import atomic
from tests.support.cohorts import write_cohort
from tests.support.scans import written

OUTPUTS = ["candidates.tsv", "profile.toml", "report.html", "runs.tsv"]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "in/out"


@pytest.fixture
def tune(tmp_path, out, cli):
    """Tunes a cohort of so many runs, so that each call can give other files."""

    def run(runs):
        write_cohort(tmp_path / "in", [20] * runs, 0.8, frames=80)
        return cli("tune", tmp_path / "in", "--out", out)

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.glob("[!.]*")) if path.is_file()}


def test_unedited_outputs_are_replaced_without_a_word(tune, out):
    tune(1)
    before, said = contents(out), tune(2)
    assert list(contents(out)) == OUTPUTS
    assert all(contents(out)[name] != before[name] for name in OUTPUTS)
    assert "is kept" not in said
    assert "Skipped" not in said


def test_an_edited_profile_stays_and_the_new_one_goes_beside_it(tune, out):
    tune(1)
    edited = (out / "profile.toml").read_text() + "head_radius_mm = 41\n"
    (out / "profile.toml").write_text(edited)
    for runs in (2, 3):
        said = tune(runs)
        assert (out / "profile.toml").read_text() == edited
        assert f"from {runs} runs" in (out / "profile.new.toml").read_text()
        assert said.endswith(f"use --profile {out / 'profile.new.toml'}\n")
        assert "move it away" in said
    assert "This advice is in profile.new.toml" in (out / "report.html").read_text()
    (out / "profile.toml").unlink()
    tune(4)
    assert list(contents(out)) == OUTPUTS


def test_files_of_others_are_kept_under_every_name(tune, out):
    for name in ("runs.tsv", "runs.new.tsv", "report.html", "notes.md"):
        written(out / name, "mine")
    (out / "candidates.tsv").mkdir()
    tune(1)
    tune(2)
    assert [name for name, data in contents(out).items() if data != b"mine"] == [
        "candidates.new.tsv",
        "profile.toml",
        "report.new.html",
        "runs.new-2.tsv",
    ]
    assert list(contents(out).values()).count(b"mine") == 4


@pytest.mark.parametrize("record", [None, "{broken"])
def test_outputs_with_no_record_are_moved_aside_once_and_a_script_finds_the_new(tune, out, record):
    tune(1)
    (out / ".rtmotion-tune.json").unlink()
    if record:
        written(out / ".rtmotion-tune.json", record)
    before = contents(out)
    assert "kept as profile.earlier.toml" in tune(2)
    assert "is kept" not in tune(3)
    assert "from 3 runs" in (out / "profile.toml").read_text()
    assert {
        name.replace(".earlier", ""): data for name, data in contents(out).items() if name not in OUTPUTS
    } == before


def test_outputs_with_no_record_that_would_not_change_leave_no_litter(tune, out):
    tune(1)
    (out / ".rtmotion-tune.json").unlink()
    tune(1)
    assert list(contents(out)) == OUTPUTS


def test_a_write_that_fails_leaves_the_earlier_outputs_known_as_such(tune, out, monkeypatch):
    tune(1)

    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "sync_folder", full_disk)
        with pytest.raises(OSError, match="No space"):
            tune(2)
    tune(3)
    assert list(contents(out)) == OUTPUTS


def test_saving_from_python_warns_of_a_file_that_is_kept(tune, out):
    tune(1)
    written(out / "runs.tsv", "mine")
    with pytest.warns(UserWarning, match=r"runs\.new\.tsv"):
        rtmotion.tune(out.parent).save(out)


def test_the_function_and_the_command_take_the_same_options(cli, out):
    parameters = inspect.signature(rtmotion.tune).parameters
    assert list(parameters) == [
        "inputs", "tr_s", "tr_table", "format", "profile", "goal_minutes", "participants", "parcels", "coordinates",
        "parcel_pattern",
    ]  # fmt: skip
    shown = cli("tune", "--help")
    assert all(f"--{name.replace('_', '-')} " in shown for name in ["tr", *list(parameters)[2:]])
    with pytest.raises(TypeError, match="unexpected keyword argument 'tr'"):
        rtmotion.tune(inputs=out, tr=1)
