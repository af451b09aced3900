"""Damaged headers must give a loaded file or a FileFault: never a crash, a hang or a large allocation."""

import resource
import tracemalloc

import numpy as np
import pytest

from rtmotion.scanner.file_faults import MAX_FILE_BYTES, FileFault, Incomplete, NotScannerFile, Unreadable
from rtmotion.scanner.reading import read_dicom, read_file
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion_sim.writers import WRITERS
from tests.support.scans import land, scanner_files

NASTY = [
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"\xfe\xff\x00\xe0",
    b"SQ\0\0",
    b"UN\0\0",
    b"nan ",
    b"9e99",
    b"-1  ",
    b"0\\0\\",
    b"0",
    b"-",
    b"9",
]
MOST_BYTES = 64 * 2**20


def mutants(data, count):
    rng = np.random.default_rng(0)
    header = data.rfind(b"\xe0\x7f\x10\x00") % len(data) + 12
    numbers = np.flatnonzero(np.char.isdigit(np.frombuffer(data[:header], "S1")))
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(rng.integers(1, 4)):
            at = rng.choice(numbers) if rng.random() < 0.5 else rng.integers(header)
            patch = NASTY[rng.integers(len(NASTY))] if rng.random() < 0.7 else rng.bytes(rng.integers(1, 5))
            mutant[at : at + len(patch)] = patch
        yield bytes(mutant)


def survive(path, count):
    outcomes = set()
    tracemalloc.start()
    try:
        for mutant in mutants(path.read_bytes(), count):
            path.write_bytes(mutant)
            assembler = Assembler()
            try:
                assembler.add(read_file(path, Selection(all_series=True, keep_echoes=True)), 0.0)
                list(assembler.finish())
                outcomes.add("read")
            except FileFault:
                outcomes.add("refused")
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("layout", WRITERS)
def test_mutated_simulated_headers(tmp_path, layout):
    files = scanner_files(layout=layout, volumes=2, matrix=(12, 10, 5))
    survive(land(files[:2], tmp_path) / files[0].name, 250)


@pytest.mark.parametrize("name", ["siemens-mosaic-sagittal", "siemens-xa10-enhanced", "ge-hyperband"])
def test_mutated_real_headers(real_data, tmp_path, name):
    (tmp_path / "file").write_bytes(min((real_data / "dicom" / name).iterdir()).read_bytes())
    survive(tmp_path / "file", 150)


@pytest.mark.parametrize("layout", ["mosaic", "xa-enhanced", "ge"])
def test_a_file_cut_at_any_byte_is_never_read(layout):
    data = scanner_files(layout=layout, volumes=2, matrix=(8, 8, 4))[0].data
    for size in range(len(data)):
        with pytest.raises((Incomplete, NotScannerFile)):
            read_dicom(data[:size], Selection())


def test_endless_nesting_is_refused():
    opening = b"\x08\x00\x40\x11SQ\0\0\xff\xff\xff\xff\xfe\xff\x00\xe0\xff\xff\xff\xff"
    with pytest.raises(Unreadable, match="nested"):
        read_dicom(bytes(128) + b"DICM" + opening * 5000, Selection())


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.dcm").open("wb") as file:
        file.write(scanner_files(volumes=2)[0].data)
        file.truncate(MAX_FILE_BYTES + 1)
    before_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with pytest.raises(Unreadable, match="limit of 2 GB"):
        read_file(tmp_path / "huge.dcm", Selection())
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb < MOST_BYTES / 1024
