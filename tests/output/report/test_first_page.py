import html
import re

import numpy as np
import pytest

from rtmotion.acquisition import Series
from rtmotion.alert_kinds import AlertKind
from rtmotion.output.charts.run_figure import run_panels
from rtmotion.output.report.first_page import first_page
from rtmotion.output.report.session_report import write_report
from rtmotion.profiles.library import load_study
from rtmotion.session import commands as cmd
from rtmotion.session.text import wording
from rtmotion.session.text.change_wording import change_text
from tests.support.scans import Recorder, breathing, trace
from tests.support.visits import monitored, visit_arrivals


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"thresholds_mm": (0.3, 0.3, 0.4)}, "threshold 0.2 → 0.3 mm"),
        ({"goal_minutes": 5, "kind": "none"}, "filter auto → none; goal 12.5 → 5 minutes"),
        (
            {"profile": "adult"},
            "profile toddler → adult; head radius 45 → 50 mm; breathing band 15-30 → 12-18 a minute",
        ),
    ],
)
def test_a_change_of_settings_reads_as_a_sentence(change, words):
    recorder = Recorder("toddler")
    recorder.play(trace(frames=5))
    recorder.obey(cmd.ChangeSettings(keep_goal=True))
    run = recorder.play(trace(frames=5), end=False)
    recorder.obey(cmd.ChangeSettings(**change))
    recorder.monitor.end_run(run, "finished")
    recorder.obey(cmd.ChangeSettings(study="hbcd"))
    nothing, first, second = map(change_text, recorder.state.changes)
    assert (nothing, first) == ("", f"{words}, in run 2")
    assert re.fullmatch("study none → hbcd; .*, after run 2", second)


def test_the_first_page_holds_all_that_a_coordinator_needs_and_no_figure(tmp_path):
    recorder = Recorder("toddler")
    recorder.play(trace(frames=20), description="rest", number=5, planned=90)
    recorder.play(trace(frames=20), description="movie", number=6, end=False)
    for _ in range(30):
        recorder.monitor.event_log.alert(AlertKind.LARGE_SHIFT, "The head is far off.", 2)
        recorder.monitor.event_log.clear_alert(AlertKind.LARGE_SHIFT, "It is back.")
    recorder.obey(cmd.AddNote("<i>woke</i>"))
    recorder.obey(cmd.ChangeSettings(head_radius_mm=40))
    recorder.monitor.finish()
    write_report(tmp_path / "report.html", recorder.state)
    first = (tmp_path / "report.html").read_text().split("<body>")[1].split("<section>")[0]
    assert "<img" not in first
    assert "It is back" not in first
    for words in (
        "Goal not reached",
        "Run 1 stopped at volume 20 of 90",
        "not counted: not named as rest",
        "Run 2: The head moved far from where the run began. (30 times.)",
        f"in run 2: {html.escape('<i>woke</i>')}",
        "head radius 45 → 40 mm, in run 2",
    ):
        assert words in first


def test_minutes_and_shares_are_rounded_down():
    params = np.zeros((599, 6))
    params[:, 1] = 0.2 * np.sin(2 * np.pi * 0.375 * 0.8 * np.arange(599))
    params[300] = np.nan
    run = Recorder("toddler").play(params)
    gained_min = (run.usable_s[0] - run.raw_usable_s()) / 60
    assert gained_min % 0.1 > 0.05
    assert float(wording.saved_text(run)) == pytest.approx(gained_min - gained_min % 0.1)
    assert wording.usable_text(run, 0) == "7.9 (99%)"
    assert (wording.percent(0.999), wording.percent(0.29)) == ("99%", "29%")


def test_a_fault_of_set_up_that_lasts_is_told_once_with_how_long():
    (told,) = first_page(monitored(visit_arrivals("table-moved"))).faults
    assert re.search(r"^Series 7 .* \(1 later series had this too\.\)$", told)


def test_the_verdict_s_box_has_the_doubts_and_then_the_rest_by_harm_with_no_order(tmp_path):
    faults = ("half-coil", "table-moved", "wrong-te", "frozen", "bright-start")
    state = monitored(visit_arrivals(*faults, volumes=30), goal_minutes=0.05)
    write_report(tmp_path / "report.html", state)
    box = html.unescape((tmp_path / "report.html").read_text().split('class="verdict')[1].split("</div>")[0])
    told = [
        "Goal met, but a doubt was left open",
        "Only half of the head coil was in use",
        "The same image kept coming",
        "The table had moved 30 mm",
        "TE was 37 ms",
        "Also seen",
        "has not reached its steady state",
    ]
    assert [box.count(words) for words in told] == [1] * len(told)
    assert sorted(told, key=box.index) == told
    assert not re.search(r"\b(Check|Plug|Move|Choose|Use|Tell)\b", box)


def test_with_no_filter_the_report_calls_fd_raw_and_says_what_breathing_cost(tmp_path):
    recorder = Recorder("infant", study=load_study("hbcd"))
    recorder.play(breathing(120, 43, 1.725), 1.725, description="rest")
    recorder.monitor.finish()
    write_report(tmp_path / "report.html", recorder.state)
    first = (tmp_path / "report.html").read_text().split("<body>")[1].split("<section>")[0]
    assert "filtered" not in first
    assert re.search(r"about [3-9]\d% of its frames were censored for breathing alone", first)


def test_the_figure_shades_what_is_missing_apart_from_what_is_censored():
    recorder = Recorder("toddler")
    for index in (*range(5), *range(7, 12)):
        run = recorder.monitor.take_pose(Series("rest", "", tr_s=60.0), index, np.zeros(6))
    censored, missing = run_panels(run, 50)["fd"].marks[:2]
    assert (missing.spans, censored.spans) == ([(4.5, 6.5)], [(6.5, 7.5)])
