"""Diffusion and navigators."""

import io
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pydicom
import pytest
from scipy.spatial.transform import Rotation

from rtmotion import RtmotionError
from rtmotion.acquisition import Skipped, Volume
from rtmotion.motion.quality import dropouts
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text.visit_wording import timeline
from rtmotion.session.verdict.setup.checks import check_setup
from rtmotion_sim import visits
from rtmotion_sim.populations import POPULATIONS
from rtmotion_sim.scans import Scan, Study
from rtmotion_sim.writers import siemens
from tests.support.feeding import Live
from tests.support.scans import Recorder, arrivals_in, edited, land, only, scanner_files, summary
from tests.support.visits import VISIT, monitored, visit_arrivals

LAYOUTS = [
    "mosaic",
    "xa-enhanced",
    "xa-classic",
    "ge",
    "philips-classic",
    "philips-enhanced",
    "uih",
    "classic",
]
REAL = {
    "diffusion/philips-five-b0": (17, 5),
    "dicom/skip-canon-classic-diffusion": (13, 1),
    "dicom/skip-ge-diffusion": (7, 1),
    "dicom/skip-siemens-mosaic-diffusion": (3, 1),
    "dicom/skip-uih-grid-diffusion": (17, 1),
}


def side_volumes(arrivals, role):
    return [item for item in only(Skipped, arrivals) if item.volume and item.series.role == role]


def true_score():
    """By the mean over points that fill the sphere."""
    points = np.random.default_rng(0).uniform(-64, 64, (40_000, 3))
    points = points[np.linalg.norm(points, axis=1) < 64]
    steps, params = [], visits.navigator_motion(POPULATIONS["toddler"], 0)
    for before, after in pairwise(params):
        in_head = Rotation.from_euler("xyz", before[3:]).inv().apply(points - before[:3])
        moved = Rotation.from_euler("xyz", after[3:]).apply(in_head) + after[:3]
        steps.append(np.sqrt(np.mean(np.sum((moved - points) ** 2, axis=1))))
    return np.mean(steps) * 60 / visits.NAVIGATOR_INTERVAL_S


@pytest.mark.parametrize("layout", LAYOUTS)
def test_dropouts_are_found_in_every_layout_and_nothing_else_is_touched(layout):
    arrivals = visit_arrivals("dropout", layout=layout)
    state = monitored(arrivals)
    (diffusion,) = (side for side in state.side_scans.values() if side.is_diffusion)
    assert (diffusion.volumes, diffusion.dropouts) == (len(visits.B_VALUES), {3: [6, 8], 10: [9]})
    assert len(diffusion.b0_params) == visits.B_VALUES.count(0)
    last, is_siemens = check_setup(state)[-1], layout in ("mosaic", "xa-enhanced", "xa-classic")
    assert (last.passed if is_siemens else last.unchecked) == ["coil", "table"]
    assert not {"setup", "tracking_lost", "untracked", "feed_silent"} & {alert.kind for alert in state.alerts}
    alone = monitored(only(Volume, arrivals))
    assert (len(state.runs), state.totals.usable_s) == (3, alone.totals.usable_s)
    for ours, theirs in zip(state.runs, alone.runs, strict=True):
        np.testing.assert_array_equal(ours.fd_filtered_mm, theirs.fd_filtered_mm)
    assert len(timeline(state)) == 9


def test_motion_between_the_unweighted_volumes_is_that_of_the_head():
    side = next(iter(monitored(side_volumes(visit_arrivals(), "diffusion")).side_scans.values()))
    truth = visits.navigator_motion(POPULATIONS["toddler"], 0)[: len(visits.B_VALUES)][
        np.equal(visits.B_VALUES, 0)
    ]
    apart_mm = (np.abs(truth[:, None] - truth) * [1, 1, 1, 50, 50, 50]).sum(axis=2).max()
    assert (side.bad_volumes, side.b0_motion_mm(50)) == ([], pytest.approx(apart_mm, abs=0.08))
    assert apart_mm > 0.2


def test_a_dark_slice_in_the_first_of_its_b_value_is_found_by_the_second():
    first, second = side_volumes(visit_arrivals(), "diffusion")[1:3]
    dark = first.volume.data * np.where(np.arange(16) == 7, 0.5, 1)
    recorder = Recorder("toddler").take([replace(first, volume=replace(first.volume, data=dark))])
    (side,) = recorder.state.side_scans.values()
    assert (side.dropouts, head_of(recorder.state)) == ({}, "side_scan")
    recorder.take([second])
    assert side.dropouts == {1: [7]}
    recorder.wait(30)
    assert (side.ended, head_of(recorder.state)) == (True, "waiting")


