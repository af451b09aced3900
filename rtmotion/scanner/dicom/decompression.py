"""Decoding compressed pixels in a process of its own: a codec given a damaged image can crash or hang."""

import atexit
import io
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

from rtmotion.scanner.faults import Unreadable

TIMEOUT_S = 20.0
BYTES_A_SECOND = 2e6  # the slowest that a sound file decodes

_lock = threading.Lock()
_workers: list[subprocess.Popen[bytes]] = []


def decompress(data: bytes, size: int) -> bytes:
    """The `size` bytes of little-endian pixels in a whole DICOM file."""
    with _lock:
        if not _workers:
            command = [sys.executable, "-P", "-m", __name__]
            pipe, void = subprocess.PIPE, subprocess.DEVNULL
            _workers.append(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=void, start_new_session=True)
            )
        worker = _workers[0]
        assert worker.stdin
        assert worker.stdout
        watchdog = threading.Timer(TIMEOUT_S + size / BYTES_A_SECOND, worker.kill)
        watchdog.start()
        try:
            _send(worker.stdin, data)
            pixels = _receive(worker.stdout)
        except (OSError, EOFError):
            pixels = b""
            _stop()
        finally:
            watchdog.cancel()
    if len(pixels) != size:
        raise Unreadable("its compressed pixels cannot be decoded; export it uncompressed")
    return pixels


@atexit.register
def _stop() -> None:
    while _workers:
        with suppress(OSError), _workers.pop() as worker:
            worker.kill()


def _send(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(len(data).to_bytes(8))
    pipe.write(data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = pipe.read(8)
    if len(size) < 8:
        raise EOFError
    return pipe.read(int.from_bytes(size))


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # codecs print their complaints
    import pydicom

    while True:
        data = _receive(sys.stdin.buffer)
        try:
            pixels = pydicom.dcmread(io.BytesIO(data), force=True).pixel_array.tobytes()
        except Exception:  # the codecs raise whatever they like
            pixels = b""
        _send(replies, pixels)


if __name__ == "__main__":
    _serve()
