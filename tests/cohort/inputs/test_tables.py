"""The tables that describe a cohort: ages in any unit and for each session, and TRs."""

import json
import re
from pathlib import Path

import pytest

import rtmotion
from rtmotion.bids_files import path_entities
from rtmotion.cohort.inputs.participants import Participants
from rtmotion.cohort.measures import Run
from tests.support.cohorts import simulated_trace, write_cohort, write_table
from tests.support.scans import SIX, written


def ages(folder, table, names=("sub-01.tsv",), sidecar=None):
    if sidecar is not None:
        written(folder / "participants.json", sidecar if isinstance(sidecar, str) else json.dumps(sidecar))
    runs = []
    for path in (Path(folder, name) for name in names):
        named = path_entities(path)
        runs.append(Run(path.name, named["sub"], 1, 1, 0, None, path, named))
    facts, _ = Participants(written(folder / "participants.tsv", table)).describe(runs)
    return [facts[run].age_years for run in runs]


@pytest.mark.parametrize(
    ("count", "spellings"),
    [
        (2, ["year", "Years", "yrs", "y", "years old", "Year(s)", "n/a", ""]),
        (24, ["month", "MONTHS", "mo", "mos.", "mths", "M", "(months)", "age in months"]),
        (104.36, ["week", "weeks", "wks", "w"]),
        (144.36, ["weeks PMA", "postmenstrual weeks"]),
        (730.5, ["day", "Days", "d"]),
        (17532, ["hour", "hrs", "h"]),
        (1051920, ["minute", "min"]),
        (63115200, ["second", "secs", "s"]),
    ],
)
def test_the_sidecar_gives_the_unit(tmp_path, count, spellings):
    for units in spellings:
        found = ages(tmp_path, f"participant_id\tage\nsub-01\t{count}\n", sidecar={"age": {"Units": units}})
        assert found == [pytest.approx(2, abs=0.001)], units


@pytest.mark.parametrize(
    ("column", "cell", "entry", "years"),
    [
        ("Age", "6", {"units": "months"}, 0.5),
        ("age", "6", {"Description": "Age of the infant in months, at the scan"}, 0.5),
        ("age", "6", {"Description": "Age on the day of the scan"}, 6),
        ("age", "6", "months", 0.5),
        ("age_months", "6", {}, 0.5),
        ("Age (months)", "6", {}, 0.5),
        ("AgeInMonths", "6", {"Units": "month"}, 0.5),
        ("age", "6 months", {"Units": "years"}, 0.5),
        ("age", "018M", {}, 1.5),
        ("age", "89+", {}, 89),
        ("age", ">89", {}, 89),
        ("age", "89+", {"Units": "months"}, 89),
        ("age", "0", {"Units": "months"}, 1 / 365.25),
        ("age", "0", {}, None),
        ("age", "-999", {}, None),
        ("age", "20-25", {}, None),
        ("age_group", "3", {}, None),
    ],
)
def test_ages_as_people_write_them(tmp_path, column, cell, entry, years):
    found = ages(tmp_path, f"participant_id\t{column}\nsub-01\t{cell}\n", sidecar={column: entry})
    assert found == [pytest.approx(years)]


