"""NIfTI headers that give two sizes of voxel, or another TR than their sidecar."""

import nibabel
import numpy as np
import pytest

from rtmotion.scanner.nifti import NiftiRun
from rtmotion_sim.scans import tilted_grid
from tests.support.exporting import analyzed
from tests.support.scans import SIX, SMALL, Head, confounds, summary, written

TRUE = tilted_grid(SMALL, 1.0)
UNIT = TRUE / [*np.linalg.norm(TRUE[:3, :3], axis=0), 1]


def saved(path, sform, qform, qform_code=1, data=None):
    image = nibabel.Nifti1Image(np.zeros((*SMALL, 2), np.int16) if data is None else data, None)
    image.header.set_qform(qform, qform_code)
    image.header.set_sform(sform, 1)
    image.header["pixdim"][4] = 2
    image.to_filename(path)
    return path


@pytest.mark.parametrize(
    ("sform", "qform", "qform_code", "believed"),
    [
        (UNIT, TRUE, 1, "pixdim's"),
        (UNIT, TRUE, 0, "pixdim's"),
        (TRUE * [10, 10, 10, 1], TRUE, 1, "pixdim's"),
        (np.diag([0, 0, 0, 1]), TRUE, 1, "pixdim's"),
        (TRUE, UNIT, 1, "the sform's"),
        (TRUE, UNIT, 0, "the sform's"),
        (TRUE, TRUE * [1, 1, 0.8, 1], 1, "the sform's"),
    ],
)
def test_the_size_of_voxel_that_fits_a_head_is_believed(tmp_path, sform, qform, qform_code, believed):
    run = NiftiRun(saved(tmp_path / "run.nii", sform, qform, qform_code))
    assert run.affine == pytest.approx(TRUE, abs=1e-3)
    assert [f"measured with {believed}" in notice for notice in run.notices] == [True]


def test_forms_that_differ_only_in_place_get_no_notice(tmp_path):
    run = NiftiRun(saved(tmp_path / "run.nii", TRUE, np.diag(np.linalg.norm(TRUE, axis=0))))
    assert (run.affine, run.notices) == (pytest.approx(TRUE, abs=1e-3), ())


def test_motion_is_in_true_mm_and_the_contradictions_are_reported(tmp_path):
    head = Head(SMALL)
    data = np.stack([head.at(), head.at(), head.at(0, 1, 0, 0, 0, 0)], axis=-1)
    written(tmp_path / "run.json", '{"RepetitionTime": 0.8}')
    session = analyzed(tmp_path / "out", saved(tmp_path / "run.nii", UNIT, TRUE, data=data))
    assert confounds(session)[SIX].iloc[2].tolist() == pytest.approx([0, 1, 0, 0, 0, 0], abs=0.15)
    size, tr = (alert["message"] for alert in summary(session)["alerts"] if alert["kind"] == "header")
    assert ("voxels of 1×1×1 mm" in size, "TR is 2 s, and the sidecar's 0.8 s" in tr) == (True, True)
