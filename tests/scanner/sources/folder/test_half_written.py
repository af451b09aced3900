"""Files that are made at their full size, and filled later."""

import io
import os

import numpy as np
import pydicom
import pytest

from rtmotion.acquisition import Trouble, Volume
from rtmotion.monitor.frames.reorder import Reorderer
from rtmotion.scanner.file_faults import FileFault
from rtmotion.scanner.reading import open_file
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.finished_folder import files_under
from rtmotion.scanner.sources.folder import watcher
from rtmotion.scanner.sources.folder.half_written import HalfWrittenFiles
from rtmotion_sim.scans import File
from tests.support.scans import arrivals_in, edited, land, only, scanner_files
from tests.support.watching import Watched

pytestmark = pytest.mark.usefixtures("clock")

RUN = {"volumes": 4, "matrix": (64, 64, 9)}


@pytest.fixture
def wait(clock):
    def wait(watched, seconds):
        for _ in range(2 * seconds):
            clock.now += 0.5
            watched.step()

    return wait


def hollowed(data, start, stop):
    return data[:start] + bytes(len(data[start:stop])) + data[stop or len(data) :]


def fill(path, data):
    """As a share that caches times shows it."""
    before = path.stat()
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def check_whole(watched, files, folder):
    ours = sorted(watched.volumes, key=lambda volume: volume.index)
    for volume, clean in zip(ours, only(Volume, arrivals_in(land(files, folder))), strict=True):
        np.testing.assert_array_equal(volume.data, clean.data)


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge"])
@pytest.mark.parametrize("part", [(-4096, None), (-6144, -4096), (-8192, None), (0, None)])
@pytest.mark.parametrize(("place", "pause_s"), [(0, 12), (2, 70)])
def test_a_file_is_not_handed_over_with_its_zeros(tmp_path, wait, layout, part, place, pause_s):
    files, watched = scanner_files(layout=layout, **RUN), Watched(tmp_path / "inbox")
    at = place * len(files) // 4
    for file in files[:at]:
        watched.land(file.name, file.data)
    path = watched.land(files[at].name, hollowed(files[at].data, *part))
    wait(watched, pause_s)
    for file in files[at + 1 :]:
        watched.land(file.name, file.data)
    wait(watched, 1)
    assert watched.indices == [index for index in range(4) if index != place]
    fill(path, files[at].data)
    wait(watched, 3 * pause_s)
    check_whole(watched, files, tmp_path / "clean")


def test_a_file_that_is_never_filled_is_announced_and_left_out(tmp_path, wait):
    (first, second, *_), watched = scanner_files(**RUN), Watched(tmp_path)
    watched.land(first.name, first.data)
    watched.land(second.name, hollowed(second.data, -100, None))
    wait(watched, 100)
    assert watched.indices == [0]
    assert ["blank" in trouble.message for trouble in only(Trouble, watched.arrivals)] == [True]


def test_a_first_file_that_is_filled_too_late_is_owned_up_to_and_the_next_are_waited_for(tmp_path, wait):
    (first, *others), watched = scanner_files(**RUN), Watched(tmp_path)
    watched.land(first.name, hollowed(first.data, -8192, None))
    wait(watched, 20)
    watched.land(first.name, first.data)
    wait(watched, 3)
    assert "its frame is wrong" in watched.arrivals[-1].message
    for file in others:
        watched.land(file.name, hollowed(file.data, -8192, None))
    wait(watched, 30)
    assert watched.indices == [0]


def test_a_rec_file_is_waited_for_too(tmp_path, wait):
    files, watched = scanner_files(layout="parrec", **RUN), Watched(tmp_path / "inbox")
    rec = next(file for file in files if file.name.lower().endswith(".rec"))
    path = watched.land(rec.name, hollowed(rec.data, 20_000, 40_000))
    land([file for file in files if file is not rec], watched.root)
    wait(watched, 5)
    fill(path, rec.data)
    wait(watched, 5)
    check_whole(watched, files, tmp_path / "clean")


def test_zeros_within_a_private_header_or_a_compressed_image_are_waited_out(tmp_path, wait):
    first = scanner_files(**RUN)[0]
    noted = edited(first, lambda dataset: dataset.add_new(0x00291030, "OB", b"n" * 9000))
    packed = edited(first, lambda dataset: dataset.compress(pydicom.uid.RLELossless))
    for name, file, at in (("noted", noted, noted.data.index(b"n" * 9000) + 99), ("packed", packed, -9000)):
        watched = Watched(tmp_path / name)
        path = watched.land(file.name, hollowed(file.data, at, at + 1024))
        wait(watched, 3)
        assert not watched.arrivals
        fill(path, file.data)
        wait(watched, 2)
        check_whole(watched, [first], tmp_path / "clean")


def half_dark_after_the_first():
    first, *others = scanner_files(volumes=5, matrix=RUN["matrix"])
    return [first, *(File(file.name, hollowed(file.data, -30_000, None), 0.0) for file in others)]


def test_a_series_that_stays_half_dark_is_believed_and_then_not_delayed(tmp_path, wait):
    (*files, last), watched = half_dark_after_the_first(), Watched(tmp_path)
    for file in files:
        watched.land(file.name, file.data)
    wait(watched, 10)
    watched.land(last.name, last.data)
    assert watched.indices == [0, 1, 2, 3, 4]
    assert not only(Trouble, watched.arrivals)


@pytest.mark.parametrize("slow", [1, 2])
def test_files_that_waited_together_reach_the_run_in_order_though_a_read_stalls(
    tmp_path, monkeypatch, clock, slow
):
    """After a slow read a file is left for long, so a later one is believed first. It must follow at once."""
    files, watched, run = half_dark_after_the_first()[:4], Watched(tmp_path), Reorderer(tr_s=0.8)
    stalls_s = {tmp_path / files[slow].name: 6.0}

    def open_slowly(path, selection):
        clock.now += stalls_s.pop(path, 0.0)
        return open_file(path, selection)

    monkeypatch.setattr(watcher, "open_file", open_slowly)
    land(files, tmp_path)
    tracked = []
    for _ in range(60):
        watched.step()
        for volume in watched.volumes:
            tracked += run.add(volume, clock.now)
        tracked += run.overdue(clock.now)
        clock.now += 0.5
    assert [volume.index for volume in tracked] == [0, 1, 2, 3]


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced"])
def test_a_skull_stripped_series_is_not_delayed(tmp_path, layout):
    watched = Watched(tmp_path)
    for count, file in enumerate(scanner_files(layout=layout, volumes=6, matrix=(48, 48, 30)), 1):
        pixels = pydicom.dcmread(io.BytesIO(file.data)).pixel_array
        watched.land(file.name, edited(file, PixelData=(pixels * (pixels > 300)).tobytes()).data)
        assert len(watched.indices) == count


def test_no_real_file_is_delayed(real_data):
    for folder in (real_data / "dicom").glob("*/"):
        blanks = HalfWrittenFiles()
        for path in files_under(folder)[:150]:
            try:
                opened = open_file(path, Selection(tr_s=2.0))
                loaded = opened.load()
            except FileFault:
                continue
            blanks.check(loaded, opened.has_hole(), 0.0)
