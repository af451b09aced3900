"""From a simulated scanner's files to the slices' table, the recording, the report and `tune`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import rtmotion
from rtmotion import RtmotionError
from rtmotion.acquisition import Volume
from rtmotion.cli import build_app
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.output.charts import run_figure
from rtmotion.session.journal.reader import read_session
from rtmotion_sim.simulation import Request, planned_files, simulate
from tests.support.scans import SIX, arrivals_in, confounds, only, sidecar, summary, written
from tests.support.slicing import saved, sliced_run

TABLE, RECORDING = "run-01_desc-slices_motion.tsv", "run-01_recording-breathing_physio.tsv.gz"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("slices")
    scan = "--population infant --tr 1.725 --volumes 40 --runs 1 --matrix 40 40 18 --multiband 2 --nods 5"
    for command in (
        f"simulate --out {home}/scans {scan} --breathing 47 --fault spikes --seed 1 --speed 0",
        f"analyze {home}/scans --out {home}/session",
    ):
        build_app()(command.split(), result_action="return_value", exit_on_error=False)
    return home


def truth(home):
    return pd.read_csv(home / "scans/truth/run-01_desc-slices_truth.tsv", sep="\t")


def test_the_table_has_a_row_a_group_and_the_journal_alone_gives_it_again(cli, home, tmp_path):
    table, known = pd.read_csv(home / "session" / TABLE, sep="\t"), truth(home)
    assert list(table) == ["time_s", "volume", *SIX]
    assert table[["time_s", "volume"]].to_numpy() == pytest.approx(
        known[["time_s", "volume"]].to_numpy(), abs=1e-3
    )
    assert np.corrcoef(table["rot_x"], known["rot_x"])[0, 1] > 0.9
    shutil.copy(home / "session/events.jsonl", tmp_path)
    cli("report", tmp_path)
    for name in (TABLE, RECORDING, "run-01_desc-confounds_timeseries.tsv"):
        assert (tmp_path / name).read_bytes() == (home / "session" / name).read_bytes()


def test_the_recording_is_laid_out_as_bids_has_it(home):
    about = json.loads((home / "session" / RECORDING.replace(".tsv.gz", ".json")).read_text())
    assert (about["Columns"], about["StartTime"]) == (["respiratory"], 0)
    values, known = np.loadtxt(home / "session" / RECORDING), truth(home)
    assert np.arange(len(values)) / about["SamplingFrequency"] == pytest.approx(known["time_s"], abs=1e-3)
    assert np.corrcoef(values, known["breathing"])[0, 1] > 0.8


def test_the_summary_the_sidecar_and_the_confounds_tell_it(home):
    (run,), table = summary(home / "session")["runs"], confounds(home / "session")
    assert (run["breathing_bpm"], run["breathing_from_slices"]) == (pytest.approx(47, rel=0.05), True)
    assert sidecar(home / "session")["SpikedVolumes"] == [13, 20, 27, 34]
    assert run["spikes"][1] == {"volume": 20, "slices": [2]}
    assert list(table)[-2] == "within_volume_displacement"
    nods = truth(home).groupby("volume")["nod_in_volume"].max() > 0
    assert table["within_volume_displacement"][nods].min() > 2 * table["within_volume_displacement"].median()


def test_the_report_s_figure_draws_both(home):
    (run,) = read_session(home / "session").runs
    drawn = run_figure.run_panels(run, 35)
    assert drawn["within"].marks[0].y == pytest.approx(run.slices.within_mm)
    assert drawn["breathing"].marks[0].y[-9:] == pytest.approx(
        np.loadtxt(home / "session" / RECORDING)[-9:], abs=1e-3
    )
    assert "not a vital sign" in drawn["breathing"].title


def test_a_saved_session_can_be_analysed_again_as_measured(cli, home, tmp_path):
    profile = written(tmp_path / "p.toml", "[filter]\nkind = 'measured'\n[censoring]\nwithin_volume_mm = 0.5")
    cli("analyze", home / "session", "--profile", profile, "--out", tmp_path / "again")
    table = confounds(tmp_path / "again")
    filtered_mm = framewise_displacement(table[[f"{name}_filtered" for name in SIX]].to_numpy(), 35)
    assert sidecar(tmp_path / "again")["Filter"]["kind"] == "measured"
    assert table["framewise_displacement_filtered"][1:].tolist() == pytest.approx(filtered_mm[1:], abs=1e-4)
    assert not table["usable"][table["within_volume_displacement"] > 0.5].any()
    assert "regressed out of the six parameters" in (tmp_path / "again/report.html").read_text()


def test_tune_takes_its_band_from_the_true_rates_even_at_a_slow_tr(cli, home, tmp_path):
    for name in "abc":
        shutil.copytree(home / "session", tmp_path / name)
        cli("label", tmp_path / name, name)
    tuning = rtmotion.tune(tmp_path)
    assert tuning.band_bpm[0] < 47 < tuning.band_bpm[1]
    assert tuning.runs[0]["rate_status"] == "true rate"
    assert tuning.runs[0]["usable_min_starting"] == pytest.approx(
        summary(home / "session")["usable_minutes"][0]
    )
    assert tuning.runs[0]["usable_min_measured"] > 0
    tuning.save(tmp_path / "tuned")
    assert "Measured breathing" in (tmp_path / "tuned/report.html").read_text()


def test_a_nifti_is_sent_with_its_sidecar_s_slice_times(tmp_path):
    scan = sliced_run(2, 1.0, 2, (20, 16, 10))
    path = saved(tmp_path, scan, [[0, 1], [1, 1], [2, -1]], SliceTiming=scan.volumes[0].slice_times_s[::-1])
    simulate(Request(source=path, out=tmp_path / "scans"))
    assert only(Volume, arrivals_in(tmp_path / "scans"))[1].slice_times_s == pytest.approx(
        scan.volumes[0].slice_times_s
    )


def test_the_simulator_bands_as_few_slices_together_as_fit():
    motions = (planned_files(Request(multiband=None, tr=tr_s))[1][0] for tr_s in (0.8, 2.0))
    assert [motion.sliced.poses.shape[1] for motion in motions] == [12, 36]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"multiband": 5}, "Choose from 1, 2, 3"),
        ({"nods": 2}, "needs a --multiband"),
        ({"breathing": -1}, "--breathing"),
    ],
)
def test_the_simulator_refuses_what_cannot_be_sliced(tmp_path, options, message):
    with pytest.raises(RtmotionError, match=message):
        simulate(Request(out=tmp_path, **options))
