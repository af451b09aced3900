"""Whatever the cohort, the advice, the profile, the tables and the report say one thing."""

import csv
import html
import re

import numpy as np
import pytest

import rtmotion
from rtmotion.motion.trace.filters import design_filter
from rtmotion.profiles.library import load_profile
from tests.support.cohorts import write_cohort
from tests.support.scans import written

TRS_S = (0.4, 0.72, 0.8, 1.0, 1.25, 1.5, 2.0, 5.0)
PROFILES = (None, None, "adult", "child", "toddler", "infant", "abcd", "single-band")
OWN_PROFILES = (
    "head_radius_mm = 41",
    "[censoring]\nthresholds_mm = [0.25, 0.3, 0.4]",
    '[filter]\nkind = "none"',
)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def random_cohort(folder, rng):
    """One to three groups, each with its own TR and rates. Returns the traces with their TRs, and the options."""
    traces, options = [], {"profile": rng.choice(PROFILES), "goal_minutes": rng.choice([None, 1.5])}
    for _ in range(rng.choice([1, 1, 2, 3])):
        tr_s, depth_mm = float(rng.choice(TRS_S)), rng.choice([0, 0.05, 0.15, 0.15, 0.3])
        rates = rng.normal(rng.choice([12, 15, 21, 29, 38, 52]), rng.choice([0.5, 3]), rng.integers(1, 6))
        own = write_cohort(folder / "in", rates, tr_s, 160, len(traces) + 1, breathing_mm=depth_mm)
        traces += [(trace, tr_s) for trace in own]
    if rng.random() < 0.25:
        options["profile"] = written(folder / "own.toml", rng.choice(OWN_PROFILES))
    if rng.random() < 0.3:
        ages = "".join(f"{n + 1}\t{rng.choice([0.3, 1, 9, 30])}\n" for n in range(len(traces)))
        options["participants"] = written(folder / "people.tsv", f"participant_id\tage\n{ages}")
    return traces, options


def check_one_voice(tuning, out, options):
    advice, profile, runs = tuning.advice, load_profile(out / "profile.toml"), rows(out / "runs.tsv")
    candidates = {row["candidate"]: row for row in rows(out / "candidates.tsv")}
    (advised,) = [key for key, row in candidates.items() if row["advised"] == "1"]
    comments = " ".join(re.findall(r"(?m)^# (.*)", (out / "profile.toml").read_text()))
    page = html.unescape(re.sub(r"<[^>]*>", "", (out / "report.html").read_text()))
    assert "".join(advice.split()) in "".join(comments.split())
    for sentence in advice.split(". "):
        assert "".join(sentence.split()) in "".join(page.split())
    assert f"{candidates[advised]['filter']} (advised)" in page
    assert len(re.findall(r"(?:^|\. )(?:Use|Keep|Stay|There are too few|No filter can) ", advice)) == 1
    assert advised == {"Use a": "tuned", "Use t": "lowpass", "No fi": "lowpass"}.get(advice[:5], "starting")
    check_the_filter(tuning, profile, {float(run["tr_s"]) for run in runs}, options)
    check_the_counts(advice, runs, options)
    check_the_minutes(advice, advised, {key: float(row["usable_minutes"]) for key, row in candidates.items()})
    return profile, [float(run[f"usable_min_{advised}"]) for run in runs]


def check_the_filter(tuning, profile, trs_s, options):
    advice, applied = tuning.advice, {tr_s: design_filter(profile.filter, tr_s) for tr_s in trs_s}
    band = re.match(r"[^.]*band of ([\d.]+)-([\d.]+)", advice)
    assert tuning.band_bpm == (band and (float(band[1]), float(band[2])))
    assert tuning.band_bpm in (None, profile.filter.band_bpm)
    if advice.startswith("Use the 0.1 Hz low-pass") or "get the low-pass" in advice:
        assert any(each.cutoff_hz == 0.1 for each in applied.values())
    for trs, words, mm in re.findall(
        r"At TR (\S+) s the profile gives (?:a )?(.*?), and censors above (\S+)", advice
    ):
        for tr_s in map(float, trs.split("-")):
            assert (words, float(mm)) == (applied[tr_s].description, profile.thresholds_mm(tr_s)[0])
    assert float(re.search(r"head radius of (\S+) mm", advice)[1]) == profile.head_radius_mm
    for name in re.findall(r"the thresholds are the (\S+) profile's", advice):
        shipped = load_profile(options["profile"] if name == "own" else name)
        assert (profile.head_radius_mm, profile.censoring) == (shipped.head_radius_mm, shipped.censoring)
    for name in re.findall(r"is the (\S+) profile unchanged", advice):
        shipped = load_profile(options["profile"] if name == "own" else name)
        assert (profile.filter, profile.censoring, profile.goal) == (
            shipped.filter,
            shipped.censoring,
            shipped.goal,
        )


def check_the_counts(advice, runs, options):
    heard = [run for run in runs if float(run["tr_s"]) <= 1.5]
    for clear, total in re.findall(r"(\d+) of (?:the )?(\d+) runs? ha", advice):
        assert (int(clear), int(total)) == (sum(run["peak_is_clear"] == "1" for run in heard), len(heard))
    for unsure in re.findall(r"(\d+) of the peaks may be aliases", advice):
        assert int(unsure) == sum(" or " in run["possible_bpm"] for run in heard)
    if "participants" in options:
        assert "give the missing ages" not in advice
        assert "no age is known" not in advice


def check_the_minutes(advice, advised, minutes):
    shown = {key: np.floor(10 * value + 1e-5) / 10 for key, value in minutes.items()}
    assert f"It keeps {shown[advised]:.1f} of" in advice
    assert ("keeps less than no filter because" in advice) == (shown[advised] < shown["unfiltered"])
    assert ("It is advised because" in advice) == (advised == "tuned" and shown["tuned"] <= shown["starting"])
    if advice.startswith("Keep"):
        assert shown["starting"] > shown["tuned"]


@pytest.mark.parametrize("seed", range(30))
def test_simulated_cohorts(tmp_path, seed):
    traces, options = random_cohort(tmp_path, np.random.default_rng(seed))
    (tuning := rtmotion.tune(tmp_path / "in", **options)).save(tmp_path / "out")
    profile, minutes = check_one_voice(tuning, tmp_path / "out", options)
    assert minutes == pytest.approx(
        [profile.usable(trace, tr_s)[0].sum() * tr_s / 60 for trace, tr_s in traces]
    )


@pytest.mark.parametrize(
    ("folder", "profile"), [("", None), ("nyu_ds005639", "abcd"), ("nyu_ds005639", "infant")]
)
def test_real_cohorts(real_data, tmp_path, folder, profile):
    options = {"profile": profile, "tr_table": real_data / "traces/manifest.csv"}
    (tuning := rtmotion.tune(real_data / "traces" / folder, **options)).save(tmp_path)
    check_one_voice(tuning, tmp_path, options)


def test_a_starting_band_that_is_better_in_every_way_is_the_one_advised(tmp_path):
    write_cohort(tmp_path / "in", [8, 8.2, 8.2, 8.4], 0.8, breathing_mm=0.2)
    options = {"profile": written(tmp_path / "own.toml", "[filter]\nband_bpm = [7, 10]")}
    (tuning := rtmotion.tune(tmp_path / "in", **options)).save(tmp_path / "out")
    assert tuning.advice.startswith("Keep the own profile's band of 7-10")
    check_one_voice(tuning, tmp_path / "out", options)
