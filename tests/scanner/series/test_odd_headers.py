"""Headers that are odd, stripped or misleading about a series' kind, geometry or patient."""

import subprocess
import sys
from dataclasses import replace

import nibabel
import numpy as np
import pytest

from rtmotion.acquisition import Skipped, Volume
from rtmotion.kinds import ScanKind
from rtmotion.scanner.nifti import NiftiRun
from tests.support.feeding import (
    A_FILE_A_SLICE,
    A_FILE_A_VOLUME,
    SLICES,
    Live,
    assert_same_images,
    clean_volumes,
    each_edited,
    in_every_order,
    notice_of,
    tiny,
)
from tests.support.scans import Recorder, arrivals_in, edited, land, only, scanner_files, trace


def marked(word):
    return lambda dataset: setattr(dataset, "ImageType", [word, *dataset.ImageType[1:]])


def misplaced(dataset):
    dataset.ImagePositionPatient[2] -= 200


@pytest.mark.parametrize("place", [0, 1, -1])
@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge", "philips-classic"])
def test_one_file_marked_derived_costs_only_its_own_volume(tmp_path, layout, place):
    files = list(tiny(layout))
    files[place] = edited(files[place], marked("DERIVED"))
    assert len(in_every_order(files, tmp_path)) == 3
    (skipped,) = only(Skipped, Live().add(files).finish().arrivals)
    assert skipped.reason.startswith("some of its files")


@pytest.mark.parametrize(
    ("layout", "odd", "indices"),
    [
        ("mosaic", {"RepetitionTime": 3000}, [0, 1, 2, 3]),
        ("mosaic", {"RepetitionTime": None}, [1, 2, 3]),
        ("ge", {"NumberOfTemporalPositions": 2}, [0, 1, 2, 3]),
        ("ge", {"change": misplaced}, [1, 2, 3]),
        ("philips-classic", {"change": lambda dataset: setattr(dataset[0x20011018], "value", 1)}, [1, 2, 3]),
    ],
)
def test_an_odd_first_file_does_not_speak_for_the_run(layout, odd, indices):
    first, *rest = tiny(layout)
    ours, clean = clean_volumes([edited(first, **odd), *rest]), clean_volumes(tiny(layout))
    assert_same_images(ours, [clean[index] for index in indices])
    assert {(v.series.tr_s, v.series.planned, v.series.notices) for v in ours} == {(1.5, 4, ())}


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("layout", ["mosaic", "classic"])
def test_one_file_like_bold_does_not_make_diffusion_a_run(tmp_path, layout, place):
    files = [file if n == place else edited(file, marked("DIFFUSION")) for n, file in enumerate(tiny(layout))]
    for arrivals in (Live().add(files).wait(70).finish().arrivals, arrivals_in(land(files, tmp_path))):
        assert [arrival.reason for arrival in arrivals] == ["diffusion"]


@pytest.mark.parametrize("name", ["VisualFieldMapping_run1", "task-ASL_clues", "rest_vNav", "task_PHA"])
@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge", "philips-enhanced"])
def test_a_name_does_not_overrule_a_header_that_says_bold(layout, name):
    assert len(clean_volumes([edited(file, SeriesDescription=name) for file in tiny(layout)])) == 4


def test_a_name_decides_where_the_header_is_silent():
    files = [edited(file, SeriesDescription="pCASL", ScanningSequence=None) for file in tiny("classic")]
    assert [arrival.reason for arrival in Live().add(files).finish().arrivals] == ["arterial spin labelling"]


@pytest.mark.parametrize(
    ("name", "frames", "planned", "kind"),
    [
        ("FieldMap_AP", 12, 12, ScanKind.DISTORTION),
        ("gre_field_mapping", 3, None, ScanKind.DISTORTION),
        ("B0 PA", 3, 200, ScanKind.DISTORTION),
        ("VisualFieldMapping", 12, 12, ScanKind.BOLD),
        ("fieldmap_task", 40, 40, ScanKind.BOLD),
    ],
)
def test_a_few_volumes_named_as_a_field_map_do_not_count(name, frames, planned, kind):
    assert Recorder("adult").play(trace(frames=frames), description=name, planned=planned).kind is kind


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "xa-classic", "philips-classic"])
def test_a_gradient_echo_sequence_flagged_as_spin_echo_is_a_run(layout):
    files = [edited(file, ScanningSequence=["SE", "EP"], DiffusionBValue=0) for file in tiny(layout)]
    assert "flagged as spin echo" in notice_of(clean_volumes(files))


