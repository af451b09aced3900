"""Which files make a run, and which volume each is of, where UIDs and indices mislead."""

import math
from dataclasses import replace

import pytest

from rtmotion.acquisition import Volume
from rtmotion.monitor.frames.reorder import Reorderer
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.selection import Selection
from tests.support.feeding import (
    A_FILE_A_SLICE,
    A_FILE_A_VOLUME,
    Live,
    assert_same_images,
    clean_volumes,
    each_edited,
    in_every_order,
    notice_of,
    tiny,
)
from tests.support.scans import arrivals_in, edited, land, only


def uid_by(what, run=1):
    def change(dataset, volume, slice_):
        dataset.pop("RelatedSeriesSequence", None)
        dataset.SeriesInstanceUID = f"2.25.{run}.{1 + (slice_ if what == 'slice' else volume)}"
        dataset.SeriesNumber = 100 * run + volume * (what == "volume and number")

    return change


@pytest.mark.parametrize(
    ("layout", "what"),
    [
        *((layout, "slice") for layout in A_FILE_A_SLICE),
        *((layout, "volume") for layout in A_FILE_A_SLICE + A_FILE_A_VOLUME),
        *((layout, "volume and number") for layout in ("mosaic", "xa-enhanced", "xa-classic", "ge")),
    ],
)
def test_a_run_under_many_series_uids_is_one_run(tmp_path, layout, what):
    volumes = in_every_order(each_edited(tiny(layout), uid_by(what)), tmp_path)
    assert_same_images(volumes, clean_volumes(tiny(layout)))
    assert "series UIDs" in notice_of(volumes)


@pytest.mark.parametrize(("layout", "what"), [("mosaic", "volume"), ("classic", "slice")])
def test_two_such_runs_stay_two_even_under_one_series_number(layout, what):
    both = tiny(layout, runs=2)
    halves = both[: len(both) // 2], both[len(both) // 2 :]
    files = [file for run, half in enumerate(halves, 1) for file in each_edited(half, uid_by(what, run))]
    volumes = clean_volumes([edited(file, SeriesNumber=1, SeriesDescription="rest") for file in files])
    assert_same_images(volumes, clean_volumes(both))
    assert len({volume.series.key for volume in volumes}) == 2


@pytest.mark.parametrize("layout", ["mosaic", "ge"])
@pytest.mark.parametrize("differs", ["number", "type"])
def test_copies_stay_apart_under_their_own_keys_whichever_files_come_first(layout, differs):
    def copy(dataset):
        dataset.SeriesInstanceUID = "2.25.7"
        dataset.SeriesNumber += differs == "number"
        dataset.ImageType = [*dataset.ImageType, *["NORM"] * (differs == "type")]

    ours = tiny(layout)
    theirs, one = [edited(file, copy) for file in ours], len(ours) // 4
    volumes = clean_volumes([*ours[:one], *theirs[one:], *ours[one:], *theirs[:one]])
    keys = [read_dicom(files[0].data, Selection()).series.key for files in (ours, theirs)]
    assert sorted((volume.series.key, volume.index, volume.series.notices) for volume in volumes) == sorted(
        (key, index, ()) for key in keys for index in range(4)
    )


def test_two_people_s_files_are_never_joined():
    files = each_edited(tiny("mosaic"), uid_by("volume"))
    volumes = clean_volumes([*files[:2], *(edited(file, PatientID="another") for file in files[2:])])
    assert len({volume.series.key for volume in volumes}) == 2


def test_a_split_series_that_is_skipped_is_listed_once():
    files = [edited(file, DiffusionBValue=1000) for file in each_edited(tiny("classic"), uid_by("slice"))]
    arrivals = Live().add(files).finish().arrivals
    assert [skipped.reason for skipped in arrivals if not skipped.volume] == ["diffusion"]
    assert len({skipped.series.key for skipped in arrivals}) == 1


def claim_to_be_first(dataset):
    dataset.AcquisitionNumber = dataset.TemporalPositionIdentifier = 1
    for frame in dataset.get("PerFrameFunctionalGroupsSequence", ()):
        frame.FrameContentSequence[0].TemporalPositionIndex = 1


@pytest.mark.parametrize(
    ("layout", "echoes", "attributes"),
    [
        ("xa-enhanced", 1, {}),
        ("xa-enhanced", 1, {"Manufacturer": "CANON_MEC", "AcquisitionTime": "100000"}),
        ("mosaic", 1, {}),
        ("mosaic", 3, {}),
        ("ge", 1, {}),
        ("philips-classic", 1, {}),
        ("philips-enhanced", 1, {}),
    ],
)
def test_files_that_all_claim_the_first_volume_are_numbered_afresh(tmp_path, layout, echoes, attributes):
    clean = tiny(layout, echoes=echoes)
    volumes = in_every_order([edited(file, claim_to_be_first, **attributes) for file in clean], tmp_path)
    assert_same_images(volumes, clean_volumes(clean))
    assert "told apart" in notice_of(volumes)


@pytest.mark.parametrize("layout", ["uih", "xa-classic", "classic"])
def test_where_instance_numbers_begin_again_too_the_clock_numbers_them(layout):
    def begin_again(dataset, volume, slice_):
        uid_by("volume")(dataset, volume, slice_)
        dataset.AcquisitionNumber, dataset.InstanceNumber = 1, slice_ + 1

    assert_same_images(clean_volumes(each_edited(tiny(layout), begin_again)), clean_volumes(tiny(layout)))


def test_a_lone_first_volume_is_not_given_again_when_the_rest_are_renumbered():
    first, *rest = (edited(file, claim_to_be_first) for file in tiny("mosaic"))
    live = Live().add([first]).wait(5).add(rest)
    assert [volume.index for volume in live.volumes] == [0, 1, 2, 3]
    assert "told apart" in live.troubles[0]


def test_images_of_one_moment_are_not_taken_for_further_volumes():
    first, second = tiny("mosaic")[:2]
    coil = replace(edited(first, InstanceNumber=9), name="coil")
    assert [volume.index for volume in clean_volumes([first, coil, second])] == [0, 1]


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced"])
@pytest.mark.parametrize("live", [True, False])
def test_a_file_numbered_too_high_does_not_take_the_place_of_the_true_one(tmp_path, layout, live):
    def renumber(dataset, volume, _):
        if volume == 3:
            dataset.InstanceNumber = dataset.AcquisitionNumber = 13
            for frame in dataset.get("PerFrameFunctionalGroupsSequence", []):
                frame.FrameContentSequence[0].TemporalPositionIndex = 13

    files = each_edited(tiny(layout, 16), renumber, 16)
    arrivals = Live().add(files).finish().arrivals if live else arrivals_in(land(files, tmp_path))
    reorderer = Reorderer(1.5)
    ordered = [due for volume in only(Volume, arrivals) for due in reorderer.add(volume, volume.acquired_s)]
    clean = clean_volumes(tiny(layout, 16))
    assert_same_images([*ordered, *reorderer.overdue(math.inf)], clean[:3] + clean[4:])
