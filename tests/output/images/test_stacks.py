"""A run's NIfTI and its sidecar, when their writer is stopped between the two."""

import itertools
import json
import os
import shutil
from contextlib import suppress

import nibabel
import numpy as np
import pytest

from rtmotion.acquisition import Series, Volume
from rtmotion.output.images.nifti_stacks import DamagedImage
from rtmotion.output.images.run_images import acquired_stacks, keep_volume, write_images
from tests.support.scans import Recorder


class Killed(BaseException):
    pass


@pytest.fixture
def run():
    recorder = Recorder()
    recorder.play(np.zeros((4, 6)))
    return recorder.state.runs[0]


def keep(folder, run, *indices):
    folder.mkdir(exist_ok=True)
    for index in indices:
        data = np.full((4, 5, 6), index, np.int16)
        keep_volume(folder, Volume(Series(run.start.series, ""), index, data, np.eye(4)))


def is_killed_in_writing(folder, run, replacements):
    """It may replace so many files."""
    replace, count = os.replace, itertools.count()

    def mortal(draft, path):
        if next(count) == replacements:
            raise Killed
        replace(draft, path)

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        patch.setattr(os, "replace", mortal)
        write_images(folder, run, realigned=True)
        return False
    return True


def after_each_kill(folder, run):
    """Copies of a folder, as a writer leaves it that is killed at each step in turn."""
    for replacements in itertools.count():
        copy = shutil.copytree(folder, folder.with_name(f"{folder.name}-{replacements}"))
        if not is_killed_in_writing(copy, run, replacements):
            assert replacements >= 4  # two images, and their sidecars
            return
        stack = acquired_stacks(copy, run)[1]
        assert [volume[0, 0, 0] for volume in stack.volumes()] == stack.rows
        yield copy


def test_late_volumes_are_added_whole_wherever_two_writers_in_turn_are_killed(tmp_path, run):
    keep(tmp_path / "session", run, 0, 3)
    write_images(tmp_path / "session", run, realigned=True)
    keep(tmp_path / "session", run, 2)
    for once in after_each_kill(tmp_path / "session", run):
        keep(once, run, 1)
        for twice in after_each_kill(once, run):
            write_images(twice, run, realigned=False)
            assert len(list(twice.iterdir())) == 4
            for name in ("run-01_bold", "run-01_desc-realigned_bold"):
                image = nibabel.load(twice / f"{name}.nii.gz")
                np.testing.assert_allclose(image.get_fdata()[2, 2, 2], [0, 1, 2, 3], atol=1e-3)
                assert json.loads((twice / f"{name}.json").read_text())["Volumes"] == [0, 1, 2, 3]


def test_a_sidecar_that_does_not_fit_its_image_is_refused(tmp_path, run):
    keep(tmp_path, run, 0, 3)
    write_images(tmp_path, run, realigned=False)
    (tmp_path / "run-01_bold.json").write_text(json.dumps({"RepetitionTime": 1, "Volumes": [0]}))
    keep(tmp_path, run, 2)
    with pytest.raises(DamagedImage, match="does not fit its sidecar"):
        write_images(tmp_path, run, realigned=False)
