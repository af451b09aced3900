"""The connectivity checks compare like with like, and know which parcel is where."""

import numpy as np
import pandas as pd
import pytest

import rtmotion
from tests.support.cohorts import write_table
from tests.support.scans import SIX, written

NAMES = [f"LH_{letter}" for letter in "abcdefghijkl"]
POSITIONS = np.random.default_rng(0).uniform(-60, 60, (len(NAMES), 3))


def write_people(folder, jerks, frames=60, header=NAMES, parcels="parcels", task="rest"):
    """A run for each count of jerks, each of which costs one frame with no filter. The parcels are noise."""
    rng, everyone = np.random.default_rng(len(task)), []
    for number, count in enumerate(jerks):
        params = rng.normal(0, 1e-5, (frames, 6))
        params[:, 0] += np.minimum(np.arange(frames), count) % 2 * 0.3
        everyone.append(rng.normal(size=(frames, len(NAMES))))
        write_table(folder / f"in/sub-{number}_task-{task}_confounds.tsv", SIX, params)
        write_table(folder / parcels / f"sub-{number}_task-{task}_timeseries.tsv", header, everyone[-1])
    return everyone


def checked(folder, order=slice(None), parcels="parcels", **columns):
    table = pd.DataFrame(POSITIONS, columns=list("xyz")).assign(**columns).iloc[order]
    table.to_csv(folder / "places.tsv", sep="\t", index=False)
    return rtmotion.tune(folder / "in", tr_s=2, parcels=folder / parcels, coordinates=folder / "places.tsv")


def test_nobody_is_in_their_own_template(tmp_path):
    everyone = write_people(tmp_path, [0] * 6)
    runs = pd.DataFrame(checked(tmp_path, name=NAMES).runs)
    edges = [np.arctanh(np.corrcoef(series.T)[np.triu_indices(len(NAMES), 1)]) for series in everyone]
    for number, own in enumerate(edges):
        others = [other for other in runs["mean_fd_mm"].argsort() if other != number][:2]
        r = np.corrcoef(own, edges[others[0]] + edges[others[1]])[0, 1]
        assert runs["typicality_unfiltered"][number] == pytest.approx((1 + r) / 2, abs=1e-5)


def test_every_filter_is_checked_on_the_same_people_with_150_frames_each(tmp_path):
    write_people(tmp_path, [0, 5, 10, 20, 50, 51, 120], frames=200)
    tuning = checked(tmp_path, name=NAMES)
    assert {(row["connectivity_participants"], row["connectivity_frames"]) for row in tuning.candidates} == {
        (5, 150)
    }
    assert "That leaves out 2 with fewer usable frames" in tuning.advice


def test_keeping_more_frames_does_not_by_itself_raise_reliability(tmp_path):
    """With every frame, the halves of the filter that keeps more would agree far better."""
    rng, count = np.random.default_rng(0), 40
    names, networks = [f"p{place}" for place in range(count)], 0.2 * rng.normal(size=(3, count))
    write_people(tmp_path, range(440, 445), frames=600)
    for number in range(5):
        series = rng.normal(size=(600, count)) + rng.normal(size=(600, 3)) @ networks
        write_table(tmp_path / f"parcels/sub-{number}_task-rest_timeseries.tsv", names, series)
    write_table(tmp_path / "places.tsv", "xyz", rng.uniform(-60, 60, (count, 3)))
    few, _, many = rtmotion.tune(
        tmp_path / "in", tr_s=2, parcels=tmp_path / "parcels", coordinates=tmp_path / "places.tsv"
    ).candidates
    assert many["usable_minutes"] > 3 * few["usable_minutes"]
    assert many["split_half_1"] == pytest.approx(few["split_half_1"], abs=0.1)
    assert many["typicality"] == pytest.approx(few["typicality"], abs=0.04)


def test_a_participant_s_runs_are_joined_and_a_filter_that_keeps_too_little_is_dropped(tmp_path):
    for task in ("rest", "movie"):
        write_people(tmp_path, [95] * 5, frames=100, task=task)
    tuning = checked(tmp_path, name=NAMES)
    assert [row["connectivity_frames"] for row in tuning.candidates] == [None, 150, 150]
    assert "Too few frames are left to check with no filter" in tuning.advice


def test_a_parcel_that_is_empty_in_one_run_is_left_out_of_all(tmp_path):
    series = write_people(tmp_path, range(5))[0]
    series[:, 5] = np.nan
    write_table(tmp_path / "parcels/sub-0_task-rest_timeseries.tsv", NAMES, series)
    assert "leave out 1 parcel, empty" in checked(tmp_path, name=NAMES).advice


@pytest.mark.parametrize("header", [NAMES, [str(1001 + 2 * place) for place in range(len(NAMES))]])
def test_parcels_are_paired_by_whichever_column_has_their_names(tmp_path, header):
    write_people(tmp_path, range(5), header=header)
    in_order = checked(tmp_path, name=header)
    mixed = checked(tmp_path, np.roll(range(len(NAMES)), 5), name=[f"x{n}" for n in header], other=header)
    assert mixed.candidates[0]["distance_dependence"] == pytest.approx(
        in_order.candidates[0]["distance_dependence"]
    )
    assert "order alone" not in mixed.advice


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"label": [f"7Networks_{name}" for name in NAMES]},
            "'lh_a', match no column.*'7networks_lh_a'.*Add a column",
        ),
        ({"roi": [*NAMES[:-1], "LH_a"]}, "'roi' has 'lh_a' more than once"),
        ({"name": NAMES, "label": NAMES[::-1]}, "name and label.*different orders"),
    ],
)
def test_names_that_do_not_say_which_parcel_is_where_are_refused(tmp_path, columns, message):
    write_people(tmp_path, range(5))
    with pytest.raises(rtmotion.RtmotionError, match=message):
        checked(tmp_path, **columns)


@pytest.mark.parametrize(
    ("header", "columns", "nameless"),
    [
        (NAMES, {}, "places.tsv"),
        ([], {"name": NAMES}, "sub-0"),
        (map(str, range(12)), {"name": NAMES}, "sub-0"),
    ],
)
def test_with_no_names_parcels_are_paired_by_order_with_a_warning(tmp_path, header, columns, nameless):
    write_people(tmp_path, range(5), header=list(header))
    assert f"by their order alone, since {nameless}" in checked(tmp_path, **columns).advice


def test_frames_that_xcp_d_interpolated_are_warned_of(tmp_path):
    write_people(tmp_path, range(5), parcels="denoised")
    assert "nterpolate" not in checked(tmp_path, parcels="denoised", name=NAMES).advice
    written(tmp_path / "denoised/dataset_description.json", '{"GeneratedBy": [{"Name": "XCP-D"}]}')
    assert "abcd and hbcd modes interpolate" in checked(tmp_path, parcels="denoised", name=NAMES).advice
    for number in range(5):
        write_table(tmp_path / f"denoised/sub-{number}_task-rest_outliers.tsv", ["fd"], np.zeros(60))
    assert "nterpolate" not in checked(tmp_path, parcels="denoised", name=NAMES).advice
    write_table(tmp_path / "denoised/sub-3_task-rest_outliers.tsv", ["fd"], np.arange(60) < 7)
    checked(tmp_path, parcels="denoised", name=NAMES).save(tmp_path)
    assert (tmp_path / "report.html").read_text().count("XCP-D interpolated 7 censored frames") == 2
