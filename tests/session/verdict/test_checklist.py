import tomllib

import pytest

from rtmotion import RtmotionError
from rtmotion.acquisition import Volume
from rtmotion.profiles.library import load_study
from rtmotion.session import commands as cmd
from rtmotion.session.text.advice_wording import advice_text, verdict_text
from rtmotion.session.verdict.checklist import checklist, missing_text
from rtmotion_sim.scans import Study
from tests.support.scans import Recorder, land, scanner_files, summary, trace
from tests.support.visits import VISIT, monitored, setup_alerts, study_of, visit_arrivals

TYPED = """
[[scans]]
name = "T1"
series = "*T1w*"
[[scans]]
name = "field maps"
series = "fmap*"
count = 2
[[scans]]
name = "rest"
count = 2
[[scans]]
name = "faces"
[[scans]]
name = "dwi"
volumes = 20
"""


def statuses(state):
    return [line.status for line in checklist(state)]


def test_each_scan_goes_from_missing_through_under_way_to_done(tmp_path):
    recorder, seen = Recorder("toddler", study=study_of(TYPED, tmp_path)), [[] for _ in range(5)]
    for arrival in visit_arrivals(extras=True):
        for history, status in zip(seen, statuses(recorder.state), strict=True):
            history += [status] * (history[-1:] != [status])
        recorder.take([arrival])
    assert seen == [
        ["missing", "under way", "done"],
        ["missing", "short", "done"],
        ["missing", "under way", "short", "under way", "done"],
        ["missing", "under way", "done"],
        ["missing", "under way"],
    ]
    recorder.monitor.finish()
    assert [(line.seen, line.status) for line in checklist(recorder.state)] == [
        (n, "done") for n in (1, 2, 2, 1, 1)
    ]


def test_what_was_forgotten_cut_short_or_left_out_is_named_by_the_verdict(tmp_path):
    arrivals = [
        item
        for item in visit_arrivals("no-task")
        if not (isinstance(item, Volume) and item.series.number == 7 and item.index > 5)
    ]
    state = monitored(arrivals[:-5], study_of(TYPED, tmp_path))
    assert statuses(state) == ["done", "done", "short", "missing", "short"]
    assert verdict_text(state).endswith("Still missing: rest (1 of 2), faces, dwi")
    assert checklist(state)[2].series_text == "series 6, series 7 (only 6 volumes)"


def test_enough_rest_is_no_leave_to_end_a_visit_that_lacks_a_scan(tmp_path):
    study = study_of("[[scans]]\nname = 'rest'\n[[scans]]\nname = 'T2'", tmp_path)
    recorder = Recorder("toddler", study=study, goal_minutes=0.2)
    recorder.play(0 * trace(frames=40), description="rest", planned=400)
    assert advice_text(recorder.state)[1] == "Still to scan: T2"
    recorder.obey(cmd.ExcludeRun(1))
    assert missing_text(recorder.state) == "rest, T2"


def test_a_drafted_study_passes_a_good_visit_and_catches_a_bad_one(cli, tmp_path):
    files = scanner_files(fault=("noise-at-end",), extras=True, **VISIT)
    said = cli("study", land(files, tmp_path / "visit"), "--out", tmp_path / "ours.toml")
    assert "2 × func-bold_task-rest" in said
    text = (tmp_path / "ours.toml").read_text()
    assert "Phantom" not in text
    scans = tomllib.loads(text)["scans"]
    assert [scan["count"] for scan in scans] == [1, 1, 1, 1, 2, 1, 1]
    assert [scans[4][key] for key in ("series", "tr_s", "te_ms", "noise_volumes")] == [
        "func-bold_task-rest_run-??",
        0.8,
        30,
        3,
    ]
    study = load_study(tmp_path / "ours.toml")
    good = monitored(visit_arrivals(), study)
    assert (set(statuses(good)), setup_alerts(good)) == ({"done"}, [])
    bad = monitored(visit_arrivals("wrong-te", "no-task"), study)
    (message,) = setup_alerts(bad)
    assert ("TE was 37 ms; the study expects 30." in message, missing_text(bad)) == (
        True,
        "func-bold_task-faces",
    )


def test_a_draft_overwrites_nothing_and_is_of_one_visit(cli, tmp_path):
    folder, out = (
        land(scanner_files(volumes=3, fault=("half-coil",)), tmp_path / "visit"),
        tmp_path / "ours.toml",
    )
    assert "Only half of the head coil" in cli("study", folder, "--out", out)
    assert "coil_elements" not in out.read_text()
    for target, words in ((out, "already there"), (folder / "x.toml", "Nothing is written among")):
        with pytest.raises(RtmotionError, match=words):
            cli("study", folder, "--out", target)
    land(scanner_files(Study("b2", patient_id="B"), volumes=3), folder)
    with pytest.raises(RtmotionError, match="holds 2 visits"):
        cli("study", folder, "--out", out, "--overwrite")


def test_the_summary_and_the_report_have_the_whole_visit(cli, tmp_path):
    study_of(TYPED.replace('"faces"', '"<b>faces"'), tmp_path)
    folder = land(scanner_files(fault=("dropout", "no-task", "table-moved"), **VISIT), tmp_path / "visit")
    said = cli("analyze", folder, "--study", tmp_path / "study.toml", "--out", tmp_path / "out")
    found = summary(tmp_path / "out")
    assert [(scan["expected"], scan["seen"]) for scan in found["scans"]] == [
        (1, 1),
        (2, 2),
        (2, 2),
        (1, 0),
        (1, 1),
    ]
    assert [(each["series_number"], each["volumes"], each["bad_volumes"]) for each in found["diffusion"]] == [
        (8, 20, [3, 10])
    ]
    assert [alert["kind"] for alert in found["alerts"]].count("setup") == 1
    first_page = (tmp_path / "out/report.html").read_text().split("<section>")[0]
    for words in ("table had moved 30 mm", "2 of 20 volumes bad", "mm a minute"):
        assert words in said
        assert words in first_page
    assert "Missing from the study's scans: &lt;b&gt;faces." in first_page
    cli("study", tmp_path / "out", "--out", tmp_path / "of-a-session.toml")
    assert len(load_study(tmp_path / "of-a-session.toml").scans) == 6
