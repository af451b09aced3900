"""The files that were there at the start: which are caught up on, and new ones that take their names."""

import os
import shutil
import time
from datetime import UTC

import numpy as np
import pytest

from rtmotion.acquisition import Volume
from rtmotion.scanner.sources.folder import catch_up, rewrites
from rtmotion.scanner.sources.folder.missed_studies import LastSeen
from rtmotion_sim.scans import USUAL_START, File
from tests.support.processes import wait_for
from tests.support.scans import arrivals_in, land, only, scanner_files
from tests.support.watching import Watched, aged

HOUR_S = 3600


def study(seed, layout="mosaic", volumes=4):
    files = scanner_files(seed=seed, layout=layout, volumes=volumes, matrix=(12, 10, 5))
    return [
        File(f"{at // 2:03d}{file.name[-4:] if layout == 'parrec' else f'-{at}'}", file.data, 0.0)
        for at, file in enumerate(files)
    ]


def overwrite(files, folder):
    land(files, folder)


def rename_over(files, folder):
    for file in files:
        (folder / ".part").write_bytes(file.data)
        (folder / ".part").replace(folder / file.name)


def make_anew(files, folder):
    shutil.rmtree(folder)
    land(files, folder)


def copy_with_older_times(files, folder):
    aged(land(files, folder), 48 * HOUR_S)


@pytest.mark.parametrize("write", [overwrite, rename_over, make_anew, copy_with_older_times])
@pytest.mark.parametrize("stamping_s", [60, 0])
def test_new_files_under_old_names_are_read_and_their_neighbours_are_not(
    tmp_path, monkeypatch, write, stamping_s
):
    monkeypatch.setattr(rewrites, "STAMPING_S", stamping_s)  # a large tree is not all stamped at the start
    for other in range(8):
        aged(land(study(1), tmp_path / f"inbox/{other}"), (9 - other) * HOUR_S)
    watched, probe = Watched(tmp_path / "inbox"), tmp_path / "probe"
    began_ns = time.time_ns()
    while probe.touch() or probe.stat().st_ctime_ns <= began_ns:  # the file system's clock is coarse
        pass
    write(study(2), watched.root / "0")
    watched.until(lambda: len(watched.indices) >= 4)
    assert watched.indices == [0, 1, 2, 3]
    assert watched.volumes[0].series.study == arrivals_in(watched.root / "0")[0].series.study


def test_a_new_par_is_not_read_with_the_old_rec(tmp_path):
    watched, files = Watched(aged(land(study(1, "parrec"), tmp_path / "inbox"))), study(2, "parrec")
    land([file for file in files if file.name.lower().endswith("par")], watched.root)
    watched.until(lambda: watched.arrivals or watched.watcher._unready)
    land(files, watched.root)
    watched.until(lambda: len(watched.indices) == 4)
    for ours, clean in zip(watched.volumes, only(Volume, arrivals_in(watched.root)), strict=True):
        np.testing.assert_array_equal(ours.data, clean.data)


def test_an_old_file_that_a_backup_links_to_is_not_new(tmp_path, monkeypatch):
    monkeypatch.setattr(rewrites, "STAMPING_S", 0)
    files, watched = study(1), Watched(aged(land(study(1), tmp_path / "inbox")))
    began_ns = time.time_ns()
    wait_for(lambda: tmp_path.touch() or tmp_path.stat().st_ctime_ns > began_ns)
    for file in files:
        (tmp_path / file.name).hardlink_to(watched.root / file.name)
    watched.until(lambda: all(watched.watcher._tree.folders[str(watched.root)].files.values()))
    assert not watched.arrivals


def test_a_file_can_take_a_folder_s_name(tmp_path):
    (tmp_path / "name").mkdir()
    watched = Watched(tmp_path)
    (tmp_path / "name").rmdir()
    watched.land("name", study(1)[0].data)
    watched.until(lambda: watched.indices == [0])


def written(root, name, files, hours_ago):
    for at, file in enumerate(files):
        path = land([File(f"{name}{file.name}", file.data, 0.0)], root) / f"{name}{file.name}"
        for dated in (path, path.parent):
            os.utime(dated, (time.time() - hours_ago * HOUR_S + at,) * 2)


