import math
import os
import pickle
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtmotion.acquisition import Trouble, Volume
from rtmotion.scanner.sources.folder import half_written, polling, watcher
from tests.support.day import DAY
from tests.support.processes import wait_for
from tests.support.scans import arrivals_in, land, only, scanner_files
from tests.support.watching import Watched, aged

TINY = {"volumes": 4, "matrix": (12, 10, 5)}
FILES = scanner_files(**TINY)


@pytest.mark.parametrize(
    "layout", ["mosaic", "xa-enhanced", "xa-classic", "ge", "philips-classic", "parrec", "classic"]
)
@settings(max_examples=8)
@given(random=st.randoms(use_true_random=False))
def test_shuffled_repeated_cut_and_delayed_files_give_the_clean_volumes(layout, random):
    files = list(scanner_files(layout=layout, **TINY))
    with tempfile.TemporaryDirectory() as home:
        clean = only(Volume, arrivals_in(land(files, Path(home, "clean"))))
        watched, delayed = Watched(Path(home, "inbox")), []
        random.shuffle(files)
        for file in files:
            fate = random.choice(["whole", "repeat", "cut", "renamed"])
            if fate == "cut":
                watched.land(file.name, file.data[: random.randrange(len(file.data))])
                delayed.append(file)
            elif fate == "renamed":
                watched.land(Path(file.name).with_name(".part"), file.data).rename(watched.root / file.name)
            else:
                watched.land(file.name, file.data)
            if fate == "repeat" and layout != "parrec":
                watched.land(f"again/{file.name}", file.data)
        for file in delayed:
            watched.land(file.name, file.data)
        watched.until(lambda: len(watched.indices) >= len(clean))
        arrivals = watched.finish()
    assert not only(Trouble, arrivals)
    for ours, theirs in zip(sorted(arrivals, key=lambda volume: volume.index), clean, strict=True):
        np.testing.assert_array_equal(ours.data, theirs.data)


def test_a_file_that_stays_cut_short_is_announced_and_still_taken_if_it_is_finished(tmp_path, monkeypatch):
    monkeypatch.setattr(watcher, "UNCHANGED_S", 0.02)
    monkeypatch.setattr(watcher, "GIVE_UP_S", 0.05)
    watched = Watched(tmp_path)
    for name, data in (("Thumbs.db", b"junk" * 99), ("empty", b""), (FILES[0].name, FILES[0].data[:-10])):
        watched.land(name, data)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to(tmp_path)
    watched.until(lambda: watched.arrivals)
    assert [arrival.message for arrival in watched.arrivals] == [
        "A file was left out, because it is cut short."
    ]
    watched.land(FILES[0].name, FILES[0].data)
    watched.until(lambda: watched.indices == [0])


def test_a_file_sized_first_and_filled_later_is_not_read_early(tmp_path):
    file, watched = scanner_files(volumes=2, matrix=(64, 64, 16))[0], Watched(tmp_path / "inbox")
    watched.land(file.name, file.data[:60_000].ljust(len(file.data), b"\0"))
    assert not watched.arrivals
    watched.land(file.name, file.data)
    watched.until(lambda: watched.arrivals)
    np.testing.assert_array_equal(
        watched.arrivals[0].data, arrivals_in(land([file], tmp_path / "clean"))[0].data
    )


def test_a_mosaic_whose_last_row_of_tiles_is_spare_is_not_kept_waiting(tmp_path):
    file, watched = scanner_files(volumes=2, matrix=(64, 64, 12))[0], Watched(tmp_path)
    assert file.data.endswith(bytes(64 * 64 * 4 * 2))
    watched.land(file.name, file.data)
    assert watched.indices == [0]


def test_only_the_first_volume_of_a_masked_series_is_kept_waiting(tmp_path, monkeypatch):
    monkeypatch.setattr(half_written, "ALONE_S", 0.2)
    first, second = (
        file.data[:-30_000] + bytes(30_000) for file in scanner_files(volumes=2, matrix=(64, 64, 16))
    )
    watched = Watched(tmp_path)
    watched.land("first", first)
    watched.until(lambda: watched.indices == [0])
    watched.land("second", second)
    watched.until(lambda: len(watched.indices) == 2 or watched.watcher._unready)
    assert watched.indices == [0, 1]


def test_earlier_studies_are_left_alone_and_a_run_under_way_is_caught_up(tmp_path):
    land(scanner_files(seed=1, **TINY), tmp_path / "a")
    aged(land(FILES[:2], tmp_path))  # as from a scanner whose clock is an hour slow
    watched = Watched(tmp_path)
    watched.watcher.catch_up(None)
    watched.step()
    assert not watched.arrivals
    watched.land(FILES[2].name, FILES[2].data)
    assert watched.indices == [0, 1, 2]


def test_a_study_with_fresh_files_is_caught_up_at_once(tmp_path):
    aged(land(scanner_files(seed=1, **TINY), tmp_path))
    watched = Watched(land(FILES[:2], tmp_path))
    watched.watcher.catch_up(None)
    watched.step()
    assert watched.indices == [0, 1]


