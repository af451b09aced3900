"""EPI with an inversion pulse: a scan for T1 is no run, and a time series is one."""

import pydicom
import pytest

from rtmotion.acquisition import Skipped, Volume
from rtmotion_sim.scans import File
from tests.support.feeding import Live, clean_volumes, tiny
from tests.support.scans import arrivals_in, edited, land, only

REASON = "inversion-recovery EPI, too short to be a run"
GE = {"ScanningSequence": ["EP", "RM"], "InversionTime": 50}


def with_modifier(dataset):
    modifier = pydicom.Dataset()
    modifier.InversionRecovery = "YES"
    dataset.SharedFunctionalGroupsSequence[0].MRModifierSequence = [modifier]


MARKS = {
    "ge": GE,
    "mosaic": {"ScanningSequence": ["EP", "IR"]},
    "classic": {"ScanningSequence": ["IR", "EP"], "InversionTime": 900},
    "philips-classic": {"ScanningSequence": "IR"},
    "xa-enhanced": {"change": with_modifier},
}


def without_a_plan(dataset):
    dataset.pop("NumberOfTemporalPositions", None)
    for element in dataset.iterall():
        if element.VR == "OB":
            element.value = element.value.replace(b"lRepetitions", b"lSomethingEl")


def one_volume(layout, **marks):
    files = tiny(layout, 2)
    return [edited(edited(file, **marks), without_a_plan) for file in files[: len(files) // 2]]


@pytest.mark.parametrize("layout", MARKS)
def test_one_volume_with_no_plan_is_skipped(layout, tmp_path):
    files = one_volume(layout, **MARKS[layout])
    for arrivals in (Live().add(files[::-1]).wait(70).arrivals, arrivals_in(land(files, tmp_path))):
        assert [(type(each), each.series.role) for each in arrivals] == [(Skipped, "other")]
        assert arrivals[0].reason == REASON
    assert len(Live(all_series=True).add(files).finish().volumes) == 1


@pytest.mark.parametrize("layout", ["ge", "mosaic", "xa-enhanced"])
def test_a_few_planned_volumes_are_skipped(layout):
    files = [edited(file, **MARKS[layout]) for file in tiny(layout, 4)]
    assert [each.reason for each in Live().add(files).finish().arrivals] == [REASON]


@pytest.mark.parametrize("layout", MARKS)
def test_a_time_series_with_an_inversion_pulse_is_a_run(layout):
    assert len(clean_volumes([edited(file, **MARKS[layout]) for file in tiny(layout, 12)])) == 12


def test_an_inversion_time_of_zero_is_no_inversion():
    assert len(clean_volumes(one_volume("ge", **GE | {"InversionTime": 0}))) == 1


def test_a_real_ge_volume_is_skipped_once_it_is_marked_as_inverted(real_data, tmp_path):
    paths = [path for path in (real_data / "dicom/ge-epirt-interleaved").rglob("*") if path.is_file()]
    files = [
        File(path.name, path.read_bytes(), 0) for path in paths if pydicom.dcmread(path).InstanceNumber <= 15
    ]
    plain = [edited(file, without_a_plan, InversionTime=0) for file in files]
    assert len(only(Volume, arrivals_in(land(plain, tmp_path / "plain")))) == 1
    inverted = land([edited(file, **GE) for file in plain], tmp_path / "inverted")
    assert [each.reason for each in arrivals_in(inverted)] == [REASON]