@pytest.mark.parametrize(
    ("table", "sidecar", "message"),
    [
        ("age\n1\t6", {"age": {"Units": "moons"}}, "participants.json: 'moons' is not a unit.*Write year"),
        ("age_months\n1\t6", {"age_months": {"Units": "years"}}, "another unit than its name"),
        ("age\n1\t6", '{\n"age": months}', "participants.json, line 2.*not valid JSON"),
        ("age\n1\t240", {}, "line 2.*240 years.*give its unit in participants.json"),
        ("age\n1\t6\n2\t7\n3\t8 moons", {}, "line 4: '8 moons' is not a number"),
        ("age\n1\tabout 6\n2\t7", {}, "line 2: 'about 6' is not a number"),
        ("age\n1\t6\n\t7", {}, "line 3: its participant_id is empty"),
        ("age\n1\t6\n01\t7", {}, "line 3.*listed twice.*session_id"),
        ("session\tage\n1\t1\t6\n1\tses-01\t7", {}, "line 3.*listed twice"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_the_mend(tmp_path, table, sidecar, message):
    with pytest.raises(rtmotion.RtmotionError, match=message):
        ages(tmp_path, f"participant_id\t{table}\n", sidecar=sidecar)


VISITS = ["sub-01/ses-01/func/a.tsv", "sub-01_ses-02.tsv", "sub-01_ses-03.tsv", "sub-02_ses-02.tsv"]


def test_a_session_column_gives_each_visit_its_age_and_no_other_s(tmp_path):
    table = "participant_id\tsession_id\tage\nsub-01\t1\t0.5\nsub-01\tses-02\t3\nsub-02\tses-01\t7\n"
    assert ages(tmp_path, table, VISITS) == [0.5, 3, None, None]


@pytest.mark.parametrize("sidecar", ["sub-01/sub-01_sessions.json", "sessions.json"])
def test_a_sessions_table_comes_before_the_participants_table(tmp_path, sidecar):
    written(tmp_path / "sub-01/sub-01_sessions.tsv", "session_id\tage\nses-01\t6\nses-02\t36\nses-03\tn/a\n")
    written(tmp_path / sidecar, '{"age": {"Units": "months"}}')
    names, table = [f"derivatives/{name}" for name in VISITS], "participant_id\tage\nsub-01\t9\nsub-02\t7\n"
    assert ages(tmp_path, table, names, {"age": {"Units": "years"}}) == [0.5, 3, 9, 7]


def test_ages_in_months_choose_the_infant_profile_and_the_true_rate(tmp_path):
    write_cohort(tmp_path, [52, 53, 54], 0.8)
    written(tmp_path / "participants.json", '{"age": {"Units": "months"}}')
    table = written(tmp_path / "participants.tsv", "participant_id\tage\nsub-01\t3\nsub-02\t4\nsub-03\tn/a\n")
    tuning = rtmotion.tune(tmp_path, participants=table)
    assert [run["breathing_bpm"] for run in tuning.runs[:2]] == pytest.approx([52, 53], abs=0.6)
    assert "35 mm and the thresholds are the infant profile's" in tuning.advice
    assert "no age for 1 run, such as sub-03" in tuning.advice


@pytest.mark.parametrize(
    ("place", "rows", "said"),
    [
        ("a/participants.tsv", "sub-01\t1", "1 run, such as b/sub-01.tsv, is of nobody"),
        ("participants.tsv", "a/sub-01\t1\nb/01\t30", "from toddler to adult"),
        ("participants.tsv", "sub-01\t1", "which dataset's 01 it means.*as a/01"),
    ],
)
def test_a_row_is_not_lent_in_silence_to_another_dataset_s_namesake(tmp_path, place, rows, said):
    for seed, dataset in enumerate("ab"):
        write_table(tmp_path / dataset / "sub-01.tsv", SIX, simulated_trace(seed, frames=40))
    table = written(tmp_path / place, f"participant_id\tage\n{rows}\n")
    assert re.search(said, rtmotion.tune(tmp_path, tr_s=1, participants=table).advice)


def test_rows_of_the_tr_table_that_match_no_file_are_named(tmp_path, cli):
    for seed, name in enumerate(["a/one.tsv", "a/sub-02.tsv", "b/three.tsv"]):
        write_table(tmp_path / "in" / name, SIX, simulated_trace(seed, frames=40))
    typos = "".join(f"<b>{n}.tsv,1\n" for n in range(5))
    table = written(tmp_path / "trs.csv", f"file,tr_s\n.\\A\\one.tsv,1\none.tsv,3\n2,2\n{typos}")
    said = cli("tune", tmp_path / "in", "--tr-table", table, "--tr", 0.5, "--out", tmp_path / "out")
    assert "No file matches 5 rows of the TR table: <b>0.tsv (line 5), " in said
    page = (tmp_path / "out/report.html").read_text()
    assert "at TR 0.5, 1, 2 s" in page
    assert "<li>&lt;b&gt;4.tsv (line 9)</li>" in page
    with pytest.raises(rtmotion.RtmotionError, match=r"(?s)No run could be read.*one\.tsv \(line 2\)"):
        rtmotion.tune(tmp_path / "in/b", tr_table=table)


def test_a_file_with_two_trs_in_the_table_is_refused(tmp_path):
    with pytest.raises(rtmotion.RtmotionError, match=r"line 3: A\.tsv has another TR on line 2"):
        rtmotion.tune(tmp_path, tr_table=written(tmp_path / "trs.csv", "file,tr_s\na.tsv,1\nA.tsv,2\n"))
