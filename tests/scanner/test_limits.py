"""Files that ask for too much are refused by a stated limit, in a process that has little memory or time to give."""

import io
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pydicom
import pytest
from pydicom.encaps import encapsulate

from rtmotion.scanner import file_faults
from tests.support.scans import scanner_files

READER = """
import resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.reading import read_file
from rtmotion.scanner.series.selection import Selection
for path in Path(sys.argv[1]).iterdir():
    try:
        read_file(path, Selection())
    except Unreadable as fault:
        print(path.name, fault, sep=":")
"""
SEQUENCE, END = b"\x08\x00\x40\x11SQ\0\0\xff\xff\xff\xff", b"\xfe\xff\xdd\xe0\0\0\0\0"
EMPTY_ITEM = b"\xfe\xff\x00\xe0\0\0\0\0"


def deflated(body):
    syntax = b"\x02\x00\x10\x00UI\x16\x001.2.840.10008.1.2.1.99"
    return bytes(128) + b"DICM" + syntax + zlib.compress(body, 1, wbits=-15)


def item(body):
    return EMPTY_ITEM[:4] + struct.pack("<I", len(body)) + body


def compressed(syntax, stream, **attributes):
    dataset = pydicom.dcmread(io.BytesIO(scanner_files(volumes=2)[0].data))
    dataset.update(attributes)
    dataset.file_meta.TransferSyntaxUID, dataset.PixelData = syntax, encapsulate([stream])
    dataset["PixelData"].is_undefined_length, dataset["PixelData"].VR = True, "OB"
    dataset.save_as(out := io.BytesIO())
    return out.getvalue()


def greedy_files():
    par = next(
        file.data for file in scanner_files(layout="parrec", volumes=2) if b"DESCRIPTION" in file.data[:99]
    )
    end = b"\r\n# === END OF DATA DESCRIPTION FILE ===\r\n"
    size = struct.pack(">HH8IH3B", 41, 0, 60_000, 60_000, 0, 0, 60_000, 60_000, 0, 0, 1, 15, 1, 1)
    frame = struct.pack(">HBHHB3B", 11, 16, 60_000, 60_000, 1, 1, 17, 0)
    lazy = item(SEQUENCE + EMPTY_ITEM * 2000 + END) * 2000
    return {
        "items": deflated(SEQUENCE + EMPTY_ITEM * 5_000_000 + END),
        "nested": deflated(SEQUENCE + lazy + END),
        "elements": deflated(b"\x08\x00\x60\x00CS\0\0" * 5_000_000),
        "lines.par": par[:3000] + b"\n1" * 5_000_000 + end,
        "line.par": par[:3000] + b"\n" + b"12 " * 5_000_000 + end,
        "large.par": par,
        "jpeg-2000": compressed(pydicom.uid.JPEG2000Lossless, b"\xff\x4f\xff\x51" + size),
        "jpeg-ls": compressed(pydicom.uid.JPEGLSLossless, b"\xff\xd8\xff\xf7" + frame),
        "jpeg": compressed(pydicom.uid.JPEGLosslessSV1, b"\xff\xd8\xff\xfe\0\4hi\xff\xc3" + frame),
    }


def test_each_is_refused_by_a_limit_that_its_message_names(tmp_path):
    files = greedy_files()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with (tmp_path / "large.par").open("ab") as file:
        file.truncate(700 * 2**20)
    result = subprocess.run(
        [sys.executable, "-c", READER, tmp_path], capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr[-500:]
    said = dict(line.split(":", 1) for line in result.stdout.splitlines())
    assert [name for name in files if "limit" not in said.get(name, "")] == []


@pytest.mark.parametrize(
    "figure",
    [
        f"{file_faults.MAX_FILE_BYTES >> 30} GB",
        f"{file_faults.MAX_UNPACKED_BYTES >> 20} MB",
        f"{file_faults.MAX_PAR_BYTES >> 20} MB",
        f"{file_faults.MAX_ITEMS:,} items",
        f"{file_faults.FREE_ELEMENTS:,} elements",
        f"{file_faults.MAX_DEPTH} levels",
    ],
)
def test_the_manual_s_table_has_the_limits(figure):
    rows = (Path(__file__).parents[2] / "docs/site.md").read_text().splitlines()
    assert any(figure in row for row in rows if row.startswith("|"))
