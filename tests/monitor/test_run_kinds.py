"""Copies of one acquisition, and short scans for distortion."""

import numpy as np
import pytest

from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import ScanKind
from rtmotion.profiles.model import Profile, SeriesRules
from rtmotion.session import events as ev
from tests.support.scans import SMALL, Head, Recorder, only, real_traces, trace

HEAD = Head(SMALL)
IMAGES = [HEAD.at() for _ in range(12)]


def series(key, began_s, indices=range(12), clock_runs=True):
    of = Series(key, "study", description="rest", tr_s=2.0, planned=12)
    return [Volume(of, i, IMAGES[i], HEAD.affine, acquired_s=began_s + 2 * i * clock_runs) for i in indices]


@pytest.mark.parametrize(
    ("second", "is_copy"),
    [
        (series("b", 1000), True),
        (series("b", 1000.9), True),
        (series("b", 1000, range(5, 12)), True),
        (series("b", 1000, range(11, 12), clock_runs=False), True),
        (series("b", 1008, range(8)), True),
        (series("b", 1024), False),
        (series("b", 1000 + 86_400), False),
    ],
)
def test_the_acquisition_times_tell_a_copy_whatever_the_pixels(second, is_copy):
    recorder = Recorder("adult").take(series("a", 1000) + second)
    assert recorder.state.runs[1].not_counted_because == ("a copy of run 1" if is_copy else "")


def test_copies_that_come_interleaved_end_nothing_and_never_add_to_the_total():
    recorder = Recorder("adult")
    for volumes in zip(*(series(key, 1000) for key in "abcdef"), strict=True):
        recorder.take(volumes)
        assert recorder.state.latest.number == 1
    assert [(end.run, end.reason) for end in only(ev.RunEnded, recorder.events)] == [
        (n, "planned") for n in range(1, 7)
    ]
    assert max(totals.usable_s[0] for totals in only(ev.Totals, recorder.events)) == 24
    assert all(run.tracked.all() for run in recorder.state.runs)


def test_a_whole_copy_counts_at_once_in_place_of_one_that_broke_off():
    recorder = Recorder("adult").take(series("a", 1000, range(4)) + series("b", 1000))
    assert [run.not_counted_because for run in recorder.state.runs] == ["a copy of run 2", ""]
    assert recorder.state.totals.usable_s[0] == 24


def test_a_copy_that_ends_just_ahead_of_its_original_does_not_take_its_place():
    first = series("a", 1000)
    recorder = Recorder("adult").take(first[:10] + series("b", 1000) + first[10:])
    assert [event.run for event in only(ev.RunKind, recorder.events)] == [2]


def test_with_no_times_the_motion_tells():
    params, recorder = trace(frames=60), Recorder("toddler")
    estimated_again = params + np.random.default_rng(0).normal(0, [0.001] * 3 + [2e-5] * 3, params.shape)
    runs = [
        recorder.play(each)
        for each in (params, trace(frames=60, seed=1), params[:12].round(6), estimated_again)
    ]
    assert [run.copy_of for run in runs] == [None, None, 1, 1]


def test_no_real_run_is_taken_for_a_copy_of_another(real_data):
    recorder = Recorder("adult")
    runs = [recorder.play(params[:40], 1.0) for _, _, params in real_traces(real_data)]
    assert {run.kind for run in runs} == {ScanKind.BOLD}


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    ("frames", "header", "is_distortion"),
    [
        (3, {"planned": 3}, True),
        (9, {"planned": 9}, True),
        (3, {}, True),
        (3, {"planned": 60}, False),
        (10, {"planned": 10}, False),
        (20, {"planned": 20, "phase_sign": -1}, True),
        (20, {"planned": 20, "phase_sign": 1}, False),
        (21, {"planned": 21, "phase_sign": -1}, False),
        (30, {"planned": 30, "description": "rest_TOPUP"}, True),
        (31, {"planned": 31, "description": "rest_reversed"}, False),
        (12, {"planned": 12, "description": "rest_review"}, False),
    ],
)
def test_which_short_series_are_for_distortion_before_or_after_their_run(
    frames, header, is_distortion, first
):
    recorder = Recorder("toddler")
    plays = [(trace(frames=frames, seed=1), {"description": "rest"} | header)]
    plays.insert(int(first), (trace(frames=62), {"planned": 62, "phase_sign": 1, "description": "rest"}))
    for params, fields in plays:
        recorder.play(params, **fields)
    assert recorder.state.totals.scanned_s == pytest.approx(0.8 * (62 + frames * (not is_distortion)))


def test_a_series_that_the_profile_includes_is_never_too_short():
    recorder = Recorder(Profile(series=SeriesRules(include=("topup",))))
    assert recorder.play(trace(frames=3), planned=3, description="topup").kind is ScanKind.BOLD
