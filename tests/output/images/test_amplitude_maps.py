import json
import shutil
import subprocess
import sys
import tracemalloc

import nibabel
import numpy as np
import pytest
from scipy import signal

from rtmotion.acquisition import Volume
from rtmotion.daemon.session_writer import SessionWriter
from rtmotion.monitor.options import Options
from rtmotion.motion.quality.amplitude import bands_within, why_no_amplitudes
from rtmotion.output.charts.amplitude_figure import amplitude_figure, amplitude_panels
from rtmotion.output.images import amplitude_maps
from rtmotion.output.images.amplitude_record import amplitude_view
from rtmotion.output.rebuild import Exports, rebuild
from rtmotion.session.journal.reader import read_session
from tests.support.exporting import analyzed, contents, voxels
from tests.support.scans import (
    FIXTURE,
    SIX,
    SMALL,
    Head,
    arrivals_in,
    confounds,
    land,
    only,
    scanner_files,
    sidecar,
    trace,
)

TR_S, VOLUMES = 2.0, 60
BANDS = {"010to100": (0.01, 0.1), "100to150": (0.1, 0.15), "150to200": (0.15, 0.2), "200to250": (0.2, 0.25)}
LOW = "run-01_desc-010to100mHz_alff"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A moving head, stored from right to left and front to back, with a slow wave in its left front."""
    home, head = tmp_path_factory.mktemp("maps"), Head(SMALL)
    run = np.stack([head.at(*pose) for pose in trace("child", VOLUMES, TR_S)], axis=-1)
    ras = nibabel.as_closest_canonical(nibabel.Nifti1Image(run, head.affine))
    run = ras.get_fdata()
    run[10:13, 17:20] *= 1 + 0.1 * np.sin(2 * np.pi * 0.05 * TR_S * np.arange(VOLUMES))
    nibabel.Nifti1Image(run, ras.affine).slicer[::-1, ::-1].to_filename(home / "bold.nii")
    return analyzed(home / "session", home / "bold.nii", tr_s=TR_S, realigned=True, amplitude_maps=True)


def expected_amplitudes(session, tr_s, band_hz, regressed, head):
    """By least squares on the volumes that have parameters, and a periodogram."""
    table = confounds(session)[SIX]
    is_data = table.notna().all(axis=1).to_numpy()
    rows, held = np.flatnonzero(is_data), table.ffill().bfill()
    written = json.loads((session / "run-01_desc-realigned_bold.json").read_text())["Volumes"]
    series = voxels(session / "run-01_desc-realigned_bold.nii.gz")[head].T[is_data[written]]
    motion = np.c_[held, held.shift().bfill()][rows]
    design = np.c_[np.ones(len(rows)), rows, *([motion, motion**2] if regressed else [])]
    left = series - design @ np.linalg.lstsq(design, series, rcond=1e-18)[0]
    even = np.array([np.interp(np.arange(rows[0], rows[-1] + 1), rows, each) for each in left.T])
    hz, power = signal.periodogram(even, 1 / tr_s, detrend=False, return_onesided=False)
    inside = (
        (np.abs(hz) > band_hz[0] + 1e-9) & (np.abs(hz) < band_hz[1] + 1e-9) & ((hz > 0) | (hz == -0.5 / tr_s))
    )
    return np.sqrt(power[:, inside]).mean(axis=1)


def test_each_band_that_the_tr_reaches_is_mapped_as_yuan_did(session):
    assert len(list(session.glob("*_alff.nii.gz"))) == 2 * len(BANDS)
    view = amplitude_view(session, read_session(session).runs[0])
    for (label, band_hz), told in zip(BANDS.items(), view.bands, strict=True):
        means = []
        for regressed in ("", "Friston24"):
            path = session / f"run-01_desc-{label}mHz{regressed}_alff"
            found = voxels(f"{path}.nii.gz")
            expected = expected_amplitudes(session, TR_S, band_hz, regressed, found > 0)
            np.testing.assert_allclose(found[found > 0], expected / expected.mean(), rtol=1e-3)
            assert json.loads(path.with_suffix(".json").read_text())["BandHz"] == list(band_hz)
            means.append(expected.mean())
        assert (told.band_hz, told.mean_change) == (band_hz, pytest.approx(means[1] / means[0] - 1, abs=1e-4))
    assert view.change_by_chance == pytest.approx((34 / 58) ** 0.5 - 1)
    mean, head = voxels(session / "run-01_bold.nii.gz").mean(axis=3), found > 0
    assert (head[mean > 500].all(), head[mean < 50].any()) == (True, False)


def test_the_strip_has_the_front_up_and_the_left_on_the_left(session):
    view = amplitude_view(session, read_session(session).runs[0])
    assert view.plain.shape == view.regressed.shape
    middle = np.hsplit(view.plain, 6)[3]
    rows, columns = np.nonzero(middle > 3)
    assert len(rows) >= 6
    assert np.median(rows) < 0.4 * middle.shape[0]
    assert np.median(columns) < 0.4 * middle.shape[1]
    assert np.isnan(middle[1, 1])


def test_a_long_run_is_worked_on_a_block_at_a_time(session, tmp_path, monkeypatch):
    copy = shutil.copytree(session, tmp_path / "copy")
    (copy / f"{LOW}.nii.gz").unlink()
    run, whole = read_session(copy).runs[0], voxels(session / f"{LOW}.nii.gz")
    monkeypatch.setattr(amplitude_maps, "BLOCK_VALUES", 5000)
    tracemalloc.start()
    amplitude_maps.write_amplitude_maps(copy, run)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * VOLUMES * np.count_nonzero(whole)
    np.testing.assert_allclose(voxels(copy / f"{LOW}.nii.gz"), whole, rtol=1e-5)


def test_frames_that_are_not_data_stay_out_and_a_late_volume_comes_in(tmp_path):
    scans = land(
        scanner_files(volumes=62, tr=1.0, fault=("bright-start", "noise-at-end")), tmp_path / "scans"
    )
    volumes, recording = (
        only(Volume, arrivals_in(scans)),
        SessionWriter(tmp_path, Options(), keep_images=True),
    )
    for volume in volumes[:30] + volumes[31:]:
        recording.take(volume)
    folder = recording.folder

    def check(interpolated):
        about, found = json.loads((folder / f"{LOW}.json").read_text()), voxels(folder / f"{LOW}.nii.gz")
        assert about["FirstVolume"] == len(sidecar(folder)["NonSteadyStateVolumes"]) > 0
        assert (about["LastVolume"], about["InterpolatedVolumes"]) == (58, interpolated)
        expected = expected_amplitudes(folder, 1.0, (0.01, 0.1), False, found > 0)
        np.testing.assert_allclose(found[found > 0], expected / expected.mean(), rtol=1e-3)

    recording.monitor.end_run(recording.state.runs[0], "finished")
    rebuild(folder, Exports(report=False, realigned=True, amplitude_maps=True))
    check([30])
    recording.take(volumes[30])
    recording.close()
    rebuild(folder, Exports(report=False))
    check([])


def test_the_daemon_says_why_a_run_has_no_map(start_daemon):
    daemon = start_daemon("--amplitude-maps")
    land(scanner_files(volumes=9)[:3], daemon.inbox)
    daemon.until(lambda: daemon.frames == 3)
    assert daemon.stop() == 0
    assert "no amplitude maps, since it has 3 volumes" in " ".join(daemon.log.read_text().split())


def test_report_makes_the_maps_from_kept_images_before_it_is_written(session, cli, tmp_path, monkeypatch):
    copy, seen = shutil.copytree(session, tmp_path / "copy"), []
    for path in (*copy.glob("*alff*"), *copy.glob("*amplitude*"), *copy.glob("*realigned*")):
        path.unlink()
    monkeypatch.setattr(
        "rtmotion.output.report.session_report.write_report",
        lambda _, state, __: seen.append(amplitude_view(copy, state.runs[0])),
    )
    cli("report", copy)
    cli("report", copy, "--amplitude-maps")
    assert (seen[0], len(seen[1].bands)) == (None, 4)
    (copy / "run-01_bold.nii.gz").unlink()
    cli("report", copy)
    assert contents(copy)[f"{LOW}.nii.gz"] == contents(session)[f"{LOW}.nii.gz"]
    (copy / f"{LOW}.nii.gz").write_bytes(b"torn")
    assert "cannot be read" in amplitude_view(copy, read_session(copy).runs[0]).reason


def test_the_report_draws_the_maps_with_the_front_of_the_head_at_the_top(session, cli, tmp_path):
    copy = shutil.copytree(session, tmp_path / "copy")
    cli("report", copy)
    view = amplitude_view(copy, read_session(copy).runs[0])
    assert amplitude_figure(view) in (page := (copy / "report.html").read_text())
    assert f"<td>{view.bands[1].mean_change:+.0%}</td>" in page
    plain, regressed, change = (panel.marks[0] for panel in amplitude_panels(view))
    assert change.values == pytest.approx(plain.values - regressed.values, nan_ok=True)
    panel = amplitude_panels(view)[0]
    row = np.unravel_index(np.nanargmax(plain.values), plain.values.shape)[0]
    assert (row - panel.y.start) / (panel.y.stop - panel.y.start) > 0.5


def test_a_run_with_no_map_says_why(cli, tmp_path):
    np.savetxt(tmp_path / "rp_a.txt", trace(frames=100))
    inputs = (land(scanner_files(volumes=3), tmp_path / "scans"), tmp_path / "rp_a.txt")
    printed = cli("analyze", *inputs, "--tr", 0.8, "--out", tmp_path / "out", "--amplitude-maps")
    assert "Run 1 has no amplitude maps, since it has 3 volumes of data" in printed
    assert "Run 2 has no amplitude maps, since a motion file has no images" in printed
    assert not list(tmp_path.rglob("*alff*"))
    assert "There are none, since it has 3 volumes of data" in (tmp_path / "out/report.html").read_text()
    assert "were not kept" in cli("report", shutil.copytree(FIXTURE, tmp_path / "old"), "--amplitude-maps")


@pytest.mark.parametrize(
    ("rows", "tr_s", "words"),
    [
        (range(60), 0.5, "(30 s)"),
        (range(60), 5.1, "does not reach 0.1 Hz"),
        (range(0, 200, 2), 1, "99 of its 199"),
    ],
)
def test_what_is_too_little_for_a_map(rows, tr_s, words):
    assert words in why_no_amplitudes(np.array(rows), tr_s)


def test_a_band_is_mapped_only_if_all_of_it_is_under_the_nyquist_frequency():
    assert [bands_within(tr_s)[-1] for tr_s in (0.4, 1.97, 2.0, 2.01)] == [
        (300, 350),
        (200, 250),
        (200, 250),
        (150, 200),
    ]


def test_a_session_with_no_images_is_exported_without_the_slow_libraries(tmp_path):
    code = (
        "import sys, pathlib; from rtmotion.output import rebuild\n"
        "from rtmotion.output.images import amplitude_record as record\n"
        "folder = pathlib.Path(sys.argv[1]); state = rebuild.read_session(folder)\n"
        "rebuild.write_exports(folder, state, rebuild.Exports(report=False))\n"
        "print(record.amplitude_view(folder, state.runs[0]), *{'nibabel', 'numba', 'filelock'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", code, shutil.copytree(FIXTURE, tmp_path / "old")]
    assert subprocess.check_output(command, text=True) == "None\n"
