"""Why each frame is not usable."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.output.tables.confounds import run_fields
from rtmotion.profiles.model import Profile
from tests.support.scans import Recorder, trace


def played(params, kind="none", **rules):
    profile = Profile(filter=FilterSettings(kind=kind), censoring=CensoringSettings(**rules))
    recorder = Recorder(profile)
    return recorder.play(params), recorder.state.profile


def test_the_sidecar_gives_each_unusable_volume_its_one_reason():
    params = np.zeros((30, 6))
    params[10:, 0], params[13:, 1], params[20] = 1, 1, np.nan
    fields = run_fields(*played(params, drop_first_frames=2, min_stretch_frames=3))
    assert fields["WhyUnusable"] == {
        "dropped_first": [0, 1],
        "over_threshold": [10, 13],
        "short_stretch": [11, 12],
        "untracked": [20],
        "after_gap": [21],
    }


def test_the_still_frames_of_a_run_with_too_few_are_unusable_for_that():
    assert played(np.zeros((5, 6)), min_run_frames=6)[0].why_unusable() == ["short_run"] * 5


@given(
    seed=st.integers(0, 50),
    gaps=st.lists(st.integers(0, 39), max_size=4),
    kind=st.sampled_from(["none", "auto"]),
    rules=st.fixed_dictionaries(
        {
            key: st.sampled_from([0, 3, 25])
            for key in ("drop_first_frames", "min_stretch_frames", "min_run_frames")
        }
    ),
)
def test_a_frame_has_a_reason_exactly_if_it_is_not_usable(seed, gaps, kind, rules):
    params = trace(frames=40, seed=seed)
    params[gaps] = np.nan
    run = played(params, kind, **rules)[0]
    assert [reason is None for reason in run.why_unusable()] == run.usable[0].tolist()
