import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import signal

from rtmotion.motion.trace.filters import (
    FilterSettings,
    apply_filter,
    coefficients,
    design_filter,
    fold_band_hz,
    gain_at,
    ringing_frames,
)
from rtmotion.profiles.library import SHIPPED_FOLDER, load_profile

PROFILES = [load_profile(path) for path in sorted(SHIPPED_FOLDER.glob("*.toml"))]


def applied(name, tr_s):
    return design_filter(load_profile(name).filter, tr_s)


@settings(max_examples=400)
@given(
    st.sampled_from(PROFILES),
    st.sampled_from(["auto", "notch", "lowpass"]),
    st.floats(0.3, 4) | st.sampled_from([0.5, 0.8, 1.0, 1.001, 1.2, 1.5, 2.0, 2.5, 3.0, 10 / 3, 4.0]),
    st.sampled_from([1, 1, 2, 3, 4]),
)
def test_no_profile_gives_an_unstable_or_empty_filter_at_any_tr(profile, kind, tr_s, order):
    chosen = design_filter(replace(profile.filter, kind=kind, order=order), tr_s)
    gain = gain_at(chosen, np.linspace(0, 0.5 / tr_s, 2001))
    assert np.abs(np.roots(coefficients(chosen)[1])).max() < 0.995
    assert gain[0] == pytest.approx(1)
    assert gain.max() <= 1 + 1e-9
    assert (gain < 0.1).mean() > 0.005
    assert 0 < ringing_frames(chosen) < 1000


@pytest.mark.parametrize(
    ("name", "tr_s"), [("adult", 2.0), ("infant", 0.8), ("toddler", 0.8), ("abcd", 1.354)]
)
def test_steady_mid_band_breathing_is_cut_tenfold(name, tr_s):
    rate_hz = np.mean(load_profile(name).filter.band_bpm) / 60
    breathing = np.sin(2 * np.pi * rate_hz * tr_s * np.arange(400) + 1)[:, None] * np.ones(6)
    left = apply_filter(breathing, applied(name, tr_s))
    assert left[50:-50].std() < breathing.std() / 10


@given(st.floats(0.1, 1.5), st.floats(0.02, 0.6), st.floats(0.3, 4))
def test_the_folded_band_is_where_its_frequencies_appear(low_hz, width_hz, tr_s):
    seen = np.abs(np.angle(np.exp(2j * np.pi * np.linspace(low_hz, low_hz + width_hz, 5001) * tr_s))) / (
        2 * np.pi * tr_s
    )
    assert fold_band_hz((low_hz, low_hz + width_hz), tr_s) == pytest.approx(
        (seen.min(), seen.max()), abs=2e-4
    )


@pytest.mark.parametrize(
    ("name", "tr_s", "kind", "stop_band_hz", "warns"),
    [
        ("toddler", 0.8, "notch", (0.25, 0.5), False),
        ("adult", 2.0, "lowpass", (0.1, 0.25), False),
        ("infant", 0.8, "lowpass", (0.25, 0.625), False),
        ("infant", 1.0, "lowpass", (0.1, 0.5), True),
        ("preschool", 1.5, "lowpass", (0.1, 1 / 3), True),
        ("abcd", 2.0, "notch", (0.5 - 25.726 / 60, 0.5 - 18.582 / 60), True),
        ("adult", 6.0, "none", None, True),
    ],
)
def test_the_filter_chosen_for_a_tr(name, tr_s, kind, stop_band_hz, warns):
    chosen = applied(name, tr_s)
    assert (chosen.kind, chosen.stop_band_hz, bool(chosen.warning)) == (
        kind,
        pytest.approx(stop_band_hz),
        warns,
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("tr_s", [0.1, 0.8, 2.0, 4.0])
def test_the_low_pass_is_scipy_s_butterworth(order, tr_s):
    params = np.random.default_rng(0).normal(size=(120, 6)).cumsum(axis=0)
    expected = signal.filtfilt(*signal.butter(order, 0.1, fs=1 / tr_s), params, axis=0, padlen=6)
    chosen = design_filter(FilterSettings(kind="lowpass", order=order, padding="odd"), tr_s)
    assert apply_filter(params, chosen) == pytest.approx(expected, abs=1e-8)


def test_the_abcd_profile_is_two_passes_of_matlab_s_filtfilt():
    params = np.random.default_rng(0).normal(size=(120, 6)).cumsum(axis=0)
    b, a = signal.iirnotch(22.154 / 60, 22.154 / 7.144, fs=1 / 0.8)
    expected = signal.filtfilt(b, a, signal.filtfilt(b, a, params, axis=0, padlen=6), axis=0, padlen=6)
    assert apply_filter(params, applied("abcd", 0.8)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("padding", ["hold", "odd"])
@pytest.mark.parametrize("frames", [1, 2, 3, 7])
def test_a_still_head_stays_still_however_short_the_run(padding, frames):
    params = np.full((frames, 6), 1.5)
    assert apply_filter(params, design_filter(FilterSettings(padding=padding), 0.8)) == pytest.approx(params)


def passed_of_a_step(applied):
    step = np.outer(np.arange(400) >= 200, [1.0, 0, 0, 0, 0, 0])
    return np.diff(apply_filter(step, applied)[:, 0]).max()


@pytest.mark.parametrize("name", ["infant", "toddler", "preschool", "child", "adult", "abcd"])
def test_the_thresholds_are_strict_wherever_under_half_of_a_step_is_passed(name):
    profile = load_profile(name)
    for tr_s in np.arange(0.4, 3.0, 0.01).round(2).tolist():
        applied = design_filter(profile.filter, tr_s)
        strict = passed_of_a_step(applied) < 0.5 - 1e-6 or applied.stop_band_hz[0] <= 0.1
        assert profile.thresholds_mm(tr_s) == ((0.1, 0.15, 0.2) if strict else (0.2, 0.3, 0.4)), tr_s


def test_an_infant_s_thresholds_do_not_turn_on_a_hundredth_of_a_second():
    assert [load_profile("infant").thresholds_mm(tr_s)[0] for tr_s in (0.4, 0.9, 0.91)] == [0.2, 0.1, 0.1]


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize(("name", "tr_s"), [("toddler", 0.8), ("abcd", 0.8), ("adult", 2.0)])
def test_the_ringing_ends_where_the_rest_of_the_response_to_a_spike_falls_under_the_tolerance(
    name, tr_s, tolerance
):
    applied = design_filter(load_profile(name).filter, tr_s)
    response = np.abs(apply_filter(np.outer(np.arange(2001) == 1000, np.ones(6)), applied)[1000:, 0])
    far = ringing_frames(applied, tolerance)
    assert response[far:].sum() <= tolerance < response[far - 1 :].sum()
