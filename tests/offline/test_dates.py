"""A session of finished data is dated by its scan, and a recording by when it was made."""

import json
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from rtmotion.session.journal.saved_sessions import entry_of
from tests.support.exporting import analyzed
from tests.support.scans import FIXTURE, edited, land, scanner_files, summary, trace, written


@pytest.fixture
def motion_file(tmp_path):
    np.savetxt(tmp_path / "rp_run.txt", trace(frames=12))
    return tmp_path / "rp_run.txt"


def scans(folder, day):
    dates = dict.fromkeys(("StudyDate", "SeriesDate", "AcquisitionDate"), day)
    return land([edited(file, **dates) for file in scanner_files(volumes=4)], folder)


def heading(session):
    """The report's title, and the line under its heading."""
    page = (session / "report.html").read_text("utf-8")
    return re.search("<title>(.*)</title>", page)[1], re.search('</h1>\\s*<p class="quiet">(.*)</p>', page)[1]


def test_the_scan_dates_the_report_the_summary_the_list_and_the_gathered_table(cli, tmp_path):
    session = tmp_path / "session"
    cli("analyze", scans(tmp_path / "scans", "20190219"), "--out", session)
    title, line = heading(session)
    assert ("2019-02-19" in title, line.startswith("Session of 2019-02-19")) == (True, True)
    said = summary(session)
    assert (said["started"][:10], said["ended"][:10], said["dated_by"]) == (
        "2019-02-19",
        "2019-02-19",
        "scan",
    )
    assert said["started"] < said["ended"]
    cli("gather", session, "--out", tmp_path / "runs.tsv")
    row = pd.read_csv(tmp_path / "runs.tsv", sep="\t").iloc[0]
    assert (row["started"], row["scanned_on"], row["dated_by"]) == (said["started"], "2019-02-19", "scan")
    assert entry_of(session).date == said["started"][:16].replace("T", " ")
    del said["dated_by"]  # as an earlier release wrote it
    written(session / "summary.json", json.dumps(said | {"started": datetime.now().isoformat()}))
    assert entry_of(session).date.startswith("2019-02-19")


@pytest.mark.parametrize("day", ["motion file", None, "19000101"])
def test_files_with_no_date_are_said_to_have_none(cli, tmp_path, motion_file, day):
    source = motion_file if day == "motion file" else scans(tmp_path / "scans", day)
    cli("analyze", source, "--tr", 0.8, "--out", tmp_path / "out")
    title, line = heading(tmp_path / "out")
    assert ("no scan date" in title, line.startswith("The files do not say when")) == (True, True)
    assert (summary(tmp_path / "out")["dated_by"], entry_of(tmp_path / "out").date) == (
        "analysis",
        "No scan date",
    )


def test_a_later_input_or_a_sidecar_gives_the_date(tmp_path, motion_file):
    both = analyzed(tmp_path / "both", motion_file, scans(tmp_path / "scans", "20190219"), tr_s=0.8)
    assert summary(both)["started"][:10] == "2019-02-19"
    written(tmp_path / "rp_run.json", '{"AcquisitionDateTime": "2021-06-03T14:05:09.250000"}')
    assert summary(analyzed(tmp_path / "one", motion_file, tr_s=1))["started"][:19] == "2021-06-03T14:05:09"


def test_a_recording_keeps_its_own_date_when_it_is_analysed_again(cli, tmp_path):
    cli("analyze", FIXTURE, "--profile", "child", "--out", tmp_path)
    assert entry_of(tmp_path).started == pytest.approx(entry_of(FIXTURE).started, abs=1)
    assert summary(tmp_path)["dated_by"] == "recording"
