"""A file as people really save it gives the same result as a clean one, or a message that says how to mend it."""

import re

import numpy as np
import pytest

from rtmotion import RtmotionError, read_motion_file
from rtmotion.cohort.inputs.participants import Participants
from rtmotion.cohort.measures import Run
from rtmotion.files.tables import format_table
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.task_events import read_events

TEXT_FORMS = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
    "code-page": lambda text: f"# café\n{text}".encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old-mac": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title": lambda text: f"Pilot study, site 2\n\n{text}".encode(),
    "upper-case": lambda text: text.upper().encode(),
    "no-last-newline": lambda text: text.rstrip().encode(),
}
TABLE_FORMS = TEXT_FORMS | {
    "commas": lambda text: text.replace("\t", ",").encode(),
    "commas-and-spaces": lambda text: text.replace("\t", ", ").encode(),
    "spaces": lambda text: text.replace("\t", "   ").encode(),
    "semicolons-and-decimal-commas": lambda text: text.replace("\t", ";").replace(".", ",").encode(),
    "tabs-and-decimal-commas": lambda text: text.replace(".", ",").encode(),
    "spaces-and-decimal-commas": lambda text: text.replace("\t", " ").replace(".", ",").encode(),
    "quoted": lambda text: (
        re.sub(r"[^\t\n]+", r'"\g<0>"', text.replace(".", ",")).replace("\t", ",").encode()
    ),
    "spreadsheet-padding": lambda text: (
        "Title,,,,,,,\n" + text.replace("\t", ",").replace("\n", ",,\n") + ",,,,\n"
    ).encode(),
    "excel-hint": lambda text: ("sep=;\n" + text.replace("\t", ";")).encode(),
}
PARAMS = [
    [0.125, -0.25, 1.5, 0.002, -0.001, 0.0],
    [0.5, -0.25, 1.25, 0.003, 0.001, 1e-05],
    [0.0, 0.0, 2.0, 0.0, 0.0, 0.0],
]
ROWS = "".join("\t".join(map(str, row)) + "\n" for row in PARAMS)
HEADER = "trans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\n"


def saved(tmp_path, name, data):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return tmp_path / name


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_tables(tmp_path, form):
    save = TABLE_FORMS[form]
    assert read_motion_file(saved(tmp_path, "rp_run.txt", save(ROWS))).tolist() == PARAMS
    confounds = "dvars\ttrans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\n" + "".join(
        f"n/a\t{row}" for row in ROWS.splitlines(True)
    )
    assert read_motion_file(saved(tmp_path, "confounds.tsv", save(confounds))).tolist() == PARAMS
    events = "onset\tduration\ttrial_type\n0\t10.5\trest\n10.5\t2.25\tgo\n20\tn/a\tstop\n"
    assert read_events(saved(tmp_path, "events.tsv", save(events))) == ((10.5, 2.25), (20, 0))
    people = "participant_id\tage\tsex\nsub-01\t1.5\tf\nsub-02\tn/a\tm\n3\t24\tf\n"
    listed = Participants(saved(tmp_path, "participants.tsv", save(people)))
    facts, _ = listed.describe([Run("", name, 1, 1, 0, None) for name in ("01", "02", "003")])
    assert [known.age_years for known in facts.values()] == [1.5, None, 24]


@pytest.mark.parametrize(
    "save",
    [
        *TEXT_FORMS.values(),
        lambda text: text.replace("42.5", "42,5").replace("[15.5, 30]", "[15,5; 30]").encode(),
        lambda text: text.replace('"notch"', "“notch”").encode(),
    ],
)
def test_profiles(tmp_path, save):
    profile = load_profile(
        saved(
            tmp_path,
            "own.toml",
            save('head_radius_mm = 42.5\n[filter]\nkind = "notch"\nband_bpm = [15.5, 30]\n'),
        )
    )
    assert (profile.head_radius_mm, profile.filter.kind, profile.filter.band_bpm) == (
        42.5,
        "notch",
        (15.5, 30),
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("motion.txt", ROWS, "cannot be told.*--format"),
        ("rp_a.txt", ROWS + "0.1\t0.2\n", "line 4: 2 values"),
        ("rp_a.txt", ROWS.replace("0.125", "O.125"), "line 1: 'O.125' is not a number"),
        ("rp_a.txt", ROWS.replace("1.25", "inf"), "line 2: 'inf'"),
        ("rp_a.txt", ROWS.replace("1.25", "1,250"), "line 2: the comma"),
        ("a.par", ROWS, "line 1: read as fsl.*no head"),
        ("a.par", "1 2 3\n4 5 6\n", "3 columns"),
        ("a.par", "", "empty"),
        ("a.tsv", HEADER + ROWS + "0.1\t0.2", "line 5: 2 values"),
        ("a.tsv", HEADER + ROWS + "1\t\t\t\t\t", "line 5: the last row lacks"),
        ("rp_a.txt", ROWS.replace("0.125", "#DIV/0!"), "line 1: '#DIV/0!'"),
        ("rp_a.txt", f"# покой\n{ROWS}".encode("cp1251"), "line 1.*UTF-8"),
        ("a.par", b"PK\3\4\0\0", "not a text file"),
        ("a.tsv", "trans_x\ttrans_y\ttrnas_z\trot_x\trot_y\trot_z\n" + ROWS, "'trans_z'. Is 'trnas_z'"),
    ],
)
def test_a_wrong_motion_file_is_named_with_its_line_and_mend(tmp_path, name, content, message):
    with pytest.raises(RtmotionError, match=f"{name}.*{message}"):
        read_motion_file(saved(tmp_path, name, content))


def test_events_in_milliseconds_are_caught(tmp_path):
    with pytest.raises(RtmotionError, match=r"line 2.*in seconds"):
        read_events(saved(tmp_path, "events.tsv", "onset\tduration\n10000\t20000\n"))


def test_written_text_is_one_cell_and_no_formula_while_numbers_stay_numbers():
    row = ["=1+1", " @cmd", "-x", "a\tb\nc", -1.5, np.nan, None, True]
    assert format_table(["a"], [row]).splitlines()[1].split("\t") == [
        "'=1+1",
        "'@cmd",
        "'-x",
        "a b c",
        "-1.5",
        "n/a",
        "n/a",
        "1",
    ]
