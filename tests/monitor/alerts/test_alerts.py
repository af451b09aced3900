"""Each alert says only what was seen, and goes only on evidence of the opposite."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import replace as changed

from rtmotion import RtmotionError
from rtmotion.acquisition import Series, Volume
from rtmotion.alert_kinds import AlertKind, Of, Seen
from rtmotion.output.report.first_page import first_page
from rtmotion.profiles.library import load_study
from rtmotion.scanner.nifti import NiftiRun
from rtmotion.session import commands as cmd
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text import slice_wording, wording
from rtmotion.session.text.advice_wording import advice_text
from rtmotion.session.text.bars import bars_of
from tests.support.scans import Head, Recorder, arrivals_in, breathing, only
from tests.support.visits import monitored, visit_arrivals

HEAD = Head((40, 40, 24))
OF_MOTION = {"sustained_motion", "tracking_lost", "nothing_gained", "large_shift"}


def volumes(images, key="rest", **series):
    series = Series(key, "study", description="rest", tr_s=2.0, **series)
    return [Volume(series, index, image, HEAD.affine) for index, image in enumerate(images)]


def darkened(first, count):
    image = HEAD.at()
    image[:, :, first : first + count] *= 0.2
    return image


def raised(state):
    return {alert.kind for alert in state.alerts if alert.state == "raised"}


def words(state):
    return " ".join(alert.message for alert in state.alerts)


def jerks(frames):
    return np.random.default_rng(0).normal(0, [1, 1, 1, 0.01, 0.01, 0.01], (frames, 6))


@pytest.mark.parametrize("kind", [kind for kind in AlertKind if kind.is_lasting])
def test_what_an_alert_belongs_to_decides_whether_it_outlasts_its_run_and_a_restart(kind):
    recorder = Recorder("adult")
    run = recorder.play(np.zeros((3, 6)), end=False)
    recorder.monitor.event_log.alert(kind, "Seen.", 1)
    recorder.monitor.event_log.flush()
    if kind.of is Of.DAEMON:
        assert Recorder("adult", recorder.events).alerts(kind) == ["raised", "cleared"]
    recorder.monitor.end_run(run, "finished")
    if kind.of is Of.RUN:
        assert recorder.alerts(kind) == ["raised", "cleared"]
    assert kind.past or Seen.REPORT not in kind.seen or kind is AlertKind.SETUP


def test_an_alert_of_a_later_release_is_only_logged():
    recorder = Recorder("adult")
    recorder.play(np.zeros((3, 6)), end=False)
    recorder.monitor.event_log.alert(AlertKind.DISK, "Something new.")
    recorder.monitor.event_log.flush()
    state = SessionState([*recorder.events[:-1], changed(recorder.events[-1], kind="from_the_future")])
    assert (bars_of(state), head_of(state), first_page(state).faults) == ([], "still", [])


def test_frames_with_no_fd_never_show_that_the_head_is_still_again():
    recorder, lost = Recorder("adult"), np.full((12, 6), np.nan)
    recorder.obey(cmd.ChangeSettings(kind="none"))
    series = Series("rest", "study", tr_s=2.0)
    for index, row in enumerate(np.vstack([jerks(14), lost, np.zeros((12, 6))])):
        recorder.monitor.take_pose(series, index, None if np.isnan(row[0]) else row)
        assert ("sustained_motion" in recorder.state.raised) == (10 <= index < 34)


def test_a_missing_volume_is_not_called_a_move():
    recorder, series = Recorder("adult"), Series("rest", "study", tr_s=2.0)
    for index in (0, 1, 2, 4):
        recorder.monitor.take_pose(series, index, np.zeros(6))
    assert head_of(recorder.state) == "unmeasured"


@pytest.mark.parametrize(("seed", "tr"), [(0, 0.8), (1, 1.725), (2, 2.0)])
def test_a_head_that_nods_too_hard_to_be_tracked_raises_only_motion(seed, tr):
    options = {"visit": False, "runs": 1, "volumes": round(60 / tr), "seed": seed, "tr": tr}
    state = monitored(visit_arrivals("hard-nods", **options))
    assert {"sustained_motion", "tracking_lost"} <= raised(state) <= OF_MOTION
    assert ("coil" in words(state), state.totals.doubts) == (False, [])


@pytest.mark.parametrize("seed", range(4))
def test_dark_bands_that_move_are_put_down_to_motion(seed):
    places = np.random.default_rng(seed).integers(3, 16, 20)
    state = monitored(volumes([HEAD.at() for _ in range(12)] + [darkened(first, 5) for first in places]))
    assert ("signal_lost" in raised(state), "coil" in words(state)) == (False, False)
    assert "Tracking is lost: dark bands move from volume to volume" in words(state)


@pytest.mark.parametrize("thick", [1, 2])
def test_stripes_are_not_put_down_to_the_coil_though_they_stay_put(thick):
    striped = np.asfortranarray(HEAD.at())
    striped[:, :, np.arange(striped.shape[2]) // thick % 2 == 0] *= 0.3
    state = monitored(volumes([HEAD.at() for _ in range(12)] + [striped + each for each in range(10)]))
    assert (raised(state), "coil" in words(state)) == ({"tracking_lost", "nothing_gained"}, False)


@pytest.mark.parametrize(
    "spoilt", [[(12, 12)] * 3, [(20, 4), (16, 8), *[(12, 12)] * 3], [(12, 12), (0, 0)] * 3]
)
def test_a_dark_part_that_stays_put_may_be_the_coil_though_it_grew_or_comes_and_goes(spoilt):
    state = monitored(volumes([HEAD.at() for _ in range(12)] + [darkened(*part) for part in spoilt]))
    assert ("Check the coil" in words(state), raised(state)) == (True, {"signal_lost"})


@pytest.mark.parametrize(("axis", "voxels", "is_told"), [(1, 1, True), (1, -2, True), (0, 1, False)])
def test_a_jump_by_whole_voxels_along_the_phase_axis_is_not_put_down_to_the_head(axis, voxels, is_told):
    images = [np.roll(HEAD.at(), voxels * (index // 3 % 2), axis) for index in range(14)]
    recorder = Recorder("adult").take(volumes(images, phase_axis="y"))
    assert ("scanner is a likely cause" in words(recorder.state)) == is_told
    assert raised(recorder.state).isdisjoint({"sustained_motion", "large_shift"}) == is_told
    assert head_of(recorder.state) == ("jumping" if is_told else "moving")
    assert not recorder.state.runs[0].usable[0][3::3].any()


def test_a_real_run_whose_image_the_scanner_shifts(real_data):
    real = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-realtime-long-trio"))[:20]
    state = monitored([replace(each, data=np.roll(each.data, each.index // 4 % 2, 1)) for each in real])
    assert ("image_shift" in raised(state), "head moved" in words(state)) == (True, False)


def test_a_run_that_cannot_be_tracked_at_all_has_the_reason_in_its_report():
    cord = np.zeros((40, 40, 24), np.float32)
    cord[19:21, 19:21] = 800
    noise = np.random.default_rng(0).rayleigh(8, (12, *cord.shape))
    state = monitored(volumes((cord + noise).astype(np.float32)))
    (told,) = (text for text in first_page(state).caveats if "12 of 12 volumes could not be tracked" in text)
    assert ("spinal cord" in told, "sustained_motion" in raised(state)) == (True, False)


@pytest.mark.parametrize(("kind", "bpm"), [("none", 43), ("none", 52), ("lowpass", 39)])
def test_breathing_over_the_study_s_limit_is_not_moving(kind, bpm):
    recorder, heads = Recorder("infant", study=load_study("hbcd")), []
    recorder.obey(cmd.ChangeSettings(kind=kind))
    params, series = breathing(90, bpm, 1.725, 0.4), Series("rest", "study", description="rest", tr_s=1.725)
    params[70:] += jerks(20)
    for index, row in enumerate(params):
        run = recorder.monitor.take_pose(series, index, row)
        heads.append(head_of(recorder.state))
        assert index >= 70 or "sustained_motion" not in recorder.state.raised
    assert run.usable[0][:66].mean() < 0.9
    assert ("moving" in heads[:70], set(heads[71:])) == (False, {"moving"})
    assert "sustained_motion" in recorder.state.raised
    assert kind != "none" or "breathing" in heads


def test_a_slow_slide_or_small_moves_in_all_directions_are_not_taken_for_breathing():
    slide = np.arange(30)[:, None] * [0, 0.4, 0, 0, 0, 0]
    for params in (slide, 0.08 * jerks(30)):
        recorder = Recorder("adult")
        recorder.obey(cmd.ChangeSettings(kind="none"))
        recorder.play(params, 2.0, end=False)
        assert (head_of(recorder.state), recorder.alerts("sustained_motion")) == ("moving", ["raised"])


@pytest.mark.parametrize(
    ("profile", "tr_s", "bpm", "text"),
    [("adult", 2.0, 21, "9 or 21 a minute, which look alike"), ("adult", 0.8, 15, "15 a minute")],
)
def test_an_aliased_rate_is_given_as_the_rates_that_it_may_be(profile, tr_s, bpm, text):
    run = Recorder(profile).play(breathing(200, bpm, tr_s), tr_s)
    assert slice_wording.breathing_text(run).startswith(text)
    assert text.startswith(slice_wording.rate_text(run))


def test_a_real_run_with_no_slice_times_breathes_at_9_or_21(real_data):
    real = NiftiRun(next((real_data / "breathing/phase-reference").glob("*.nii*")))
    series = Series("rest", "study", tr_s=2.0)
    recorder = Recorder("adult").take(
        Volume(series, *each, real.affine) for each in enumerate(real.volumes())
    )
    recorder.monitor.finish()
    assert slice_wording.rate_text(recorder.state.runs[0]) == "9 or 21 a minute"


def test_breathing_outside_the_band_gets_a_bar_only_if_it_costs_frames():
    for depth_mm, buttons in ((0.03, []), (0.25, ["Use 23-31 a minute"])):
        recorder = Recorder("adult")
        recorder.play(breathing(100, depth_mm=depth_mm), end=False)
        assert "breathing_out_of_band" in recorder.state.raised
        assert [bar.button for bar in bars_of(recorder.state)] == buttons


def test_an_unknown_age_is_no_alarm_where_the_study_leaves_a_profile_nothing_to_decide():
    for study, told in ((load_study("hbcd"), []), (None, ["notice"])):
        recorder = Recorder(study=study)
        recorder.play(np.zeros((3, 6)))
        assert recorder.alerts("unknown_age") == told


def test_a_run_that_is_gated_by_the_pulse_is_not_lagging():
    recorder = Recorder("adult")
    for volume in volumes([HEAD.at() for _ in range(16)]):
        recorder.now = 3.0 * volume.index
        recorder.take([replace(volume, acquired_s=1e9 + recorder.now)])
    assert recorder.alerts("feed_lagging") == []


def test_bars_are_ranked_by_harm_and_an_earlier_run_s_yields_to_the_present():
    recorder = Recorder("adult")
    recorder.play(np.zeros((3, 6)), end=False)
    for kind in (AlertKind.LARGE_SHIFT, AlertKind.DISK, AlertKind.MASKED):
        recorder.monitor.event_log.alert(kind, kind.value, None if kind is AlertKind.DISK else 1)
    assert [bar.acknowledge.kind for bar in bars_of(recorder.state)] == ["masked", "disk", "large_shift"]
    recorder.play(np.zeros((3, 6)), end=False)
    assert [bar.acknowledge.kind for bar in bars_of(recorder.state)] == ["disk", "masked"]


def test_an_acknowledged_alert_has_no_bar_until_it_has_something_new_to_say():
    frozen = [HEAD.at()] * 5
    recorder = Recorder("adult").take(volumes(frozen)[:4])
    recorder.obey(bars_of(recorder.state)[0].acknowledge)
    recorder.take(volumes(frozen)[4:])
    assert (bars_of(recorder.state), head_of(recorder.state)) == ([], "bad_images")
    assert bars_of(SessionState(recorder.events)) == []
    recorder.take(volumes(frozen, "again"))
    assert [bar.message[:21] for bar in bars_of(recorder.state)] == ["Run 2: The same image"]
    for kind in ("disk", "no such kind", "unknown"):
        with pytest.raises(RtmotionError, match="nothing to acknowledge"):
            recorder.obey(cmd.Acknowledge(kind))


@pytest.mark.parametrize(
    ("goal_minutes", "planned", "end", "text"),
    [
        (2, 200, False, "Within this run · 80%"),
        (7, 200, False, "This run and 2 more · 80%"),
        (7, 100, True, "5 more runs · 80%"),
        (7, None, False, "80%"),
    ],
)
def test_the_forecast_is_in_runs_too_where_their_length_is_known(goal_minutes, planned, end, text):
    recorder = Recorder("adult", goal_minutes=goal_minutes)
    recorder.play(np.zeros((100, 6)), planned=planned, end=end)
    assert advice_text(recorder.state)[1].startswith(text)


def test_a_series_that_is_followed_is_not_called_skipped():
    state = monitored(visit_arrivals())
    texts = {item.series_number: wording.skipped_text(item, state) for item in state.skipped}
    assert [number for number, text in texts.items() if "skipped" not in text] == [2, 9]
