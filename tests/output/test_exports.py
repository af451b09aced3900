import html.parser
import json
import re
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest

from rtmotion import RtmotionError, filtered_fd, read_motion_file
from rtmotion.files.atomic import replacing
from rtmotion.output.names import NAMES
from rtmotion.session.journal.reader import read_session
from tests.support.scans import FIXTURE, SIX, centre_of_mass_mm, confounds, edited, land, scanner_files

HOSTILE = "=2+3<script>alert(1)</script>\tx\ny"
DESIGN_COLUMNS = [
    *SIX,
    *(f"{name}_filtered" for name in SIX),
    *(f"framewise_displacement{kind}" for kind in ("", "_filtered", "_live")),
    *("rmsd", "dvars", "global_signal", "usable"),
]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def old_session(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "old")


def test_the_confounds_table_and_other_tools_files(cli, tmp_path):
    files = scanner_files(volumes=50, population="child")
    out = tmp_path / "out"
    cli("analyze", land(files[:30] + files[31:], tmp_path / "scans"), "--out", out, "--motion-files")
    table = confounds(out)
    assert list(table)[:19] == DESIGN_COLUMNS
    assert all(kind.kind in "fi" for kind in table.dtypes)
    assert np.flatnonzero(table["framewise_displacement"].isna()).tolist() == [0, 30, 31]
    for name in SIX:
        expected = np.c_[table[name].diff(), table[name] ** 2, table[name].diff() ** 2]
        found = table[[f"{name}_derivative1", f"{name}_power2", f"{name}_derivative1_power2"]].to_numpy()
        assert found == pytest.approx(expected, abs=1e-8, nan_ok=True)
    filtered = (table[[f"{name}_filtered" for name in SIX]].diff().abs() * [1, 1, 1, 50, 50, 50]).sum(
        axis=1, skipna=False
    )
    assert table["framewise_displacement_filtered"].to_numpy() == pytest.approx(
        filtered.to_numpy(), abs=1e-7, nan_ok=True
    )
    sidecar = json.loads((out / "run-01_desc-confounds_timeseries.json").read_text())
    assert (sidecar["Filter"]["kind"], sidecar["MissingVolumes"], sidecar["rot_x"]) == (
        "notch",
        [30],
        {"Units": "rad"},
    )
    for name in ("run-01_motion.par", "run-01_motion.1D", "rp_run-01.txt"):
        assert read_motion_file(out / name) == pytest.approx(table[SIX].ffill().to_numpy(), abs=1e-7)
    assert np.loadtxt(out / "run-01_censor.1D").tolist() == table["usable"].tolist()
    assert table["dvars"].idxmax() in table["framewise_displacement_filtered"].nlargest(4).index
    assert "Volume 31 is missing" in Page(out / "report.html").text


def test_every_echo_is_moved_by_the_first_echo_s_transforms(cli, tmp_path):
    np.savetxt(tmp_path / "rp_shift.txt", np.outer(np.arange(4), [1, -0.7, 0.2, 0, 0, 0.01]))
    folder = land(
        scanner_files(source=tmp_path / "rp_shift.txt", tr=1.0, echoes=3, matrix=(40, 40, 28)),
        tmp_path / "scans",
    )
    cli("analyze", folder, "--out", tmp_path / "out", "--save-realigned")
    for echo, time_s in enumerate((0.014, 0.030, 0.046), 1):
        path = tmp_path / f"out/run-01_echo-{echo}_desc-realigned_bold"
        image = nibabel.load(f"{path}.nii.gz")
        heads = np.moveaxis(np.maximum(image.get_fdata() - 60, 0), 3, 0)
        assert np.ptp([centre_of_mass_mm(head, image.affine) for head in heads], axis=0).max() < 0.2
        assert json.loads(path.with_suffix(".json").read_text())["EchoTime"] == time_s