def without_csa(dataset):
    del dataset[0x00291010], dataset[0x00291020]


@pytest.mark.parametrize(
    ("slices", "matrix"), [(14, [32, 0, 0, 28]), (16, [0, 28, 24, 0]), (16, [16, 0, 0, 14])]
)
def test_a_mosaic_without_its_private_header_is_cut_by_its_matrix(slices, matrix):
    clean = scanner_files(volumes=2, matrix=(32, 28, slices))
    volumes = clean_volumes([edited(file, without_csa, AcquisitionMatrix=matrix) for file in clean])
    assert_same_images(volumes, clean_volumes(clean))
    assert volumes[0].affine == pytest.approx(clean_volumes(clean)[0].affine)
    assert f"{slices} slices" in notice_of(volumes)


def shifted(files, layout, shift_mm):
    """With each slice moved up by a function of its volume and its number."""

    def change(dataset, volume, slice_):
        frames = dataset.get("PerFrameFunctionalGroupsSequence", ())
        for frame in frames:
            content = frame.FrameContentSequence[0]
            move(
                frame.PlanePositionSequence[0],
                content.TemporalPositionIndex - 1,
                content.InStackPositionNumber - 1,
            )
        if layout == "uih":
            for place, item in enumerate(dataset[0x00651051].value):
                move(item, volume, place)
        elif not frames:
            move(dataset, volume, slice_)

    def move(holder, volume, slice_):
        holder.ImagePositionPatient[2] = f"{holder.ImagePositionPatient[2] + shift_mm(volume, slice_):.4f}"

    return each_edited(files, change, volumes=min(len(files), 4))


def shifted_par(folder, shift_mm):
    par, rec = tiny("parrec")
    lines = [line.split(b" ") for line in par.data.split(b"\r\n")]
    for row in (line for line in lines if line[0].isdigit()):
        row[20] = b"%.4f" % (float(row[20]) + shift_mm(int(row[2]) - 1, int(row[0]) - 1))
    par = replace(par, data=b"\r\n".join(map(b" ".join, lines)))
    return only(Volume, arrivals_in(land([par, rec], folder)))


def shifted_volumes(layout, folder, shift_mm):
    if layout == "parrec":
        return shifted_par(folder, shift_mm)
    return in_every_order(shifted(tiny(layout), layout, shift_mm), folder)


@pytest.mark.parametrize("layout", ["xa-enhanced", "uih", "philips-enhanced", "parrec", *A_FILE_A_SLICE])
def test_of_two_slabs_the_larger_is_tracked(tmp_path, layout):
    volumes = shifted_volumes(layout, tmp_path, lambda _, slice_: -60 * (slice_ < 2))
    clean = clean_volumes(tiny("mosaic"))
    assert_same_images(volumes, [replace(volume, data=volume.data[..., 2:]) for volume in clean])
    assert volumes[0].affine[:, :3] == pytest.approx(clean[0].affine[:, :3], abs=1e-3)
    assert "3 of 5 slices" in notice_of(volumes)


def test_a_mosaic_s_slabs_are_found_in_its_protocol():
    def two_groups(dataset):
        lines = [
            f"sSliceArray.asSlice[{k}].sPosition.dTra = {20 * k + 60 * (k > 2)}\n" for k in range(SLICES)
        ]
        text = f"sGroupArray.lSize = 2\n{''.join(lines)}### ASCCONV END".encode()
        dataset[0x00291020].value = dataset[0x00291020].value.replace(b"### ASCCONV END", text)

    assert "3 of 5 slices" in notice_of(clean_volumes([edited(file, two_groups) for file in tiny("mosaic")]))


@pytest.mark.parametrize("layout", [*A_FILE_A_VOLUME, *A_FILE_A_SLICE, "philips-enhanced", "parrec"])
def test_positions_that_follow_the_head_give_a_run_and_a_notice(tmp_path, layout):
    volumes = shifted_volumes(layout, tmp_path, lambda volume, _: 0.1 * volume)
    assert_same_images(volumes, clean_volumes(tiny("mosaic")))
    assert "partly hidden" in notice_of(volumes)


def test_positions_that_begin_to_move_late_are_told_of_then():
    live = Live().add(shifted(tiny("mosaic"), "mosaic", lambda volume, _: 0.3 * (volume > 1)))
    assert ["partly hidden" in message for message in live.troubles] == [True]


