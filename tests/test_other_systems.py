"""What other computers need, as far as this one can show it."""

import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest.mock import Mock

import nibabel
import numpy as np
import pytest
from packaging.requirements import Requirement

from rtmotion.acquisition import Series, Volume
from rtmotion.cli import processes
from rtmotion.files import atomic
from rtmotion.motion import compiling
from rtmotion.motion.realign.resampling import realigned_values, voxels_of
from rtmotion.output.images.run_images import keep_volume, write_images
from tests.support.scans import Recorder

WITHOUT_VECTORS = """
import sys, numba.extending, numpy as np
numba.extending.intrinsic = lambda _: None
from rtmotion.motion import compiling
from rtmotion.motion.realign import kernels
from rtmotion.motion.realign.resampling import realigned_values, voxels_of
assert not compiling.HAS_VECTORS
from tests.test_other_systems import interpolated
np.save(sys.argv[1], interpolated())
"""


def interpolated():
    from rtmotion.motion.realign.kernels import empty_image, sample

    rng, image, move = np.random.default_rng(0), empty_image((9, 10, 11)), np.eye(4)
    image[:], move[:3] = rng.uniform(500, 900, image.shape), move[:3] + rng.normal(0, 0.05, (3, 4))
    voxels = voxels_of(image > 0)
    values, fade = np.empty(image.size, np.float32), np.ones(image.size, np.float32)
    sample(image, voxels, move.astype(np.float32), values, fade)
    return [values, realigned_values(image, np.eye(4), move, voxels)]


def test_the_kernels_give_the_same_without_the_intrinsic(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", WITHOUT_VECTORS, tmp_path / "plain.npy"]
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[1], check=True)
    assert compiling.HAS_VECTORS
    np.testing.assert_allclose(np.load(tmp_path / "plain.npy"), interpolated(), rtol=1e-6)


@pytest.mark.parametrize(
    ("system", "machine", "python", "wanted"),
    [
        ("linux", "x86_64", "3.11", True),
        ("darwin", "arm64", "3.14", True),
        ("win32", "AMD64", "3.12", True),
        ("win32", "ARM64", "3.13", False),
        ("linux", "ppc64le", "3.12", False),
        ("linux", "x86_64", "3.15", False),
    ],
)
def test_gdcm_is_required_only_where_it_has_a_wheel(system, machine, python, wanted):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (gdcm,) = (Requirement(line) for line in project["dependencies"] if "gdcm" in line)
    place = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert gdcm.marker.evaluate(place) == wanted


def test_on_windows_a_command_is_stopped_by_a_break_that_it_hears(monkeypatch):
    heard, popen = {}, Mock()
    monkeypatch.setattr(processes, "sys", Mock(platform="win32"))
    monkeypatch.setattr(processes, "subprocess", Mock(Popen=popen, CREATE_NEW_PROCESS_GROUP=512))
    monkeypatch.setattr(processes, "signal", Mock(signal=heard.__setitem__, CTRL_BREAK_EVENT=1, SIGBREAK=21))
    stop, process = processes.stop_on_signals(), processes.start_command("watch")
    processes.stop_command(process)
    assert popen.call_args.kwargs["creationflags"] == 512
    assert process.method_calls == [("send_signal", (1,), {})]
    heard[21]()
    assert stop.is_set()


def test_here_a_command_is_stopped_by_sigterm():
    process = processes.start_command("--help", stdout=subprocess.DEVNULL)
    processes.stop_command(process)
    assert process.wait() == -signal.SIGTERM


def test_a_file_that_is_held_open_for_a_moment_is_replaced_and_its_folder_synced(tmp_path, monkeypatch):
    refusals, synced, replace = [PermissionError()] * 2, [], os.replace

    def reluctant(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(atomic, "RETRY_PAUSES_S", (0, 0))
    monkeypatch.setattr(os, "replace", reluctant)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    atomic.write_text(tmp_path / "file", "whole")
    assert synced == [(tmp_path / "file").stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.skipif(sys.platform != "linux", reason="open files are listed from /proc")
def test_a_nifti_is_closed_before_a_late_volume_replaces_it(tmp_path, monkeypatch):
    replace = os.replace

    def as_on_windows(draft, path):
        assert Path(path) not in [link.resolve() for link in Path("/proc/self/fd").iterdir()]
        replace(draft, path)

    monkeypatch.setattr(os, "replace", as_on_windows)
    recorder = Recorder()
    recorder.play(np.zeros((3, 6)))
    run = recorder.state.runs[0]
    for index in (0, 2, 1):
        data = np.full((4, 5, 6), index, np.int16)
        keep_volume(tmp_path, Volume(Series(run.start.series, ""), index, data, np.eye(4)))
        write_images(tmp_path, run, realigned=False)
    (path,) = tmp_path.glob("*.nii.gz")
    assert nibabel.load(path).get_fdata()[0, 0, 0].tolist() == [0, 1, 2]
