"""Telling people apart without naming them."""

import stat

import numpy as np
import pytest

from rtmotion.acquisition import Series, Volume
from rtmotion.people import are_different_people, are_one_person
from rtmotion.scanner.identity import person_digest, site_secret
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.selection import Selection
from tests.support.feeding import clean_volumes, each_edited, tiny
from tests.support.scans import arrivals_in, edited, land, only


def test_the_site_s_secret_is_made_once_and_is_private(tmp_path):
    secret = site_secret(tmp_path / "new/site.secret")
    assert site_secret(tmp_path / "new/site.secret") == secret != site_secret(tmp_path / "other")
    assert stat.S_IMODE((tmp_path / "new/site.secret").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("secret", "identifiers", "same_digest", "different_people"),
    [
        (b"here", ("p-001 ", "doe jane"), True, False),
        (b"here", ("P-002", "Doe^Jane"), False, True),
        (b"elsewhere", ("P-001", "Doe^Jane"), False, False),
        (b"here", ("", "^^"), False, False),
    ],
)
def test_only_digests_under_one_secret_prove_two_people(secret, identifiers, same_digest, different_people):
    one, other = person_digest(b"here", "P-001", "Doe^Jane^^"), person_digest(secret, *identifiers)
    assert (
        one[5:] == other[5:],
        are_different_people(Series("", "", patient=one), Series("", "", patient=other)),
    ) == (same_digest, different_people)


@pytest.mark.parametrize(
    ("changes", "are_different", "are_one"),
    [
        ({"PatientBirthDate": ""}, False, True),
        ({"PatientID": "", "PatientSex": "O", "PatientAge": ""}, False, True),
        ({"PatientID": "", "PatientName": ""}, False, False),
        ({"PatientBirthDate": "20200101"}, True, False),
        ({"PatientSex": "M"}, True, False),
        ({"PatientAge": "005Y"}, True, False),
        ({"PatientAge": "005Y", "StudyDate": "20260106"}, False, True),
    ],
)
def test_a_field_that_is_empty_contradicts_nothing_and_one_that_differs_does(changes, are_different, are_one):
    file = edited(tiny("mosaic")[0], PatientBirthDate="20201111", PatientSex="F", PatientAge="004Y")
    selection = Selection()
    one, other = (read_dicom(each.data, selection).series for each in (file, edited(file, **changes)))
    assert (are_different_people(one, other), are_one_person(one, other)) == (are_different, are_one)


def test_a_run_goes_on_past_midnight_though_its_date_does_not_turn():
    times = ["235958.5", "000000.1", "000001.5", "000003.0"]
    files = [
        edited(file, StudyTime="235000", AcquisitionDate="20250106", AcquisitionTime=time)
        for file, time in zip(tiny("mosaic"), times, strict=True)
    ]
    assert np.diff([volume.acquired_s for volume in clean_volumes(files)]) == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize("layout", ["mosaic", "ge"])
def test_a_study_uid_for_each_volume_does_not_break_the_run(tmp_path, layout):
    files = each_edited(
        tiny(layout), lambda dataset, volume, _: setattr(dataset, "StudyInstanceUID", f"2.25.{volume + 1}")
    )
    for volumes in (clean_volumes(files), only(Volume, arrivals_in(land(files, tmp_path)))):
        assert (len(volumes), len({(volume.series.key, volume.series.study) for volume in volumes})) == (4, 1)


def test_two_studies_whose_series_share_a_uid_stay_two():
    again = [edited(file, StudyInstanceUID="2.25.7") for file in tiny("mosaic")]
    assert len({volume.series.study for volume in clean_volumes([*tiny("mosaic"), *again])}) == 2


def test_a_secret_that_cannot_be_kept_is_not_passed_off_as_kept(tmp_path):
    (tmp_path / "home").write_text("a file, in which no folder can be made")
    assert site_secret(tmp_path / "home/site.secret") is None