def test_ge_s_group_delay_counts_under_any_name_of_the_sequence():
    def rename(dataset):
        dataset[0x0019109C].value = "research/mb_fmri"

    volumes = clean_volumes([edited(file, rename) for file in tiny("ge")])
    assert (volumes[0].series.tr_s, "0.15 s is added" in notice_of(volumes)) == (1.5, True)


def test_a_ge_user_variable_is_no_echo_count_if_no_slice_repeats(tmp_path):
    files = [edited(file, lambda dataset: dataset.add_new(0x001910A9, "DS", 3)) for file in tiny("ge")]
    volumes = in_every_order(files, tmp_path)
    assert_same_images(volumes, clean_volumes(tiny("ge")))
    assert "one echo" in notice_of(volumes)
    assert [type(arrival) for arrival in Live().add(files[: 2 * SLICES]).arrivals] == [Volume] * 2


@pytest.mark.parametrize(
    ("age", "born", "scanned", "years"),
    [
        ("000Y", "20181101", "20190219", 0.25),
        ("", "20100615", "20190701", 9),
        ("000Y", "20200101", "20200104", 1 / 24),
        ("030Y", "20181101", "20190219", 30),
        ("000Y", "19000101", "20190219", None),
        ("000Y", "19700101", "20190219", None),
        ("000Y", "20190219", "20190219", None),
        ("000Y", "20200101", "20190219", None),
        ("000Y", "19241101", "19250101", None),
    ],
)
def test_plausible_dates_give_an_age_that_is_not_stated(age, born, scanned, years):
    file = edited(tiny("mosaic")[0], PatientAge=age, PatientBirthDate=born, StudyDate=scanned)
    assert clean_volumes([file])[0].series.age_years == years


@pytest.mark.parametrize(("unit", "scale"), [("meter", 1e-3), ("micron", 1e3), ("meter", 1), ("micron", 1)])
def test_a_nifti_file_s_unit_is_read_where_it_gives_a_believable_voxel(tmp_path, unit, scale):
    affine = nibabel.affines.from_matvec(np.diag([2.0, 2, 3]), [-40, 10, 5])
    image = nibabel.Nifti1Image(np.ones((4, 4, 4, 2), np.int16), np.diag([scale] * 3 + [1]) @ affine)
    image.header.set_xyzt_units(unit, "sec")
    image.to_filename(tmp_path / "run.nii")
    assert NiftiRun(tmp_path / "run.nii").affine == pytest.approx(affine)


# Runs, volumes, TR, and words of the notice
REAL_FAULTS = {
    "header-tr-is-half": (1, 10, 2.0, "clock"),
    "age-zero-years": (1, 10, 1.5, ""),
    "named-like-other-scans": (2, 20, 1.5, ""),
    "old-siemens-flags": (1, 10, 1.5, "spin echo"),
    "one-odd-header": (1, 19, 1.97, ""),
    "series-uid-per-slice": (1, 5, 2.0, "series UIDs"),
    "mosaic-without-csa": (1, 10, 1.5, "27 slices"),
    "two-slabs": (1, 6, 1.0, "25 of 33"),
    "constant-temporal-index": (1, 4, 1.0, "told apart"),
    "drifting-positions": (1, 4, 3.0, "partly hidden"),
    "ge-sequence-renamed": (1, 3, 5.0, "group delay"),
    "ge-user-data": (1, 10, 5.0, "one echo"),
}


def test_the_same_faults_laid_over_real_files(real_data, tmp_path):
    make, names = [sys.executable, real_data.parent / "faults/make.py", tmp_path], list(REAL_FAULTS)
    makers = [subprocess.Popen([*make, *half]) for half in (names[::2], names[1::2])]  # two cases are slow
    assert [maker.wait() for maker in makers] == [0, 0]
    found = {name: only(Volume, arrivals_in(tmp_path / name)) for name in REAL_FAULTS}
    for name, (runs, count, tr_s, words) in REAL_FAULTS.items():
        volumes, series = found[name], found[name][0].series
        assert (len({volume.series.key for volume in volumes}), len(volumes)) == (runs, count), name
        assert series.tr_s == pytest.approx(tr_s, abs=1e-5), name
        assert [words in notice for notice in series.notices] == [True] * bool(words), name
    assert found["age-zero-years"][0].series.age_years == 0.25
    assert_same_images(found["mosaic-without-csa"], found["old-siemens-flags"])
    assert found["mosaic-without-csa"][0].affine == pytest.approx(found["old-siemens-flags"][0].affine)
