import base64
import re

import numpy as np
import pandas as pd
import pytest

import rtmotion
from rtmotion.profiles.library import load_profile
from tests.support.cohorts import write_cohort, write_table
from tests.support.scans import SIX, written

RATES = {
    "infant": np.linspace(39, 49, 8),
    "toddler": np.linspace(19, 23.5, 8),
    "adult": np.linspace(11, 17, 8),
}


def appears_at_hz(rate_bpm, tr_s):
    return np.abs(np.angle(np.exp(2j * np.pi * rate_bpm / 60 * tr_s))) / (2 * np.pi * tr_s)


@pytest.mark.parametrize("age_given", [True, False])
@pytest.mark.parametrize("tr_s", [0.4, 0.8, 2.0])
@pytest.mark.parametrize("population", RATES)
def test_each_clear_peak_is_found_or_found_at_its_alias_and_marked(tmp_path, population, tr_s, age_given):
    rates = RATES[population]
    write_cohort(tmp_path, rates, tr_s, frames=round(400 / tr_s))
    tuning = rtmotion.tune(tmp_path, profile=population if age_given else None)
    runs = pd.DataFrame(tuning.runs)
    clear, aliased = runs["peak_is_clear"], rates / 60 > 0.5 / tr_s
    assert runs["peak_hz"].notna().sum() >= 6
    assert (0.5 / tr_s - runs["peak_hz"][~clear].dropna() < 0.03).all()  # only the fold blurs a peak
    assert runs["peak_hz"][clear].to_numpy(float) == pytest.approx(
        appears_at_hz(rates, tr_s)[clear], abs=0.01
    )
    assert runs["rate_status"][clear & aliased].str.contains("aliased").all()
    told = runs["breathing_bpm"].notna()
    assert runs["breathing_bpm"][told].to_numpy(float) == pytest.approx(rates[told], abs=0.6)
    if tr_s == 2.0:
        assert tuning.band_bpm is None
        assert "low-pass" in tuning.advice
    elif age_given or not aliased.any():
        assert rates[0] - 4 < tuning.band_bpm[0] < rates[0] < rates[-1] < tuning.band_bpm[1] < rates[-1] + 4
    else:
        assert "may be aliases" in tuning.advice


def test_runs_at_two_trs_settle_the_true_rate_between_them(tmp_path):
    write_cohort(tmp_path, [44, 45, 46, 47], 0.8)
    write_cohort(tmp_path, [44, 45, 46, 47], 0.9, first=5)
    assert rtmotion.tune(tmp_path).band_bpm == pytest.approx((42.5, 48.5), abs=1)


def test_a_cohort_with_no_breathing_gets_no_band(tmp_path, cli):
    write_cohort(tmp_path / "in", [20] * 10, 0.8, breathing_mm=0)
    assert "too few clear" in cli("tune", tmp_path / "in", "--out", tmp_path / "out")
    assert "band_bpm" not in (tmp_path / "out/profile.toml").read_text()
    assert load_profile(tmp_path / "out/profile.toml").filter == load_profile("adult").filter


def test_the_narps_band_covers_their_peaks_and_beats_the_adult_profile(real_data, cli, tmp_path):
    cli(
        "tune",
        real_data / "traces/narps_ds001734",
        "--tr-table",
        real_data / "traces/manifest.csv",
        "--out",
        tmp_path,
    )
    manifest = pd.read_csv(real_data / "traces/manifest.csv")
    peaks_bpm = 60 * manifest[manifest["file"].str.startswith("narps")]["resp_peak_hz"].dropna()
    assert len(peaks_bpm) == 11
    assert peaks_bpm.between(*load_profile(tmp_path / "profile.toml").filter.band_bpm).sum() >= 9
    minutes = pd.read_csv(tmp_path / "candidates.tsv", sep="\t", index_col=0)["usable_minutes"]
    assert minutes["tuned"] > minutes["starting"]


def test_the_aomic_traces_are_advised_the_low_pass(real_data, cli, tmp_path):
    assert "Use the 0.1 Hz low-pass" in cli(
        "tune", real_data / "traces/aomic_piop2_ds002790", "--tr", 2, "--out", tmp_path
    )
    assert load_profile(tmp_path / "profile.toml").filter.kind == "lowpass"


def test_the_outputs_agree_with_using_the_profile_and_list_what_was_skipped(tmp_path, cli):
    traces = write_cohort(tmp_path / "in", RATES["toddler"], 0.8, breathing_mm=0.2)
    (tmp_path / "in/rp_<b>cut.txt").write_text("1 2 3\n")
    cli("tune", tmp_path / "in", "--out", tmp_path / "out", "--goal-minutes", 3)
    runs = pd.read_csv(tmp_path / "out/runs.tsv", sep="\t")
    minutes = [
        rtmotion.usable_frames(trace, 0.8, tmp_path / "out/profile.toml").sum() * 0.8 / 60 for trace in traces
    ]
    assert runs["usable_min_tuned"].tolist() == pytest.approx(minutes)
    candidates = pd.read_csv(tmp_path / "out/candidates.tsv", sep="\t", index_col=0)
    assert candidates.index.tolist() == ["unfiltered", "starting", "tuned", "wider", "lowpass"]
    assert candidates["participants_at_goal"][["unfiltered", "tuned"]].tolist() == [0, 8]
    assert (
        candidates["large_censored_share"]["unfiltered"]
        == 1
        >= candidates["large_censored_share"]["tuned"]
        > 0.9
    )
    assert "rp_&lt;b&gt;cut.txt has 3 columns" in (tmp_path / "out/report.html").read_text()


