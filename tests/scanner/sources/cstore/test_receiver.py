import io
import signal

import pandas as pd
import pydicom
import pytest
from pynetdicom import AE
from pynetdicom.sop_class import MRImageStorage, Verification

from rtmotion import RtmotionError
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session.activity import head_of
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_sim.scans import Study
from rtmotion_sim.simulation import Request, simulate
from tests.support.scans import confounds, edited, land, scanner_files


@pytest.fixture
def port():
    return free_endpoint().port


@pytest.fixture
def daemon(start_daemon, port):
    return start_daemon("--dicom-port", port, "--dicom-caller", "MR1", "--dicom-caller", "SIMULATOR")


def store(port, files):
    entity = AE("MR1")
    entity.add_requested_context(MRImageStorage, pydicom.uid.ExplicitVRLittleEndian)
    entity.add_requested_context(Verification)
    association = entity.associate("127.0.0.1", port)
    try:
        assert association.send_c_echo().Status == 0
        return [association.send_c_store(pydicom.dcmread(io.BytesIO(file.data))).Status for file in files]
    finally:
        association.release()


def check_same_as_the_folder_route(daemon, cli, folder, frames):
    daemon.until(lambda: daemon.frames == frames)
    assert daemon.stop() == 0
    cli("analyze", folder, "--out", daemon.out.parent / "offline")
    pd.testing.assert_frame_equal(
        confounds(daemon.sessions[0]), confounds(daemon.out.parent / "offline"), check_exact=True
    )


def test_a_real_run_by_c_store(real_data, daemon, port, cli):
    source = real_data / "dicom/siemens-xa30-enhanced-multiband"
    simulate(Request(source=source, send_to=f"127.0.0.1:{port}"))
    check_same_as_the_folder_route(daemon, cli, source, 20)


def test_what_was_acknowledged_survives_a_kill_and_is_kept_without_identifiers(daemon, port, cli, tmp_path):
    files = scanner_files(Study("abcdef", name="Quixote^Z", patient_id="MRN7734219"), layout="ge", volumes=4)
    assert set(store(port, files[:35])) == {0}  # two volumes and a half
    daemon.stop(signal.SIGKILL)
    kept = b"".join(path.read_bytes() for path in daemon.out.rglob("*") if path.is_file())
    assert b"Quixote" not in kept
    assert b"7734219" not in kept
    daemon.start()
    assert set(store(port, files[35:])) == {0}
    check_same_as_the_folder_route(daemon, cli, land(files, tmp_path / "scans"), 4)
    assert not list(daemon.out.rglob("*.msgpack"))


def test_the_end_of_a_session_does_not_discard_images_that_are_still_to_be_read(tmp_path):
    spool = Spool(tmp_path)
    read, unread = (spool.keep(read_dicom(file.data, Selection())) for file in scanner_files(volumes=2))
    spool.discard(spool.load(read).series.study)
    assert spool.kept() == [unread]


def test_unlisted_callers_and_images_that_would_be_lost_are_refused(daemon, port):
    with pytest.raises(RtmotionError, match="refused the call"):
        simulate(Request(send_to=f"127.0.0.1:{port}", caller="STRANGER", volumes=2))
    daemon.until(lambda: any(alert.kind == "refused_caller" for alert in daemon.state.alerts))
    good = scanner_files(volumes=2)[0]
    assert store(port, [edited(good, Rows=7)]) == [0xC000]
    spool = daemon.out / next(daemon.out.glob(".watching-*")).name.replace("watching", "received")
    spool.touch()  # a file where the spool's folder should go
    assert store(port, [good]) == [0xA700]
    daemon.until(lambda: head_of(daemon.state) == "feed_lost")
    spool.unlink()
    assert store(port, [good]) == [0]
    daemon.until(lambda: daemon.frames == 1 and head_of(daemon.state) == "still")