def test_a_description_stays_text_in_the_report_and_the_gathered_table(cli, tmp_path):
    def describe(dataset):
        dataset[0x0008103E] = dataset[0x0008103E].__class__(0x0008103E, "LO", HOSTILE, validation_mode=0)

    folder = land([edited(file, describe) for file in scanner_files(volumes=3)], tmp_path / "scans")
    assert "\t" not in cli("analyze", folder, folder, "--out", tmp_path / "day/one")
    shutil.copytree(FIXTURE, tmp_path / "day/two")
    page = Page(tmp_path / "day/one/report.html")
    assert "script" not in page.tags
    assert HOSTILE in page.text
    assert json.loads((tmp_path / "day/one/summary.json").read_text())["runs"][0]["description"] == HOSTILE
    cli("gather", tmp_path / "day", "--out", tmp_path / "all.tsv")
    with pytest.raises(RtmotionError, match="already there"):
        cli("gather", tmp_path / "day", "--out", tmp_path / "day/one/summary.json")
    table = pd.read_csv(tmp_path / "all.tsv", sep="\t")
    assert table["session"].tolist() == ["one", "one", "two", "two"]
    assert table["description"][0] == "'=2+3<script>alert(1)</script> x y"


def test_a_version_1_session_opens_whole(cli, old_session):
    state = read_session(old_session)
    assert (state.label, [note.text for note in state.notes]) == ("pilot 1", ["coughed"])
    assert [(run.frames, run.received_count, run.excluded) for run in state.runs] == [
        (24, 23, False),
        (24, 24, True),
    ]
    assert (state.profile.filter.band_bpm, len(state.skipped), state.carried is not None) == (
        (18, 28),
        5,
        True,
    )
    cli("report", old_session)
    for run in (1, 2):
        expected = confounds(FIXTURE, run)
        pd.testing.assert_frame_equal(confounds(old_session, run)[list(expected)], expected, atol=1e-8)
    expected, rebuilt = (
        json.loads((folder / "summary.json").read_text()) for folder in (FIXTURE, old_session)
    )
    assert rebuilt["usable_minutes"] == expected["usable_minutes"]


def test_the_report_needs_no_network_and_tells_the_settings_really_used(cli, old_session):
    cli("report", old_session)
    page = Page(old_session / "report.html")
    assert page.addresses
    assert all(address.startswith("data:") for address in page.addresses)
    assert page.text.index("Goal not reached") < page.text.index("Run 1")
    assert all(
        words in page.text
        for words in ("18 to 28 breaths a minute", "radius of 45 mm", "left out run 2", "coughed")
    )


def test_the_report_of_a_session_that_was_cut_off_has_offline_values_and_says_so(cli, old_session):
    lines = (old_session / "events.jsonl").read_bytes().splitlines(True)
    last_frame = next(
        place for place, line in enumerate(lines) if b'"frame"' in line and b'"index":20' in line
    )
    (old_session / "events.jsonl").write_bytes(b"".join(lines[: last_frame + 1]))
    cli("report", old_session)
    table = confounds(old_session)
    expected = filtered_fd(table[SIX].to_numpy(), 0.8, "toddler")
    assert table["framewise_displacement_filtered"].to_numpy() == pytest.approx(
        expected, abs=1e-7, nan_ok=True
    )
    assert "had not ended" in Page(old_session / "report.html").text


def test_report_reads_the_journal_once_and_leaves_nothing_where_there_is_none(cli, old_session, monkeypatch):
    read, paths = Path.read_bytes, []
    monkeypatch.setattr(Path, "read_bytes", lambda path: paths.append(path.name) or read(path))
    cli("report", old_session)
    assert paths.count("events.jsonl") == 1
    with pytest.raises(RtmotionError, match="Give a session's folder"):
        cli("report", old_session.parent)
    assert list(old_session.parent.iterdir()) == [old_session]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "table").write_text("old")

    def fail_half_way():
        with replacing(tmp_path / "table") as draft:
            draft.write_text("ha")
            raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        fail_half_way()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table": "old"}


def test_every_output_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/outputs.md").read_text()
    assert [
        name for name in NAMES.values() if name.format(run=1, echo=2, low=10, high=100) not in manual
    ] == []
    assert [name for name in (*DESIGN_COLUMNS[12:], "std_dvars") if not re.search(f"`{name}`", manual)] == []