def test_b_values_that_differ_by_direction_are_one_shell():
    found = dropouts.shells(np.array([0, 995, 5, 1005, 2010, 1990, 500, 2950, 3050.0]))
    assert [np.flatnonzero(shell).tolist() for shell in found] == [[0, 2], [6], [1, 3], [4, 5], [7, 8]]


def test_a_restart_in_the_midst_changes_nothing():
    arrivals = [item for item in only(Skipped, visit_arrivals("dropout", "no-poses")) if item.volume]
    whole = Recorder("toddler").take(arrivals)
    for cut in (10, 36):
        resumed = Recorder("toddler", history=Recorder("toddler").take(arrivals[:cut]).events).take(arrivals)
        replayed = SessionState(ev.decode(ev.encode(event)) for event in resumed.events)
        assert [row[1:] for row in timeline(replayed)] == [row[1:] for row in timeline(whole.state)]
        assert len(only(ev.Diffusion | ev.Navigator, resumed.events)) == len(arrivals)


@pytest.mark.parametrize(
    ("faults", "layout", "within"),
    [((), "mosaic", 0.01), ((), "xa-enhanced", 0.01), (("no-poses",), "mosaic", 0.4)],
)
def test_the_navigators_score_is_the_true_one(faults, layout, within):
    """The noise of realigning 5 mm voxels adds to every step."""
    (side,) = monitored(side_volumes(visit_arrivals(*faults, layout=layout), "navigator")).side_scans.values()
    assert side.rms_mm_per_min == pytest.approx(true_score(), abs=within)
    assert side.navigators[5].from_header == (not faults)


@cache
def xa_navigators(with_poses, **form):
    like = Scan(2, "", "bold", 1.0, 1, (8, 8, 8), np.eye(4), list)
    faults = set() if with_poses else {"no-poses"}
    scans = visits.whole_visit([like], POPULATIONS["toddler"], faults, 0)
    return tuple(siemens.xa_enhanced(Study("abcdef"), scans[1], **form))


def frame_of(dataset):
    return dataset.PerFrameFunctionalGroupsSequence[0]


def protocol_of(dataset):
    return dataset.SharedFunctionalGroupsSequence[0][0x002110FE][0][0x00211019]


def with_the_anatomy_s_protocol(dataset):
    protocol_of(dataset).value = protocol_of(dataset).value.replace(b"\t32\n", b"\t64\n")


def with_no_count(dataset):
    protocol_of(dataset).value, dataset.PulseSequenceName = b"", "vNav"


def not_called_a_mosaic(dataset):
    del frame_of(dataset)[0x002111FE]


def with_stuck_counters(dataset):
    dataset.AcquisitionNumber = frame_of(dataset).FrameContentSequence[0].TemporalPositionIndex = 1


def with_comments_in_the_frame(dataset):
    frame_of(dataset).FrameContentSequence[0].FrameComments = dataset.get("ImageComments", "")
    dataset.ImageComments = "Not for diagnostic use"


def in_implicit_vr(dataset):
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian


def with_the_slab_s_thickness(dataset):
    measures = frame_of(dataset).PixelMeasuresSequence[0]
    measures.SliceThickness = measures.SpacingBetweenSlices = 90


def with_no_position(dataset):
    del frame_of(dataset).PlanePositionSequence


CUT = [None, with_the_anatomy_s_protocol, not_called_a_mosaic, with_stuck_counters, in_implicit_vr]
UNCUT = [with_no_count, with_the_slab_s_thickness, with_no_position]


def followed(files):
    return Live().add(files).finish().arrivals


def test_xa_s_navigators_are_one_mosaic_frame():
    dataset = pydicom.dcmread(io.BytesIO(xa_navigators(True)[0].data))
    assert (dataset.NumberOfFrames, dataset.Rows, dataset.Columns) == (1, 192, 192)


@pytest.mark.parametrize("change", CUT)
def test_a_navigator_s_mosaic_frame_is_cut_into_the_slices_of_the_multi_frame_form(change):
    ours = side_volumes(followed(edited(file, change) for file in xa_navigators(False)[:3]), "navigator")
    theirs = side_volumes(followed(xa_navigators(False, tile_navigators=False)[:3]), "navigator")
    assert [each.volume.index for each in ours] == [0, 1, 2]
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(one.volume.data, other.volume.data)
        assert one.volume.affine == pytest.approx(other.volume.affine, abs=1e-3)