def test_a_new_file_deep_in_a_long_quiet_folder_is_found(tmp_path):
    for study in range(40):
        (tmp_path / f"site/{study}/a/b").mkdir(parents=True)
    os.utime(tmp_path / "site/7/a/b", (1, 1))
    watched = Watched(tmp_path)
    watched.land("site/7/a/b/new", FILES[0].data)
    watched.until(lambda: watched.indices == [0])


@pytest.mark.parametrize(
    "names", [("001_000007_000009.dcm", "001_000007_000010.dcm"), ("i2862999.MRDC.99", "i2863000.MRDC.100")]
)
def test_in_a_crowded_folder_the_next_name_is_tried_first_and_none_is_missed(tmp_path, monkeypatch, names):
    monkeypatch.setattr(polling, "CROWDED", 0)
    watched = Watched(tmp_path)
    watched.land(names[0], FILES[0].data)
    (tmp_path / "unforeseen").write_bytes(FILES[2].data)
    (tmp_path / names[1]).write_bytes(FILES[1].data)
    os.utime(tmp_path, (1, 1))  # changed for sure, however coarse the clock
    watched.watcher._tree.folders[str(tmp_path)].list_at = math.inf  # the first file's listing may be due
    assert watched.watcher._tree.poll() == [tmp_path / names[1]]
    watched.until(lambda: watched.indices == [0, 2])


def test_a_slow_listing_does_not_put_off_the_next(tmp_path, monkeypatch):
    watched, listdir = Watched(tmp_path), os.listdir
    with monkeypatch.context() as slow:
        slow.setattr(os, "listdir", lambda path: time.sleep(0.3) or listdir(path))
        watched.land("first", FILES[0].data)
    times = tmp_path.stat()
    (tmp_path / "second").write_bytes(FILES[1].data)
    os.utime(tmp_path, ns=(times.st_atime_ns, times.st_mtime_ns))
    watched.until(lambda: watched.indices == [0, 1])


def test_a_share_whose_folder_times_never_change_is_still_read(tmp_path):
    watched = Watched(aged(tmp_path))
    times = tmp_path.stat()
    (tmp_path / "new").write_bytes(FILES[0].data)
    os.utime(tmp_path, ns=(times.st_atime_ns, times.st_mtime_ns))
    watched.until(lambda: watched.indices == [0])


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_a_share_that_vanishes_and_returns_brings_only_what_is_new(tmp_path, mount_point_stays):
    share = aged(land(scanner_files(seed=1, **TINY), tmp_path / "share"))
    watched = Watched(share)
    watched.land(FILES[0].name, FILES[0].data)
    share.rename(tmp_path / "away")
    if mount_point_stays:
        share.mkdir()
    watched.step()
    land(FILES[1:], tmp_path / "away").replace(share)
    watched.until(lambda: len(watched.indices) >= 4)
    assert (watched.indices, watched.loaded_files) == ([0, 1, 2, 3], 4)
    assert [trouble.active for trouble in only(Trouble, watched.arrivals)] == [True, False]


def test_a_file_that_was_found_but_not_yet_read_when_the_share_vanished_is_not_lost(tmp_path):
    watched = Watched(tmp_path / "share")
    land(FILES, watched.root)
    watched.arrivals += watched.assembler.add(wait_for(watched.watcher.next), 0.0)
    watched.root.rename(tmp_path / "away")
    watched.step()
    (tmp_path / "away").rename(watched.root)
    watched.until(lambda: watched.indices == [0, 1, 2, 3])


def test_deleted_files_are_not_remembered_for_ever(tmp_path, clock):
    watching = polling.Tree(tmp_path)

    def size_after(days):
        for day in days:
            for path in list(tmp_path.iterdir()):
                path.unlink()
            for number in range(50):
                (tmp_path / f"{day}-{number}").touch()
            clock.now += DAY
            assert len(watching.poll()) == 50
        return len(pickle.dumps(watching.folders))

    assert size_after(range(10, 13)) * 1.1 > size_after(range(13, 30))


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_a_share_that_is_away_for_days_brings_nothing_old(tmp_path, clock, mount_point_stays):
    share = tmp_path / "share"
    share.mkdir()
    (share / "old").touch()
    watching = polling.Tree(share)
    share.rename(tmp_path / "away")
    if mount_point_stays:
        share.mkdir()
    for _ in range(3):
        clock.now += DAY
        assert not watching.poll()
    (tmp_path / "away/new").touch()
    (tmp_path / "away").replace(share)
    clock.now += DAY
    assert watching.poll() == [share / "new"]


def test_files_deleted_behind_us_do_no_harm_and_a_name_can_be_used_again(tmp_path):
    watched = Watched(tmp_path)
    for file in FILES[:2]:
        shutil.rmtree(watched.land("series/same-name", file.data).parent)
        watched.step()
    for count, file in enumerate(FILES[2:], 3):
        watched.land("series/same-name", file.data)
        watched.until(lambda count=count: len(watched.indices) == count)
    assert watched.indices == [0, 1, 2, 3]
