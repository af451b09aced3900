"""Sessions that earlier releases wrote open whole. The fixtures are never edited."""

import shutil

import pandas as pd

from tests.support.scans import VISIT_FIXTURE, confounds, summary


def assert_holds(now, then, where="summary"):
    """Later releases may add keys, at any depth."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    elif isinstance(then, float):
        assert abs(now - then) < 1e-6, where
    elif not where.endswith((".time", ".started", ".ended")):  # these are written in the local time zone
        assert now == then, where


def test_a_visit_with_slices_diffusion_and_a_study_gives_the_figures_that_it_was_saved_with(cli, tmp_path):
    session = shutil.copytree(VISIT_FIXTURE, tmp_path / "old")
    (session / "summary.json").unlink()
    cli("report", session)
    assert_holds(summary(session), summary(VISIT_FIXTURE))
    for run in (1, 2, 3):
        expected = confounds(VISIT_FIXTURE, run)
        pd.testing.assert_frame_equal(confounds(session, run)[list(expected)], expected, atol=1e-8)
    assert (session / "run-01_desc-slices_motion.tsv").exists()
