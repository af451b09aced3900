"""Decoding compressed pixels in a process of its own: a codec given a damaged image can crash or hang."""

import atexit
import io
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import IO

from rtmotion.logs import log_exception, start_child_log
from rtmotion.scanner.file_faults import Unreadable

TIMEOUT_S = 20.0  # for any file, with the time that the process takes to start on a busy computer
BYTES_A_SECOND = 2e6  # the slowest that a sound file decodes
ATTEMPTS = 2  # a process that was killed says nothing of the file, but one that dies twice does
WORKER_BYTES = 2**30  # the libraries take a fifth of this
COPIES = 8  # of an image, that a codec may hold while it works

_DAMAGED = "its compressed pixels cannot be decoded; export it uncompressed"
_NO_CODEC = (
    "no decoder for its compression is installed; export it uncompressed, or install rtmotion[jpeg] "
    "if it is JPEG, JPEG-LS or JPEG 2000"
)

_lock = threading.Lock()
_workers: list[subprocess.Popen[bytes]] = []


def decompress(data: bytes, size: int) -> bytes:
    """Decode a whole DICOM file's pixels into `size` little-endian bytes."""
    with _lock:
        for _ in range(ATTEMPTS):
            deadline = time.monotonic() + TIMEOUT_S + size / BYTES_A_SECOND
            try:
                fault, pixels = _ask(data, size, deadline)
            except (OSError, EOFError):
                _stop()
                if time.monotonic() >= deadline:
                    break
            else:
                if len(pixels) == size:
                    return pixels
                raise Unreadable(fault or _DAMAGED)
    raise Unreadable(_DAMAGED)


def has_codec(transfer_syntax: str) -> bool:
    from pydicom.pixels import get_decoder  # type: ignore[attr-defined]

    try:
        return get_decoder(transfer_syntax).is_available
    except NotImplementedError:
        return False


def _ask(data: bytes, size: int, deadline: float) -> tuple[str, bytes]:
    if not _workers:
        _workers.append(_start())
    worker = _workers[0]
    assert worker.stdin
    assert worker.stdout
    watchdog = threading.Timer(deadline - time.monotonic(), worker.kill)
    watchdog.start()
    try:
        _send(worker.stdin, str(size).encode(), data)
        return _receive(worker.stdout).decode(), _receive(worker.stdout)
    finally:
        watchdog.cancel()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread's buffer would count toward the cap
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


@atexit.register
def _stop() -> None:
    while _workers:
        with suppress(OSError), _workers.pop() as worker:
            worker.kill()


def _send(pipe: IO[bytes], *messages: bytes) -> None:
    for message in messages:
        pipe.write(len(message).to_bytes(8))
        pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    head = pipe.read(8)
    message = pipe.read(int.from_bytes(head))
    if len(head) < 8 or len(message) < int.from_bytes(head):
        raise EOFError
    return message


def _cap_memory(most_bytes: int | None) -> None:
    """None lifts the cap."""
    if sys.platform != "win32":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        with suppress(ValueError, OSError):  # a lower cap is in force, or the system has none
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes or hard, hard))


def _decode(data: bytes) -> tuple[str, bytes]:
    import pydicom

    try:
        dataset = pydicom.dcmread(io.BytesIO(data), force=True)
        if not has_codec(dataset.file_meta.TransferSyntaxUID):
            return _NO_CODEC, b""
        return "", dataset.pixel_array.tobytes()
    except Exception as error:  # the codecs raise whatever they like
        log_exception("Decoding an image", error)
        return _DAMAGED if find_spec("gdcm") else _NO_CODEC, b""


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # codecs print their complaints
    while True:
        size, data = int(_receive(sys.stdin.buffer)), _receive(sys.stdin.buffer)
        _cap_memory(WORKER_BYTES + COPIES * max(size, len(data)))
        fault, pixels = _decode(data)
        _cap_memory(None)
        _send(replies, fault.encode(), pixels)


if __name__ == "__main__":
    start_child_log("decoder")
    _serve()
