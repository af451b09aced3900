"""Diffusion whose files leave out a b-value, or state another than the true one."""

import random
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pydicom
import pytest

from rtmotion.acquisition import Skipped
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.text.visit_wording import timeline
from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import WRITERS
from tests.support.feeding import Live
from tests.support.scans import Head, Recorder, arrivals_in, edited, land, only
from tests.support.visits import monitored
from tests.support.watching import Watched

SHAPE = (24, 24, 8)
SHELLS = (0, 300, 300, 300, 3000, 1000, 3000, 0, 3000, 1000, 3000, 1000, 3000)
DARK_VOLUME, DARK_SLICE = 5, 4
GRADIENT, GE_B, GE_KIND = (0x001910BB, 0x001910BC, 0x001910BD), 0x00431039, 0x00431030
NEW_RELEASE = ["28", "LX", "MR29.1_EA_2039.g"]


@cache
def written(layout, b_values, kind="diffusion"):
    """A still head, with one dark slice."""
    head = Head(SHAPE)
    images = [head.at() * np.exp(-7e-4 * b_value) for b_value in b_values]
    if len(images) > DARK_VOLUME:
        images[DARK_VOLUME][:, :, DARK_SLICE] *= 0.3
    volumes = [[image.astype(np.uint16)] for image in images]
    scan = Scan(7, "scan", kind, 3.0, len(images), SHAPE, head.affine, lambda: iter(volumes))
    scan = replace(scan, b_values=b_values if kind == "diffusion" else ())
    return tuple(WRITERS[layout](Study("abcdef"), scan))


def without_b0(dataset):
    holders = [dataset]
    for frame in dataset.get("PerFrameFunctionalGroupsSequence", ()):
        holders += frame.MRDiffusionSequence
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "M", "NONE"]
    for holder in holders:
        if holder.get("DiffusionBValue") == 0:
            del holder.DiffusionBValue


def figures(state):
    """What is said of a session's one series, once it is shown to be listed once and as diffusion."""
    (side,), (row,) = state.side_scans.values(), timeline(state)
    assert [item.reason for item in state.skipped] == ["diffusion"]
    assert row.what.startswith("diffusion")
    assert "left out" not in row.what
    return [round(each.b_value) for _, each in sorted(side.diffusion.items())], side.dropouts


def live_orders(files):
    for order in (files, files[::-1], *(random.Random(seed).sample(files, len(files)) for seed in range(3))):
        yield Live().add(order).finish().arrivals


@pytest.mark.parametrize("layout", ["classic", "philips-enhanced"])
@pytest.mark.parametrize(
    "b_values",
    [
        (0, 0, 900, 900, 900, 900),
        (900, 900, 0, 0, 900, 900),
        (900, 900, 900, 900, 900, 900, 0),
        (0, 0, 0, 0, 900, 900, 0, 0, 0),
    ],
)
def test_volumes_that_state_no_b_value_are_at_zero(layout, b_values, tmp_path):
    files = [edited(file, without_b0) for file in written(layout, b_values)]
    for arrivals in (arrivals_in(land(files, tmp_path)), *live_orders(files)):
        assert figures(monitored(arrivals)) == (list(b_values), {DARK_VOLUME: [DARK_SLICE]})


def test_spin_echo_is_corrected_to_diffusion_as_it_comes_and_stays_so_after_a_restart():
    b_values = (0, 0, 900, 900)
    files = [edited(file, without_b0) for file in written("classic", b_values)]
    live = Live().add(files[:16]).wait(30)
    assert [item.reason for item in monitored(live.arrivals).skipped] == ["spin-echo EPI"]
    recorder = Recorder("toddler").take(live.add(files[16:]).arrivals)
    assert figures(recorder.state) == (list(b_values), {})
    resumed = Recorder("toddler", history=recorder.events).take(live.arrivals)
    assert figures(SessionState(ev.decode(ev.encode(each)) for each in resumed.events)) == (
        list(b_values),
        {},
    )


def test_a_watched_folder_and_the_receiver_s_spool_give_the_same(tmp_path):
    files = [edited(file, without_b0) for file in written("classic", (0, 900, 900))]
    watched, spool, assembler = Watched(tmp_path / "folder"), Spool(tmp_path / "spool"), Assembler()
    received, selection = [], Selection()
    for file in files:
        watched.land(file.name, file.data)
        received += assembler.add(spool.load(spool.keep(read_dicom(file.data, selection))), 0.0)
    for arrivals in (watched.finish(), received):
        assert figures(monitored(arrivals)) == ([0, 900, 900], {})


def test_a_series_uid_for_each_volume_does_not_part_the_unweighted_from_the_rest():
    files = [
        edited(file, without_b0, SeriesInstanceUID=f"1.2.3.{n // SHAPE[2]}")
        for n, file in enumerate(written("classic", (0, 900, 900)))
    ]
    assert figures(monitored(Live().add(files).finish().arrivals)) == ([0, 900, 900], {})


