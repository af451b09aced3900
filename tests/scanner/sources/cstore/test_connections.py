"""The receiver and its spool, without a daemon."""

import io
import os
import socket
import time
from contextlib import ExitStack, closing

import msgspec
import pydicom
import pytest
from pydicom import uid
from pynetdicom import AE
from pynetdicom.sop_class import MRImageStorage, Verification

from rtmotion.scanner import file_faults
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.cstore import connections
from rtmotion.scanner.sources.cstore.receiver import Receiver, ReceiverSettings
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.stream.endpoints import free_endpoint
from tests.support.processes import wait_for
from tests.support.scans import scanner_files

FILE = scanner_files(volumes=2)[0]
PLAIN, LOSSY, VIDEO = uid.ExplicitVRLittleEndian, uid.JPEG2000, uid.MPEG2MPML


class Link:
    def __init__(self, folder, held):
        self.port, self.held = free_endpoint().port, held
        receiver = Receiver(ReceiverSettings(self.port, ("MR1",)), Selection(), Spool(folder))
        self.receiver = held.enter_context(closing(receiver))

    def call(self, *offers, sop_class=MRImageStorage):
        entity = AE("MR1")
        for syntaxes in offers:
            entity.add_requested_context(sop_class, syntaxes)
        entity.add_requested_context(Verification)
        return entity.associate("127.0.0.1", self.port)

    def connect(self):
        return self.held.enter_context(socket.create_connection(("127.0.0.1", self.port), timeout=20))


@pytest.fixture
def open_link(tmp_path):
    with ExitStack() as held:
        yield lambda: Link(tmp_path / "spool", held)


def accepted(association):
    return [c.transfer_syntax[0] for c in association.accepted_contexts if c.abstract_syntax != Verification]


def store(association):
    return association.send_c_store(pydicom.dcmread(io.BytesIO(FILE.data))).get("Status")


def test_the_best_syntax_that_can_be_read_is_chosen(open_link):
    link = open_link()
    assert accepted(link.call([LOSSY, VIDEO, uid.RLELossless])) == [uid.RLELossless]
    assert accepted(link.call([LOSSY], [uid.JPEGBaseline8Bit], [VIDEO], [PLAIN])) == [PLAIN]
    assert accepted(link.call([VIDEO, LOSSY])) == [LOSSY]
    assert accepted(link.call([VIDEO], sop_class="1.3.12.2.1107.5.9.1")) == [VIDEO]
    assert not link.receiver.busy
    assert accepted(link.call([VIDEO])) == []
    assert "uncompressed" in link.receiver.next().message
    assert store(link.call([VIDEO, uid.JPEGLSLossless, PLAIN])) == 0
    assert link.receiver.next().slices


def test_idle_callers_make_room_for_the_scanner_and_never_displace_it(open_link):
    link = open_link()
    idle = [link.call([PLAIN]) for _ in range(10)]
    scanner = link.call([PLAIN])
    wait_for(lambda: not idle[0].is_established, 20)
    assert store(scanner) == 0
    silent = [link.connect() for _ in range(12)]
    assert silent[0].recv(1) == b""
    assert store(scanner) == 0


def test_idle_and_stalled_callers_time_out(open_link, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_S", 0.5)
    link = open_link()
    idle, stalled = link.call([PLAIN]), link.connect()
    stalled.sendall(b"\1\0\0")
    assert stalled.recv(1) == b""
    wait_for(lambda: not idle.is_established, 20)


def test_a_message_over_the_limit_is_cut_off_before_its_end(open_link, monkeypatch):
    link = open_link()
    monkeypatch.setattr(file_faults, "MAX_FILE_BYTES", len(FILE.data) + 9000)
    scanner = link.call([PLAIN])
    assert [store(scanner), store(scanner)] == [0, 0]
    monkeypatch.setattr(file_faults, "MAX_FILE_BYTES", 9000)
    assert store(scanner) is None
    assert "limit" in wait_for(lambda: getattr(link.receiver.next(), "message", ""), 20)


def modes(folder):
    return {path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())}


def test_the_spool_is_private_and_goes_with_its_last_image(tmp_path):
    spool = Spool(tmp_path / "spool")
    path = spool.keep(read_dicom(FILE.data, Selection()))
    assert modes(path.parent) == {0o700, 0o600}
    spool.discard(spool.load(path).series.study)
    assert not list(tmp_path.iterdir())


def left_behind(folder, days_ago):
    path = Spool(folder).keep(read_dicom(FILE.data, Selection()))
    os.utime(path, (time.time() - days_ago * 86_400,) * 2)
    return path


def test_what_earlier_daemons_left_for_good_goes_but_not_before_it_is_read(tmp_path):
    own, resting, abandoned = (
        left_behind(tmp_path / f".received-{name}", days) for name, days in (("a", 3), ("b", 3), ("c", 30))
    )
    (own.parent / ".draft-1-1.msgpack").touch()
    receiving = Spool(own.parent)
    receiving.kept()
    receiving.tidy()
    assert (list(own.parent.iterdir()), resting.exists(), abandoned.parent.exists()) == ([own], True, False)
    Spool(own.parent).tidy()
    assert not own.parent.exists()


def test_the_first_release_s_spool_is_read_and_made_private(tmp_path, open_link):
    path = left_behind(tmp_path / "spool", 0)
    now = msgspec.msgpack.decode(path.read_bytes())
    then = {key: now[key] for key in ("uid", "per_volume", "echoes", "refusal", "omissions")}
    then |= {"unproven": False, "timed": False, "study_time": "101500", "blank_end": False}
    then["series"] = dict(list(now["series"].items())[:9])  # the fields after these were added later
    then["slices"] = [dict(list(each.items())[:9]) for each in now["slices"]]
    path.write_bytes(msgspec.msgpack.encode(then))
    path.chmod(0o644)
    path.parent.chmod(0o755)
    receiver = open_link().receiver
    assert len(receiver.next().slices) == len(now["slices"])
    assert receiver.next() is None
    assert modes(path.parent) == {0o700, 0o600}