def caught_up(root, resumed, since, acquired_s=None):
    watched = Watched(root)
    watched.watcher.catch_up(resumed, since and LastSeen(since, acquired_s))
    watched.until(lambda: not watched.watcher._missed.studies)
    assert all(volume.series.missed == (volume.series.study != resumed) for volume in watched.volumes)
    return [(volume.series.study, volume.index) for volume in watched.volumes]


def whole(tmp_path, *seeds):
    names = [arrivals_in(land(study(seed), tmp_path / f"clean/{seed}"))[0].series.study for seed in seeds]
    return [(name, index) for name in names for index in range(4)]


@pytest.mark.parametrize("separator", ["/", "-"])
@pytest.mark.parametrize("slow_h", [0, 9, -5])
def test_studies_that_came_while_no_daemon_ran_are_taken_whole_and_in_order(tmp_path, separator, slow_h):
    root = tmp_path / "inbox"
    for name, files, hours_ago in (
        ("long-ago", study(1), 80),
        ("z-begun", study(2)[:2], 50),
        ("z-ended", study(2)[2:], 9),
        ("y", study(3), 8),
        ("x", study(4), 2),
    ):
        written(root, name + separator, files, hours_ago + slow_h)
    assert caught_up(root, None, None) == []
    scanned_before_s = USUAL_START.replace(tzinfo=UTC).timestamp() - HOUR_S
    assert caught_up(root, None, time.time() - 10 * HOUR_S, scanned_before_s) == whole(tmp_path, 2, 3, 4)


def test_what_was_there_before_the_last_recorded_file_is_not_read_again(tmp_path):
    for seed, hours_ago in ((1, 3), (2, 1)):
        written(tmp_path / "inbox", f"{seed}/", study(seed), hours_ago)
    assert caught_up(tmp_path / "inbox", None, time.time() - 2 * HOUR_S, time.time()) == whole(tmp_path, 2)


@pytest.mark.parametrize("live_seed", [1, 2])
def test_a_live_file_waits_only_for_the_missed_files_of_its_own_study(tmp_path, live_seed):
    written(tmp_path, "missed/", study(1, volumes=41)[:40], 1)
    watcher = Watched(tmp_path).watcher
    watcher.catch_up(None, LastSeen(time.time() - 2 * HOUR_S))
    land(study(live_seed, volumes=41)[40:], tmp_path / "missed")
    wait_for(lambda: watcher._queue.extend(watcher._tree.poll()) or watcher.busy)
    read = [item for item in (watcher.next() for _ in range(90)) if item]
    first = [(item.slices[0].volume, item.series.missed) for item in read[:2]]
    assert (len(read), first) == (
        41,
        [(0, False), (1, False)] if live_seed == 1 else [(40, False), (0, True)],
    )


def test_the_resumed_study_is_found_behind_many_later_folders(tmp_path):
    written(tmp_path / "inbox", "resumed/", study(1), 50)
    for copy in range(8):
        written(tmp_path / "inbox", f"later-{copy}/", study(2), 5)
    expected = whole(tmp_path, 1, 2)
    assert caught_up(tmp_path / "inbox", expected[0][0], time.time() - 6 * HOUR_S) == expected


def test_older_files_add_nothing_to_the_work_of_catching_up(tmp_path, monkeypatch):
    def files_asked(old_folders):
        root, asked, stat = tmp_path / str(old_folders), [], os.stat
        for number in range(old_folders):
            written(root, f"old-{number}/", study(1), 100 + number)
        written(root, "new/", study(2), 1)
        watcher = Watched(root).watcher
        with monkeypatch.context() as counting:
            counting.setattr(
                catch_up.os, "stat", lambda path, **more: asked.append(path) or stat(path, **more)
            )
            watcher.catch_up(None, LastSeen(time.time() - 2 * HOUR_S))
        assert watcher.next()
        return len(asked)

    assert files_asked(10) == files_asked(60)
