import signal
import threading

import numpy as np
import pydicom
import pytest

from rtmotion.scanner.dicom import decompression
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.selection import Selection
from tests.support.scans import edited, scanner_files

PLAIN = scanner_files(volumes=2)[0]
PACKED = edited(PLAIN, lambda dataset: dataset.compress(pydicom.uid.RLELossless))


def pixels(data):
    return [part.pixels for part in read_dicom(data, Selection()).slices]


@pytest.mark.parametrize("busy", [False, True])
def test_a_file_is_decoded_though_the_decoding_process_is_killed(busy):
    pixels(PACKED.data)
    (worker,) = decompression._workers
    if busy:
        worker.send_signal(signal.SIGSTOP)
        threading.Timer(0.1, worker.kill).start()
    else:
        worker.kill()
        worker.wait()
    np.testing.assert_array_equal(pixels(PACKED.data), pixels(PLAIN.data))


def test_without_the_codec_the_message_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "gdcm.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    decompression._stop()
    jpeg_ls = edited(
        PACKED, lambda dataset: setattr(dataset.file_meta, "TransferSyntaxUID", pydicom.uid.JPEGLSLossless)
    )
    try:
        with pytest.raises(Unreadable, match=r"install rtmotion\[jpeg\]"):
            pixels(jpeg_ls.data)
        np.testing.assert_array_equal(pixels(PACKED.data), pixels(PLAIN.data))
    finally:
        decompression._stop()
