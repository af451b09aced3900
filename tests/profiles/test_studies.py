import pytest

from rtmotion import RtmotionError
from rtmotion.profiles.library import load_profile, load_study, user_folder
from rtmotion.profiles.study import Goal, Scan, Study, fits
from tests.support.scans import written

WHOLE = """description = "Asleep, two runs of rest"
profile = "infant"

[censoring]
min_stretch_frames = 5

[[goals]]
name = "rest"
series = "*rest*"
usable_minutes = 7.5
threshold_mm = 0.3
min_runs = 2

[[scans]]
name = "rest"
series = "*rest*"
count = 2
tr_s = 1.725
te_ms = 37
voxel_mm = [2, 2, 2]
phase_encoding = "PA"
coil_elements = ["HEA", "HEP"]
noise_volumes = 0
"""


def test_every_key_is_read_and_none_is_needed(tmp_path):
    assert load_study(written(tmp_path / "ours.toml", WHOLE)) == Study(
        name="ours",
        description="Asleep, two runs of rest",
        profile=load_profile("infant"),
        settings={"censoring.min_stretch_frames": 5},
        goals=(Goal(name="rest", series=("*rest*",), usable_minutes=7.5, threshold_mm=0.3, min_runs=2),),
        scans=(
            Scan(
                name="rest",
                series=("*rest*",),
                count=2,
                tr_s=1.725,
                te_ms=37,
                voxel_mm=(2, 2, 2),
                phase_encoding="PA",
                coil_elements=("HEA", "HEP"),
            ),
        ),
    )
    assert load_study(written(tmp_path / "bare.toml", "")) == Study(name="bare")


@pytest.mark.parametrize(
    "saved",
    [
        WHOLE.replace("\n", "\r\n").encode("utf-16"),
        ("Our study\n" + WHOLE).encode("utf-8-sig"),
        WHOLE.replace("7.5", "7,5").replace('"rest"', "“rest”").encode(),
        WHOLE.replace("[[goals]]", "[Goals]")
        .replace("min_runs", "Min-Runs")
        .replace("7.5", '"7.5"')
        .encode(),
    ],
)
def test_a_study_as_people_save_it_is_the_clean_one(tmp_path, saved):
    clean = load_study(written(tmp_path / "s.toml", WHOLE))
    (tmp_path / "s.toml").write_bytes(saved)
    assert load_study(tmp_path / "s.toml") == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[goals]]\nusable_minuets = 5", "Did you mean 'usable_minutes'"),
        ("[[goals]]\nthresholds_mm = 0.3", "Did you mean 'threshold_mm'"),
        ("[[goal]]\nname = 'rest'", r"Write \[\[goals\]\]"),
        ("[[gaols]]\nname = 'rest'", "Did you mean 'goals'"),
        ("min_runs = 2", r"under \[\[goals\]\]"),
        ("[[goals]]\nprofile = 'infant'", "above the first"),
        ("[[goals]]\nusable_minutes = '7 min'", "no unit"),
        ("[[goals]]\nusable_minutes = 0", "from 0.01 to 600"),
        ("[[goals]]\nthreshold_mm = 30", "from 0.01 to 10"),
        ("[[goals]]\nmin_runs = 1.5", "whole number"),
        ("[[goals]]\nname = 'a'\n[[goals]]\nname = 'A'", "Two goals"),
        ("goals = 3", r"\[\[goals\]\]"),
        ("[[scans]]\ntr_s = 1725", "give 1.725"),
        ("[[scans]]\nvoxel_mm = [2, 2]", "three numbers"),
        ("[filter]\nband_bpm = [0.25, 0.5]", "looks like Hz"),
        ("profile = 'infnat'", "Did you mean 'infant'"),
        ("extends = 'infant'", "profile = "),
        ("\ndescription = asleep", "line 2"),
    ],
)
def test_a_wrong_study_is_named_with_its_key_and_mend(tmp_path, text, message):
    with pytest.raises(RtmotionError, match=f"bad.toml.*{message}"):
        load_study(written(tmp_path / "bad.toml", text))


def test_a_study_given_as_a_profile_is_sent_the_right_way(tmp_path):
    for load, name, flag in ((load_profile, "hbcd", "--study"), (load_study, "infant", "--profile")):
        with pytest.raises(RtmotionError, match=flag):
            load(name)
    with pytest.raises(RtmotionError, match="--study"):
        load_profile(written(tmp_path / "s.toml", "[[goals]]"))


def test_the_shipped_studies_figures():
    hbcd, abcd = load_study("HBCD"), load_study("abcd")
    figures = [(g.usable_minutes, g.threshold_mm, g.min_runs) for g in (*hbcd.goals, *abcd.goals)]
    assert figures == [(7.5, 0.3, 2), (12.5, 0.2, 1)]
    assert hbcd.settings == {
        "filter.kind": "none",
        "head_radius_mm": 50,
        "censoring.drop_first_frames": 4,
        "censoring.min_run_s": 210,
        "censoring.measure": "fd",
    }
    assert abcd.profile == load_profile("abcd")
    names = ("ABCD_fMRI_rest", "rsfMRI", "task-rest", "ABCD_fMRI_task_Stop", "task-forest", "")
    assert [fits(name, abcd.goals[0].series) for name in names] == [True] * 3 + [False] * 3
    assert [fits(name, hbcd.goals[0].series) for name in names] == [True] * 3 + [False] * 2 + [True]


def test_the_command_lists_and_shows_studies(cli):
    path = written(user_folder("study") / "ours.toml", WHOLE)
    written(user_folder("study") / "broken.toml", "gaols = 3")
    assert all(words in cli("profiles") for words in ("hbcd", "Asleep, two runs of rest", "cannot be used"))
    assert all(
        words in cli("profiles", "hbcd") for words in ("7.5 usable minutes at 0.3 mm", "1.725 s: no filter")
    )
    assert cli("profiles", "ours") == cli("profiles", path)
    assert all(words in cli("profiles", "abcd") for words in ("Goal rest: 12.5", "18.582-25.726"))
    assert "passes only 25% of a sudden step" in cli("profiles", "infant", "--tr", 0.9)