def test_saved_sessions_bring_their_own_tr_and_profile(tmp_path, cli):
    write_cohort(tmp_path / "in", [42, 44, 46], 0.8, frames=150)
    cli(
        "analyze", *sorted(tmp_path.rglob("*.tsv")), "--profile", "infant", "--out", tmp_path / "sessions/one"
    )
    tuning = rtmotion.tune(tmp_path / "sessions")
    assert [run["rate_status"] for run in tuning.runs] == ["aliased"] * 3
    assert tuning.band_bpm == pytest.approx((40.5, 47.5), abs=1)


def test_a_band_that_gains_nothing_or_rests_on_few_is_said_to(tmp_path):
    write_cohort(tmp_path, [21, 22, 23], 0.8)
    advice = rtmotion.tune(tmp_path, profile="toddler").advice
    assert "only 3 participants" in advice
    assert "gains no minutes over the toddler profile. It is advised because it smooths away less" in advice


def test_with_no_tr_it_asks_for_one(tmp_path):
    np.savetxt(tmp_path / "rp_a.txt", np.zeros((50, 6)))
    with pytest.raises(rtmotion.RtmotionError, match="--tr"):
        rtmotion.tune(tmp_path)


def test_breathing_against_a_participants_table(tmp_path, cli):
    write_cohort(tmp_path / "in", np.linspace(26, 15, 12), 0.8)
    rows = "".join(
        f"sub-{n:02d}\t{6 + n * 0.4:.1f}\t{20 + n % 3}\t{'<i>x' if n > 6 else 'control'}\n"
        for n in range(1, 13)
    )
    (tmp_path / "in/participants.tsv").write_text("participant_id\tage\tBMI\tgroup\n" + rows)
    said = cli(
        "tune", tmp_path / "in", "--participants", tmp_path / "in/participants.tsv", "--out", tmp_path / "out"
    )
    assert "child profile" in said
    page = (tmp_path / "out/report.html").read_text()
    assert '>Breathing rate</td><td class="text">age</td><td>12</td><td>-1.00<' in page
    assert all(words in page for words in (">bmi<", "&lt;i&gt;x", ">control<"))


def test_only_rest_brings_a_participant_to_the_goal_and_a_goal_alone_leaves_the_band_to_the_ages(tmp_path):
    for person, tasks in (("01", ("rest", "motor")), ("02", ("faces", "motor"))):
        for task in tasks:
            write_table(tmp_path / f"in/sub-{person}_task-{task}_confounds.tsv", SIX, np.zeros((60, 6)))
    tuning = rtmotion.tune(
        tmp_path / "in",
        tr_s=1,
        profile=written(tmp_path / "p.toml", "[goal]\nusable_minutes = 1.5"),
        participants=written(tmp_path / "people.tsv", "participant_id\tage\nsub-01\t1\nsub-02\t1\n"),
    )
    assert {(row["usable_minutes"], row["participants_at_goal"]) for row in tuning.candidates} == {(4, 1)}
    assert "toddler" in tuning.advice


def test_goal_is_given_and_checked_as_in_the_other_commands(tmp_path, cli):
    write_cohort(tmp_path / "in", [20], 0.8, frames=100, breathing_mm=0)
    tune = ("tune", tmp_path / "in", "--out", tmp_path / "out")
    assert "Nobody has enough scanning to reach the goal of 12.5 usable minutes" in cli(*tune)
    assert "leaves 0 of 1 participant short of the goal of 0.5 usable minutes" in cli(*tune, "--goal", 0.5)
    assert load_profile(tmp_path / "out/profile.toml").goal.usable_minutes == 0.5
    with pytest.raises(rtmotion.RtmotionError, match="--goal, in minutes, is 0"):
        cli(*tune, "--goal", 0)
    with pytest.raises(rtmotion.RtmotionError, match="Give only --goal"):
        cli(*tune, "--goal", 1, "--goal-minutes", 2)


def test_spectra_are_in_breaths_a_minute(tmp_path):
    write_cohort(tmp_path / "in", [20, 21, 22], 0.8)
    rtmotion.tune(tmp_path / "in").save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    (spectra,) = [picture for picture in pictures if "trans_y" in picture]
    assert "Breaths a minute" in spectra
    assert ">30<" in spectra  # Nyquist is 37.5
    assert not any("Hz" in picture for picture in pictures)
