"""Noise that ends a run on purpose, and noise that is left when the head has gone."""

import numpy as np
import pytest

from rtmotion.acquisition import Series
from rtmotion.kinds import FrameKind
from rtmotion.profiles.study import Scan, Study
from rtmotion.session.activity import head_of
from rtmotion.session.verdict.noise_volumes import expected_noise_volumes, will_end_in_noise
from tests.support.scans import Recorder, trace


def ending_in_noise(frames, noise, planned, tr_s=1.0, **options):
    recorder, series = Recorder("adult", **options), Series("a", "study", 1, "rest", tr_s, planned)
    for index in range(frames + noise):
        recorder.monitor.take_pose(series, index, np.zeros(6), FrameKind.NOISE if index >= frames else None)
    return recorder


def expected_of_next(recorder, tr_s=1.0):
    run = recorder.play(trace("adult", 12), tr_s, end=False, description="rest", planned=200)
    return expected_noise_volumes(recorder.state, run)


@pytest.mark.parametrize(("noise", "planned"), [(3, 43), (3, 44), (8, 48), (3, None)])
def test_noise_at_the_end_of_a_run_is_no_alarm_and_is_expected_of_the_next(noise, planned):
    recorder = ending_in_noise(40, noise, planned)
    assert (recorder.alerts("signal_lost"), expected_of_next(recorder)) == ([], noise)


def test_but_not_of_a_run_with_another_tr():
    assert expected_of_next(ending_in_noise(40, 3, 43), tr_s=2.0) == 0


@pytest.mark.parametrize(("noise", "planned"), [(1, 200), (3, 200), (30, 70), (6, None)])
def test_noise_far_from_the_end_is_an_alarm_and_holds_up_no_run(noise, planned):
    recorder = ending_in_noise(40, noise, planned)
    state = recorder.state
    assert (recorder.alerts("signal_lost"), will_end_in_noise(state, state.runs[0])) == (["raised"], False)
    assert head_of(state) != "noise"
    assert expected_of_next(recorder) == 0


def test_a_run_that_was_stopped_in_noise_short_of_its_end_promises_nothing():
    assert expected_of_next(ending_in_noise(40, 3, 49)) == 0


def test_a_study_can_expect_more_noise_but_only_at_the_end():
    study = Study(scans=(Scan(series=("rest",), noise_volumes=15),))
    assert ending_in_noise(40, 15, 55, study=study).alerts("signal_lost") == []
    assert ending_in_noise(40, 2, 200, study=study).alerts("signal_lost") == ["raised"]
