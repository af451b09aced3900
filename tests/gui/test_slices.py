"""What the dashboard and the report show of the slices."""

import numpy as np
import pytest

from rtmotion.kinds import SourceKind
from rtmotion.output.report.session_report import write_report
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.overlay import overlaid
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion_gui.panels.breathing_panel import BreathingPanel
from rtmotion_gui.panels.headlines import head_headline
from rtmotion_gui.plots.fd_view import FdView
from tests.support.scans import Recorder, arrivals_in, land, scanner_files, trace

BPM = 40


@pytest.fixture(scope="module")
def recorder(tmp_path_factory):
    files = scanner_files(
        runs=1,
        volumes=41,
        tr=1.725,
        multiband=2,
        nods=6.0,
        breathing=BPM,
        population="infant",
        fault=("spikes",),
    )
    volumes = arrivals_in(land(files, tmp_path_factory.mktemp("sliced")))
    return Recorder(overlaid(load_profile("infant"), {"censoring.within_volume_mm": 0.4})).take(volumes[:-1])


def test_half_a_minute_of_breathing_is_shown_as_an_estimate_and_only_while_it_is_live(recorder, qtbot):
    panel = BreathingPanel()
    qtbot.addWidget(panel)
    panel.show_state(recorder.state, stale=False)
    assert int(panel.rate.text().split()[1]) == pytest.approx(BPM, rel=0.05)
    assert np.ptp(panel.wave.times_s) == pytest.approx(30, abs=2)
    assert (panel.wave.isVisible(), panel.caveat.isVisible()) == (True, True)
    assert "not a vital sign" in panel.caveat.text()
    assert not panel.grab().isNull()
    panel.show_state(recorder.state, stale=True)
    assert (panel.wave.isVisible(), panel.rate.text().startswith("Breathing in run 1")) == (False, True)
    without = Recorder("infant")
    without.play(trace(frames=5), source=SourceKind.MOTION_FILE)
    panel.show_state(without.state, stale=False)
    assert "a motion file has no slices" in panel.why_not.text()


def test_nods_and_spikes_are_marked_at_their_volumes_and_listed(recorder, qtbot, tmp_path):
    view, (run,) = FdView(), recorder.state.runs
    qtbot.addWidget(view)
    view.show_state(recorder.state)
    for marks, indices in ((view.within.moved, run.moved_frames), (view.within.spikes, [*run.slices.spikes])):
        assert len(indices) > 1
        assert marks.getData()[0] * 60 / run.tr_s == pytest.approx(indices)
    write_report(tmp_path / "report.html", recorder.state)
    page = (tmp_path / "report.html").read_text()
    assert all(
        words in page for words in ("from the slices", "moved during the volume: ", "volume 14, slice")
    )


def test_a_nod_that_is_censored_is_never_called_still(recorder):
    state, told = SessionState(), 0
    for event in recorder.events:
        state.apply(event)
        if event.type == "totals" and (run := state.latest) and run.frames - 1 in run.moved_frames:
            assert head_of(state) == "moving"
            told += "moved during the volume" in head_headline(state).advice
    assert told
