"""The stated TR against the scanner's clock, and what waits for what."""

from dataclasses import replace

import pydicom
import pytest

from rtmotion.acquisition import Skipped, Volume
from tests.support.feeding import (
    SLICES,
    Live,
    assert_same_images,
    clean_volumes,
    in_every_order,
    notice_of,
    timed,
    tiny,
)
from tests.support.scans import arrivals_in, edited, land, only


def stating(tr_ms):
    def change(dataset):
        shared = dataset.get("SharedFunctionalGroupsSequence")
        (shared[0].MRTimingAndRelatedParametersSequence[0] if shared else dataset).RepetitionTime = tr_ms

    return change


@pytest.mark.parametrize(
    "layout", ["mosaic", "xa-enhanced", "xa-classic", "philips-classic", "philips-enhanced", "uih", "classic"]
)
def test_a_header_that_gives_half_the_tr_is_overruled_by_the_clock(tmp_path, layout):
    volumes = in_every_order([edited(file, stating(750)) for file in tiny(layout)], tmp_path)
    assert [volume.series.tr_s for volume in volumes] == [1.5] * 4
    assert "0.75 s" in notice_of(volumes)


def test_a_par_file_s_tr_is_checked_against_its_dynamics_times(tmp_path):
    par, rec = tiny("parrec")
    par = replace(par, data=par.data.replace(b"1500.000", b"50.000"))
    assert [volume.series.tr_s for volume in only(Volume, arrivals_in(land([par, rec], tmp_path)))] == [
        1.5
    ] * 4


@pytest.mark.parametrize(
    ("stated_ms", "times_s", "tr_s"),
    [
        pytest.param(1000, [0, 2.004, 4.001], 2.0, id="three volumes"),
        pytest.param(1000, [0, 2, 4, 6], 2.0, id="whole seconds"),
        pytest.param(750, [0, 1, 3, 4, 6, 7, 9, 10], 1.5, id="fractions cut off"),
        pytest.param(1000, [50.1, 2.1, 4.1, 6.1, 8.1], 2.0, id="jumping back"),
        pytest.param(3000, [0, 1.5, 3, 4.5], 1.5, id="twice the TR"),
        pytest.param(1500, [0, 1.7, 3.4, 5.1], 1.7, id="a delay"),
        pytest.param(55, [0, 2.2, 4.4, 6.6], 2.2, id="one shot's"),
    ],
)
def test_other_wrong_trs(stated_ms, times_s, tr_s):
    volumes = Live().add(timed(times_s, RepetitionTime=stated_ms)).finish().volumes
    assert [volume.series.tr_s for volume in volumes] == [tr_s] * len(times_s)


@pytest.mark.parametrize(
    "times_s",
    [
        pytest.param([0, 1.513, 3.02], id="slow"),
        pytest.param([0, 1.62, 2.97, 4.55, 5.9, 7.58, 9, 10.4, 12.1], id="jitter"),
        pytest.param([7] * 9, id="constant"),
        pytest.param([0, 1, 3, 4, 6, 7, 9, 10, 12], id="fractions cut off"),
        pytest.param([90, 1.5, 3, 4.5, 6, -20, -18.5, -17, -15.5], id="jumping back"),
        pytest.param([0, 3.01, 4.51, 6.01], id="a long first step"),
    ],
)
def test_a_sound_tr_stands_and_is_settled_by_the_third_volume(times_s):
    files = timed(times_s)
    live = Live().add(files[:3])
    assert len(live.volumes) == 3
    assert {(v.series.tr_s, v.series.notices) for v in live.add(files[3:]).volumes} == {(1.5, ())}
    assert not live.troubles


@pytest.mark.parametrize("times_s", [[0.1, 6.1], [0.1, 3.1], [0.1, 0.85], [0, 6]])
def test_one_step_proves_nothing(times_s):
    volumes = Live().add(timed(times_s)).finish().volumes
    assert [(volume.series.tr_s, volume.series.notices) for volume in volumes] == [(1.5, ())] * 2


@pytest.mark.parametrize(("given_s", "notice"), [(1.5, ""), (0.75, "the files say 1.5 s")])
def test_a_given_tr_wins_and_is_compared_with_the_clock_s(given_s, notice):
    series = Live(tr_s=given_s).add(timed([0, 1.5, 3, 4.5], RepetitionTime=750)).volumes[0].series
    assert series.tr_s == given_s
    assert [notice in each for each in series.notices] == [True] * bool(notice)


def test_a_first_volume_with_no_time_does_not_end_the_check():
    first, *rest = timed([1.5 * n for n in range(5)], RepetitionTime=750)
    assert Live().add([edited(first, AcquisitionTime=None), *rest]).volumes[0].series.tr_s == 1.5


def test_one_shot_s_tr_with_no_clock_to_mend_it_asks_for_the_tr():
    (skipped,) = Live().add(timed([7] * 4, RepetitionTime=55)).arrivals
    assert ("--tr" in skipped.reason, skipped.bold) == (True, "unusable")


def test_a_lone_volume_comes_out_after_a_pause_and_a_later_contradiction_is_told():
    first, *rest = timed([1.5 * n for n in range(12)], RepetitionTime=750)
    live = Live().add([first]).wait(3)
    assert not live.arrivals
    assert len(live.wait(2).volumes) == 1
    (trouble,) = live.add(rest).troubles
    assert "1.5 s apart" in trouble


def test_what_waits_of_an_earlier_series_comes_out_before_the_next_run():
    files = tiny("mosaic", runs=2)
    live = Live().add([edited(files[0], ImageType=["DERIVED", "MOSAIC"]), *files[4:6]])
    assert [type(arrival) for arrival in live.arrivals] == [Skipped, Volume, Volume]
    assert [volume.series.number for volume in Live().add([files[0], *files[4:6]]).volumes] == [1, 2, 2]


@pytest.mark.parametrize("before", [1, 3, SLICES + 2])
@pytest.mark.parametrize("order", ["volume by volume", "backward"])
def test_a_pause_amid_unnumbered_slices_cuts_no_volume_short(before, order):
    clean = tiny("classic")
    files = clean[::-1] if order == "backward" else clean
    live = Live().add(files[:before]).wait(45).add(files[before:]).wait(5)
    assert_same_images(sorted(live.volumes, key=lambda volume: volume.index), clean_volumes(clean))


@pytest.mark.parametrize(("before", "pause_s"), [(4, 45), (8, 15), (10, 45)])
def test_nor_does_one_in_a_run_that_comes_slice_by_slice(before, pause_s):
    clean = tiny("philips-classic")
    files = [
        edited(file, pydicom.Dataset.remove_private_tags) for file in sorted(clean, key=lambda f: f.name)
    ]
    live = Live().add(files[:before]).wait(pause_s).add(files[before:]).wait(21)
    assert_same_images(live.volumes, clean_volumes(clean))
    assert not live.troubles


def test_one_volume_of_unnumbered_slices_comes_out_in_the_end():
    assert [volume.data.shape[2] for volume in Live().add(tiny("classic")[:SLICES]).wait(61).volumes] == [
        SLICES
    ]


def test_two_long_first_steps_do_not_overrule_a_header_that_the_rest_bear_out():
    volumes = Live().add(timed([0, 3.01, 6.02, 7.52, 9.02, 10.52])).finish().volumes
    assert [volume.series.tr_s for volume in volumes] == [1.5] * 6
