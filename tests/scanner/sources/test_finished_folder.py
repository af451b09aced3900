"""Reading a finished folder: which files are found, and how often each is read."""

from collections import Counter

import pytest

from rtmotion.acquisition import Trouble, Volume
from rtmotion.scanner import reading
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources import finished_folder
from tests.support.feeding import assert_same_images, clean_volumes, tiny
from tests.support.scans import arrivals_in, edited, land, only

FILES = tiny("mosaic", 8)


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()
    for name in ("parse_dicom", "read_stated"):
        real = getattr(reading, name)
        monkeypatch.setattr(reading, name, lambda *a, name=name, real=real: counts.update([name]) or real(*a))
    return counts


@pytest.mark.parametrize(("room_files", "parses"), [(8, 8 + 2), (5, 8 + 2 + 3), (0, 8 + 8)])
def test_only_a_run_s_opening_and_files_that_there_is_no_room_for_are_read_twice(
    tmp_path, monkeypatch, calls, room_files, parses
):
    monkeypatch.setattr(finished_folder, "KEPT_BYTES", room_files * min(len(file.data) for file in FILES))
    volumes = only(Volume, arrivals_in(land(FILES, tmp_path)))
    assert calls == {"parse_dicom": parses, "read_stated": 2}
    live = clean_volumes(FILES)
    assert_same_images(volumes, live)
    assert volumes[-1].series.stated == live[-1].series.stated
    assert volumes[-1].series.stated.te_ms == 30


def test_folders_that_are_surveyed_together_share_the_room(tmp_path, monkeypatch, calls):
    monkeypatch.setattr(finished_folder, "KEPT_BYTES", sum(len(file.data) for file in FILES))
    paths, selection = finished_folder.files_under(land(FILES, tmp_path)), Selection()
    for found in [finished_folder.list_folder(paths, selection) for _ in range(2)]:
        assert len(only(Volume, finished_folder.read_folder(found, selection))) == 8
    assert calls["parse_dicom"] == (8 + 2) + (8 + 8)


def test_a_file_with_too_few_pixels_is_left_out_and_counted_once(tmp_path):
    arrivals = arrivals_in(land([*FILES[:5], edited(FILES[5], PixelData=bytes(20)), *FILES[6:]], tmp_path))
    assert [volume.index for volume in only(Volume, arrivals)] == [0, 1, 2, 3, 4, 6, 7]
    (trouble,) = only(Trouble, arrivals)
    assert trouble.message == "A file was left out, because it has fewer pixels than its header declares."


def test_a_linked_folder_is_read_once_even_if_it_links_back(tmp_path):
    scans, given = land(FILES, tmp_path / "scans"), tmp_path / "given"
    given.mkdir()
    for link, target in ((given / "one", scans), (given / "again", scans), (scans / "back", given)):
        link.symlink_to(target, target_is_directory=True)
    assert len(finished_folder.files_under(given)) == len(FILES)
