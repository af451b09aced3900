"""The log: what it tells of a fault, and what it keeps to itself."""

import re
import shutil
import subprocess
import sys

import pytest

from rtmotion import RtmotionError, logs

FAULTY = """
import pathlib, subprocess, sys
from rtmotion import logs
from rtmotion.profiles.model import check_tr
out = pathlib.Path(sys.argv[1])
logs.MAX_FILE_BYTES = int(sys.argv[2])
logs.start_daemon_log(out, "mark")
subprocess.run([sys.executable, "-m", "rtmotion.output.rebuild", out / "Quixote", "{}"])
for _ in range(int(sys.argv[3])):
    try:
        try:
            check_tr(-1, "/srv/Quixote")
        except Exception as error:
            raise KeyError("Zebedee") from error
    except KeyError as error:
        logs.log_exception("Reading", error)
"""


def logged(out, most_bytes=100_000, faults=1):
    subprocess.run([sys.executable, "-c", FAULTY, out, str(most_bytes), str(faults)], check=True)
    return {path.name: path.read_text() for path in logs.log_files(out)}


def test_a_fault_is_logged_by_its_types_files_and_lines_and_never_by_its_text(tmp_path):
    files = logged(tmp_path)
    daemon, child = files["daemon-mark.log"], files["exports-mark.log"]
    assert "Reading failed: KeyError" in daemon
    assert "caused by RtmotionError" in daemon
    assert re.search(r"rtmotion/profiles/model\.py:\d+ in check_tr", daemon)
    assert "Writing exports failed: RtmotionError" in child
    assert not re.search(f"Quixote|Zebedee|{re.escape(str(tmp_path))}", daemon + child)


def test_the_logs_do_not_grow_for_ever(tmp_path):
    files = logged(tmp_path, most_bytes=2000, faults=200)
    assert sum(name.startswith("daemon") for name in files) == 1 + logs.OLDER_FILES
    assert max(map(len, files.values())) <= 2000


def test_a_deleted_log_is_begun_again(start_daemon):
    daemon = start_daemon()
    shutil.rmtree(daemon.out / "logs")
    assert daemon.stop() == 0
    assert "Stopped" in logs.log_files(daemon.out)[0].read_text()


@pytest.mark.parametrize(
    ("place", "words"), [("in/bug.zip", "scanner's folder"), ("bug.txt", "zip"), ("no/bug.zip", "no folder")]
)
def test_a_bundle_is_not_written_in_a_wrong_place(cli, tmp_path, place, words):
    (tmp_path / "in").mkdir()
    with pytest.raises(RtmotionError, match=words):
        cli("doctor", tmp_path / "in", "--bundle", tmp_path / place)
    assert not (tmp_path / place).exists()