def test_one_slice_that_has_lost_its_b_value_does_not_make_its_volume_unweighted():
    *files, last = written("classic", (0, 900, 900))
    arrivals = Live().add([*files, edited(last, DiffusionBValue=None)]).finish().arrivals
    assert figures(monitored(arrivals)) == ([0, 900, 900], {})


@pytest.mark.parametrize("odd", [None, 0, 9])
def test_a_spin_echo_field_map_stays_one_even_with_an_odd_file(odd):
    files = list(written("classic", (0, 0, 0), "spin-echo"))
    if odd is not None:
        files[odd] = edited(files[odd], DiffusionBValue=900)
    for arrivals in live_orders(files):
        assert [(each.reason, each.series.role, each.volume) for each in arrivals] == [
            ("spin-echo EPI", "other", None)
        ]


def test_diffusion_that_states_no_b_value_at_all_is_only_listed():
    marked = ["ORIGINAL", "PRIMARY", "DIFFUSION"]
    files = [
        edited(file, DiffusionBValue=None, ImageType=marked) for file in written("classic", (0, 900, 900))
    ]
    assert [(each.reason, each.volume) for each in Live().add(files).finish().arrivals] == [
        ("diffusion", None)
    ]


def real_files(folder):
    return [File(path.name, path.read_bytes(), 0) for path in sorted(folder.rglob("*")) if path.is_file()]


def test_real_canon_diffusion_gives_the_same_without_its_zeros(real_data, tmp_path):
    folder = real_data / "dicom/skip-canon-classic-diffusion"
    intact = monitored(arrivals_in(folder))
    state = monitored(arrivals_in(land([edited(file, without_b0) for file in real_files(folder)], tmp_path)))
    assert figures(state) == figures(intact) == ([0, *[1500] * 12], {})
    assert timeline(state)[0][1:] == timeline(intact)[0][1:]


def with_true_b(dataset, whole_gradient=False):
    gradient = np.array([dataset[tag].value for tag in GRADIENT], float)
    dataset[GE_B].value = [round(dataset[GE_B].value[0] % 10**9 * gradient @ gradient), 8, 0, 0]
    dataset.SoftwareVersions = NEW_RELEASE
    if whole_gradient and gradient.any():
        for tag, part in zip(GRADIENT, gradient / np.linalg.norm(gradient), strict=True):
            dataset[tag].value = f"{part:.6f}"


def with_b0_as_a_direction(dataset):
    dataset[GE_B].value = [max(SHELLS), 8, 0, 0]
    dataset.add_new(GE_KIND, "SS", 16)


def implicit_and_moved(dataset):
    for group in (0x19, 0x43):
        for element in list(dataset.group_dataset(group)):
            del dataset[element.tag]
            number = 0x12 if element.tag.is_private_creator else 0x1200 | element.tag.element & 0xFF
            dataset.add_new((group, number), element.VR, element.value)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian


GE_FORMS = {
    "the largest b": {},
    "the largest b, in a newer release": {"SoftwareVersions": NEW_RELEASE},
    "the largest b, with no release": {"SoftwareVersions": None},
    "the largest b, even at b = 0": {"change": with_b0_as_a_direction},
    "the largest b, in implicit VR and another block": {"change": implicit_and_moved},
    "the true b": {"change": with_true_b},
    "the true b, and whole gradients": {"change": partial(with_true_b, whole_gradient=True)},
}


@pytest.mark.parametrize("form", GE_FORMS)
def test_ge_s_shells_are_told_apart_and_only_the_dropout_is_bad(form, tmp_path):
    files = [edited(file, **GE_FORMS[form]) for file in written("ge", SHELLS)]
    for arrivals in (arrivals_in(land(files, tmp_path)), *live_orders(files)):
        assert figures(monitored(arrivals)) == (list(SHELLS), {DARK_VOLUME: [DARK_SLICE]})


@pytest.mark.parametrize(("release", "at_once"), [({}, 4), ({"SoftwareVersions": NEW_RELEASE}, 1)])
def test_only_a_newer_ge_release_waits_for_a_second_shell(release, at_once):
    live = Live().add([edited(file, **release) for file in written("ge", SHELLS)[: 4 * SHAPE[2]]])
    assert sum(bool(each.volume) for each in only(Skipped, live.arrivals)) == at_once
    assert sum(bool(each.volume) for each in only(Skipped, live.wait(30).arrivals)) == 4


def test_real_ge_diffusion_with_shortened_gradients_has_two_shells(real_data, tmp_path):
    def shorten(dataset):
        if dataset.InstanceNumber > 36:
            for tag in GRADIENT:
                dataset[tag].value = f"{dataset[tag].value / 2:.6f}"

    files = [edited(file, shorten) for file in real_files(real_data / "dicom/skip-ge-diffusion")]
    b_values, bad = figures(monitored(arrivals_in(land(files, tmp_path))))
    assert (b_values, bad) == ([0, 1000, 1000, 1000, 250, 250, 250], {})  # as dcm2niix gives
