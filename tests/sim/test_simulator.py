import io

import nibabel
import numpy as np
import pandas as pd
import pydicom
import pytest

from rtmotion.acquisition import Volume
from rtmotion_sim import simulation
from rtmotion_sim.scans import Study
from rtmotion_sim.simulation import Request, planned_files, simulate
from rtmotion_sim.writers import WRITERS
from tests.support.scans import (
    SIX,
    SMALL,
    Head,
    arrivals_in,
    centre_of_mass_mm,
    confounds,
    land,
    only,
    scanner_files,
    trace,
)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_seed_gives_the_same_files_and_another_seed_another_study(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        simulate(Request(out=tmp_path / name, seed=seed, volumes=2, matrix=SMALL))
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert arrivals_in(tmp_path / "a")[0].series.study != arrivals_in(tmp_path / "c")[0].series.study


@pytest.mark.parametrize("layout", ["siemens-mosaic", "siemens-xa-enhanced", "philips-parrec"])
def test_a_layout_can_be_named_as_a_session_names_it(cli, tmp_path, layout):
    cli(
        "simulate",
        "--out",
        tmp_path,
        "--layout",
        layout,
        "--speed",
        0,
        "--seed",
        0,
        "--volumes",
        2,
        "--matrix",
        *SMALL,
    )
    assert arrivals_in(tmp_path)[0].series.layout == layout


def test_the_saved_truth_is_the_motion_in_the_images(cli, tmp_path):
    cli(
        "simulate",
        "--out",
        tmp_path / "scans",
        "--speed",
        0,
        "--seed",
        1,
        "--runs",
        1,
        "--volumes",
        50,
        "--population",
        "infant",
    )
    assert "profile infant (by age)" in cli("analyze", tmp_path / "scans", "--out", tmp_path / "out")
    truth = pd.read_csv(tmp_path / "scans/truth/run-01_truth.tsv", sep="\t")
    assert ((confounds(tmp_path / "out")[SIX] - truth).abs() * [1, 1, 1, 50, 50, 50]).sum(
        axis=1
    ).mean() < 0.05


@pytest.mark.parametrize("layout", ["mosaic", "ge", "parrec", "classic"])
def test_a_replay_changes_no_byte_and_keeps_the_scanner_s_pace(tmp_path, layout):
    source = land(scanner_files(layout=layout, volumes=3, tr=2.0), tmp_path / "source")
    (source / "notes.txt").write_text("kept too")
    simulate(Request(source=source, out=tmp_path / "copy"))
    assert contents(tmp_path / "copy") == contents(source)
    times = sorted({file.time_s for file in planned_files(Request(source=source))[0][0]})
    assert times == ([6] if layout == "parrec" else [2, 4, 6])


def test_a_real_replay_changes_no_byte(real_data, tmp_path):
    source = real_data / "dicom/siemens-mosaic-realtime-skyra"
    simulate(Request(source=source, out=tmp_path))
    assert contents(tmp_path) == contents(source)


def test_pacing_aims_at_absolute_times_so_slow_writes_do_not_add_up(tmp_path, monkeypatch):
    class Clock:
        now, woke = 0.0, ()

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.woke += (self.now + seconds,)
            self.now += seconds + 0.1

    monkeypatch.setattr(simulation, "time", clock := Clock())
    simulate(Request(out=tmp_path, volumes=4, tr=2.0, speed=4, matrix=SMALL))
    assert clock.woke == pytest.approx((0.5, 1, 1.5, 2))


@pytest.mark.parametrize("layout", ["mosaic", "parrec"])
def test_a_nifti_is_sent_with_its_geometry(tmp_path, layout):
    head = Head(SMALL)
    image = nibabel.Nifti1Image(np.stack([head.at(), head.at(1, 0, 0, 0, 0, 0)], axis=3), head.affine)
    image.as_reoriented([[1, -1], [0, 1], [2, -1]]).to_filename(tmp_path / "run.nii.gz")
    simulate(Request(source=tmp_path / "run.nii.gz", out=tmp_path / "scans", tr=1.5, layout=layout))
    sent = only(Volume, arrivals_in(tmp_path / "scans"))[1]
    assert centre_of_mass_mm(sent.data, sent.affine) == pytest.approx(
        centre_of_mass_mm(image.dataobj[..., 1], head.affine), abs=0.01
    )
    assert sent.data.max() == pytest.approx(image.dataobj[..., 1].max(), rel=1e-3)


def test_a_motion_file_and_a_saved_session_drive_the_phantom(cli, tmp_path):
    params = trace(frames=6)
    np.savetxt(tmp_path / "rp_a.txt", params + 0.01)
    cli("analyze", tmp_path / "rp_a.txt", "--tr", 1.5, "--out", tmp_path / "session")
    for request in (Request(source=tmp_path / "rp_a.txt", tr=1.5), Request(source=tmp_path / "session")):
        (motion,) = planned_files(request)[1]
        assert (motion.tr_s, motion.params) == (1.5, pytest.approx(params))


@pytest.mark.parametrize("layout", [name for name in WRITERS if "parrec" not in name])
def test_a_file_is_byte_for_byte_what_pydicom_would_write(layout):
    file = scanner_files(Study("abcdef", name="Müller^Zoë"), layout=layout, volumes=2, multiband=2)[-1]
    dataset, out = pydicom.dcmread(io.BytesIO(file.data)), io.BytesIO()
    assert dataset.PatientName == "Müller^Zoë"
    list(dataset.iterall())  # parses every element, so none is copied as raw bytes
    pydicom.dcmwrite(out, dataset, enforce_file_format=True)
    assert out.getvalue() == file.data


def test_a_mistake_in_the_set_up_falls_on_the_last_run_where_none_is_rest():
    (file,) = scanner_files(volumes=1, name=("task-faces",), fault=("wrong-te",))
    assert pydicom.dcmread(io.BytesIO(file.data)).EchoTime == 37
