"""The report's flags are put through XCP-D's documented rules, worked here with scipy."""

import re

import numpy as np
import pytest
from scipy import signal

from rtmotion.errors import RtmotionError
from rtmotion.output.report.session_report import write_report
from rtmotion.output.report.xcp_d import recipes
from rtmotion.profiles.library import load_profile
from tests.support.scans import Recorder, trace, written


def as_xcp_d(params, tr_s, flags):
    """Filtered FD, and the seconds that are kept."""
    given = dict(zip(flags.split()[::2], flags.split()[1::2], strict=True))
    kind = given.pop("--motion-filter-type")
    given = {flag[2:]: float(value) for flag, value in given.items()}
    padding = {"axis": 0, "padtype": "constant", "padlen": len(params) - 1}
    edges_hz = [
        abs((given.get(f"band-stop-{end}", 0) / 60 + 0.5 / tr_s) % (1 / tr_s) - 0.5 / tr_s)
        for end in ("min", "max")
    ]
    if kind == "lp":
        design = signal.butter(int(given["motion-filter-order"]) // 2, edges_hz[0], fs=1 / tr_s)
        params = signal.filtfilt(*design, params, **padding)
    elif kind == "notch":
        assert 0 < given["band-stop-min"] < given["band-stop-max"]
        design = signal.iirnotch(np.mean(edges_hz), np.mean(edges_hz) / np.ptp(edges_hz), fs=1 / tr_s)
        for _ in range(int(given["motion-filter-order"]) // 4):
            params = signal.filtfilt(*design, params, **padding)
    steps = np.abs(np.diff(params, axis=0, prepend=params[:1]))
    fd_mm = steps[:, :3].sum(axis=1) + given["head-radius"] * steps[:, 3:].sum(axis=1)
    kept_s = tr_s * (fd_mm[int(given["dummy-scans"]) :] <= given["fd-thresh"]).sum()
    return fd_mm, kept_s if kept_s >= given["min-time"] else 0.0


@pytest.mark.parametrize(
    ("settings", "tr_s"),
    [
        ("extends = 'toddler'", 0.8),
        ("extends = 'adult'", 2.0),
        ("extends = 'adult'\n[filter]\norder = 2", 2.0),
        ("extends = 'infant'\n[filter]\norder = 4", 0.8),
        ("extends = 'child'\n[filter]\npasses = 2", 0.8),
        ("[filter]\nkind = 'notch'\nband_bpm = [18, 26]", 2.0),
        ("[filter]\nkind = 'notch'\nband_bpm = [26, 36]", 2.0),
        ("[filter]\nkind = 'none'\n[censoring]\ndrop_first_frames = 14", 1.0),
        ("extends = 'toddler'\n[censoring]\nmin_run_frames = 399", 0.8),
    ],
)
def test_the_report_s_flags_give_the_session_s_fd_and_minutes(tmp_path, settings, tr_s):
    recorder, params = Recorder(written(tmp_path / "p.toml", settings)), trace("toddler", 400, tr_s)
    run = recorder.play(params, tr_s)
    write_report(tmp_path / "report.html", recorder.state)
    flags = " ".join(re.findall("<code>(.*?)</code>", (tmp_path / "report.html").read_text()))
    fd_mm, kept_s = as_xcp_d(params, tr_s, flags)
    assert run.fd_filtered_mm[1:] == pytest.approx(fd_mm[1:], abs=2e-5)
    assert run.usable_s[0] == pytest.approx(kept_s)
    assert not recipes(recorder.state)[0].differences


def test_order_2_is_xcp_d_s_default(tmp_path):
    recorder = Recorder(written(tmp_path / "p.toml", "[filter]\nkind = 'lowpass'\norder = 2"))
    recorder.play(trace(frames=5))
    assert "lp --band-stop-min 6 --motion-filter-order 4 " in " ".join(recipes(recorder.state)[0].flags)


@pytest.mark.parametrize(
    ("profile", "gap", "words"),
    [("abcd", False, "near the ends"), ("single-band", False, "under 5 frames"), ("adult", True, "missing")],
)
def test_what_the_flags_cannot_give_is_said(profile, gap, words):
    recorder, params = Recorder(profile), trace(frames=30)
    params[10] = np.nan if gap else params[10]
    recorder.play(params)
    (difference,) = recipes(recorder.state)[0].differences
    assert words in difference


def test_runs_at_other_trs_get_flags_of_their_own_or_none(tmp_path):
    recorder = Recorder(written(tmp_path / "p.toml", "extends = 'adult'\n[filter]\npasses = 2"))
    for seed, tr_s in enumerate((0.8, 2.0, 0.8)):
        recorder.play(trace(frames=30, seed=seed), tr_s)
    write_report(tmp_path / "report.html", recorder.state)
    page = (tmp_path / "report.html").read_text()
    assert "For runs 1, 3:<br><code>--motion-filter-type notch" in page
    assert "For run 2 there are none" in page


def test_an_order_that_makes_no_sense_is_refused(tmp_path):
    with pytest.raises(RtmotionError, match=r"filter\.order is 0\. Give a value from 1 to 4"):
        load_profile(written(tmp_path / "p.toml", "[filter]\norder = 0"))
