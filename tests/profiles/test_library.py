import pytest
from msgspec.structs import replace

from rtmotion import RtmotionError
from rtmotion.motion.trace.task import Task
from rtmotion.profiles.library import load_profile, load_study, save_user_profile, user_folder
from rtmotion.profiles.model import Profile, SeriesRules
from rtmotion.session.commands import ChangeSettings
from tests.support.scans import Recorder, written

SHIPPED = {
    "infant": ((30, 60), 35),
    "toddler": ((15, 30), 45),
    "preschool": ((20, 35), 50),
    "child": ((15, 25), 50),
    "adolescent": ((12, 20), 50),
    "adult": ((12, 18), 50),
    "older-adult": ((12, 28), 50),
    "abcd": ((18.582, 25.726), 50),
}


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_bands_and_radii(name):
    assert (load_profile(name).filter.band_bpm, load_profile(name.upper()).head_radius_mm) == SHIPPED[name]


def test_every_key_is_optional(tmp_path):
    assert load_profile(written(tmp_path / "bare.toml", "")) == Profile(name="bare")


def test_a_user_s_profile_extends_a_shipped_one_and_is_listed(cli):
    written(user_folder() / "ours.toml", 'extends = "abcd"\n[filter]\nband_bpm = [20, 32]\n')
    written(user_folder() / "broken.toml", "radius = 3\n")
    assert load_profile("ours").filter == replace(load_profile("abcd").filter, band_bpm=(20, 32))
    listing = cli("profiles")
    assert all(word in listing for word in (*SHIPPED, "single-band", "20-32", "cannot be used"))


def test_a_task_s_events_are_read_from_beside_the_profile(tmp_path):
    written(tmp_path / "go.tsv", "onset\tduration\n4\t2\n")
    profile = load_profile(written(tmp_path / "p.toml", '[[tasks]]\nseries = "*go*"\nevents = "go.tsv"\n'))
    assert profile.tasks == (Task(series="*go*", events_s=((4, 2),)),)


def test_saved_settings_read_back_whole_and_replace_nothing():
    profile = replace(
        load_profile("single-band"),
        description='a "b"\n',
        series=SeriesRules(exclude=("x*",)),
        tasks=(Task(blocks_s=(5, 9)),),
    )
    save_user_profile(profile, "My Lab")
    assert load_profile("my-lab") == replace(profile, name="my-lab")
    for name in ("my-lab", "adult", "../up", ""):
        with pytest.raises(RtmotionError, match="name"):
            save_user_profile(profile, name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("head_raduis_mm = 40", "Did you mean 'head_radius_mm'"),
        ("[filtre]\npasses = 1", "Did you mean 'filter'"),
        ("band_bpm = [15, 30]", r"under \[filter\]"),
        ("[filter]\nhead_radius_mm = 40", "above the first"),
        ("[filter]\nband_bpm = [0.25, 0.5]", r"looks like Hz.*\[15, 30\]"),
        ("[filter]\nband_bpm = [30, 15]", r"in reverse.*\[15, 30\]"),
        ("[filter]\nband_bpm = [20, 20]", "wide"),
        ("[filter]\nband_bpm = 20", "two numbers"),
        ('[filter]\nkind = "bandstop"', '"notch"'),
        ("[censoring]\nthresholds_mm = [0,2, 0,3, 0,4]", "three numbers"),
        ("head_radius_mm = 4.5", "from 20 to 120"),
        ("head_radius_mm = nan", "from 20 to 120"),
        ("head_radius_mm 45\n[goal]\nusable_minutes = 5", "line 1"),
        ("\n\ndescription = asleep", "line 3"),
        ('extends = "todler"', "Did you mean 'toddler'"),
        ('extends = "bad.toml"', "extends itself"),
        ("tasks = 3", "tasks"),
        ("[[tasks]]\nseries = 'a'", "one timing"),
    ],
)
def test_a_wrong_profile_is_named_with_its_key_and_mend(tmp_path, text, message):
    with pytest.raises(RtmotionError, match=f"bad.toml.*{message}"):
        load_profile(written(tmp_path / "bad.toml", text))


def test_the_command_shows_the_filter_that_would_really_be_applied(cli, tmp_path):
    shown = cli("profiles", "infant", "--tr", 1.0, "--plot", tmp_path / "response.png")
    assert all(
        words in shown
        for words in ("low-pass at 0.1 Hz", "aliased", "0-0.5 Hz", "Warning", "0.1, 0.15 and 0.2")
    )
    assert (tmp_path / "response.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "text", ["", "# to do\n", 'description = "Ours"\n[filter]\n', "head_radius_mm = 50\n"]
)
def test_a_profile_or_study_that_sets_nothing_gets_a_notice(tmp_path, text):
    path = written(tmp_path / "lab.toml", text)
    recorders = [("profile", Recorder(path)), ("study", Recorder(study=load_study(path)))]
    for kind in ("profile", "study"):
        written(user_folder(kind) / "lab.toml", text)
        recorders.append((kind, chosen_in_settings := Recorder()))
        chosen_in_settings.obey(ChangeSettings(**{kind: "lab"}))
    for kind, recorder in recorders:
        notices = [alert.message for alert in recorder.state.alerts if alert.kind == "input"]
        assert [f"{kind} lab is empty" in notice for notice in notices] == [True] * ("50" not in text)