def test_navigators_with_a_frame_a_slice_need_no_count_from_the_protocol():
    files = xa_navigators(False, tile_navigators=False)[:3]
    arrivals = followed(edited(file, with_the_anatomy_s_protocol) for file in files)
    assert len(side_volumes(arrivals, "navigator")) == 3


def test_a_mosaic_frame_may_state_the_position_of_its_first_tile():
    first = xa_navigators(False, tile_navigators=False)[0]
    place = frame_of(pydicom.dcmread(io.BytesIO(first.data))).PlanePositionSequence
    tiled = edited(
        xa_navigators(False)[0], lambda dataset: setattr(frame_of(dataset), "PlanePositionSequence", place)
    )
    (ours,), (theirs,) = (side_volumes(followed([file]), "navigator") for file in (tiled, first))
    assert ours.volume.affine == pytest.approx(theirs.volume.affine, abs=1e-3)


@pytest.mark.parametrize("tiled", [True, False])
@pytest.mark.parametrize(("with_poses", "within"), [(True, 0.01), (False, 0.4)])
def test_xa_s_navigators_are_scored_in_both_forms(tiled, with_poses, within):
    (side,) = monitored(followed(xa_navigators(with_poses, tile_navigators=tiled))).side_scans.values()
    assert (side.rms_mm_per_min, side.from_header) == (pytest.approx(true_score(), abs=within), with_poses)


@pytest.mark.parametrize("change", [*UNCUT, with_comments_in_the_frame])
def test_the_scanner_s_poses_are_followed_even_if_the_mosaic_cannot_be_cut(change):
    first, *rest = files = [edited(file, change) for file in xa_navigators(True)]
    for arrivals in (Live().add([first]).wait(9).add(rest).arrivals, followed(files[::-1])):
        state = monitored(arrivals)
        (side,), (listed,) = state.side_scans.values(), state.skipped
        assert (side.volumes, side.rms_mm_per_min) == (len(files), pytest.approx(true_score(), abs=0.01))
        assert "not scored" not in listed.reason


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("change", UNCUT)
def test_navigators_with_no_poses_and_no_sound_geometry_are_listed_as_not_scored(change, count):
    state = monitored(followed(edited(file, change) for file in xa_navigators(False)[:count]))
    (row,), (seen,) = timeline(state), state.series.values()
    assert (state.runs, state.side_scans, seen.role) == ([], {}, "navigator")
    assert "not scored, as they state no poses and cannot be cut into slices" in row.what


def test_navigators_are_timed_by_the_clock_and_have_no_score_without_it(cli, tmp_path):
    files = [file for file in scanner_files(fault=(), **VISIT) if "001_000002_" in file.name]
    scores = []
    for name, changes in (("timed", {}), ("untimed", {"AcquisitionTime": None})):
        land([edited(file, RepetitionTime=11, **changes) for file in files], tmp_path / name)
        with pytest.raises(RtmotionError, match="No run was found"):
            cli("analyze", tmp_path / name, "--out", tmp_path / f"{name}-out")
        (found,) = summary(tmp_path / f"{name}-out")["navigators"]
        scores.append((found["series_number"], found["rms_mm_per_min"]))
    assert scores == [(2, pytest.approx(true_score(), rel=0.01)), (2, None)]


@pytest.mark.parametrize("case", REAL)
def test_no_real_volume_is_bad_and_any_slice_that_is_darkened_to_half_is_found(case, real_data):
    arrivals = side_volumes(arrivals_in(real_data / case), "diffusion")
    (side,) = monitored(arrivals).side_scans.values()
    b_values = np.array([item.volume.b_value for item in arrivals])
    assert (side.volumes, np.count_nonzero(b_values < 50), side.bad_volumes) == (*REAL[case], [])
    signals = np.array([ev.unpacked(side.diffusion[item.volume.index].signals) for item in arrivals])
    judged = np.flatnonzero(sum(shell for shell in dropouts.shells(b_values) if shell.sum() > 1))
    missed = []
    for volume in judged:
        for k in range(signals.shape[1]):
            darkened = signals.copy()
            darkened[volume, k] /= 2
            missed += [(volume, k)] * (
                np.argwhere(dropouts.dropped_out(darkened, b_values)).tolist() != [[volume, k]]
            )
    assert missed == []
