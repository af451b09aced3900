"""Each statistic shows an effect that is planted in a cohort, and none once motion is shuffled among its people."""

import numpy as np
import pandas as pd
import pytest

import rtmotion
from tests.support.cohorts import simulated_trace, write_table
from tests.support.scans import SIX, written

PEOPLE, FRAMES, PARCELS, TR_S = 60, 260, 20, 0.8


def chance_r(people):
    """A correlation over so many unrelated people is within this 99 times in 100."""
    return 2.5 / np.sqrt(people)


def planted_person(number, rng, nearness, networks):
    """Motion, and the DVARS, parcels and row of the participants table that go with it.

    The higher the number, the older, the more restless and the slower and shallower in breathing.
    """
    rank = number / PEOPLE
    params = simulated_trace(
        number, 26 - 10 * rank, TR_S, 2 * FRAMES, bursts_a_minute=5 * rank, breathing_mm=0.09 - 0.05 * rank
    )
    # Every simulated run has a jerk at one frame of its first half, which no shuffle would move.
    params = params[FRAMES:]
    real_mm = np.nan_to_num(rtmotion.filtered_fd(params, TR_S, "child"))
    moved = real_mm > 0.25
    dvars = rng.normal(20, 0.5, FRAMES) + 15 * moved
    artefact = ((3 + 5 * real_mm) * moved)[:, None] * (rng.normal(size=(FRAMES, PARCELS)) @ nearness.T)
    series = rng.normal(size=(FRAMES, 4)) @ networks * 0.5 + rng.normal(size=(FRAMES, PARCELS)) + artefact
    return params, dvars, series, f"{6 + 5 * rank}\t{'patient' if rank > 0.5 else 'control'}"


def tuned(folder, people, movers, positions, **options):
    """Tune a cohort in which each person has the motion of the one at their place in `movers`."""
    names, rows = [f"p{place}" for place in range(PARCELS)], ""
    for number, ((_, dvars, series, facts), mover) in enumerate(zip(people, movers, strict=True)):
        stem = f"sub-{number:02d}_task-rest"
        write_table(folder / f"in/{stem}_confounds.tsv", [*SIX, "dvars"], np.c_[people[mover][0], dvars])
        write_table(folder / f"parcels/{stem}_timeseries.tsv", names, series)
        rows += f"sub-{number:02d}\t{facts}\n"
    places = "".join(f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in zip(names, positions, strict=True))
    return rtmotion.tune(
        folder / "in",
        tr_s=TR_S,
        goal_minutes=2.95,
        participants=written(folder / "people.tsv", f"participant_id\tage\tgroup\n{rows}"),
        parcels=folder / "parcels",
        coordinates=written(folder / "places.tsv", f"name\tx\ty\tz\n{places}"),
        **options,
    )


@pytest.fixture(scope="module")
def cohort():
    rng = np.random.default_rng(0)
    positions = rng.uniform(-60, 60, (PARCELS, 3))
    nearness = np.linalg.cholesky(np.exp(-np.linalg.norm(positions[:, None] - positions, axis=2) / 50))
    networks = rng.normal(size=(4, PARCELS))
    return [planted_person(number, rng, nearness, networks) for number in range(PEOPLE)], positions


@pytest.fixture(scope="module")
def planted(tmp_path_factory, cohort):
    return tuned(tmp_path_factory.mktemp("planted"), cohort[0], range(PEOPLE), cohort[1])


@pytest.fixture(scope="module")
def shuffled(tmp_path_factory, cohort):
    movers = np.random.default_rng(1).permutation(PEOPLE)
    return tuned(tmp_path_factory.mktemp("shuffled"), cohort[0], movers, cohort[1])


def row(tuning, candidate="tuned"):
    return pd.DataFrame(tuning.candidates).set_index("candidate").loc[candidate]


def groups(tuning):
    return pd.DataFrame(tuning.groups).query("column == 'group' and candidate == 'tuned'").set_index("group")


@pytest.mark.parametrize("measure", ["Breathing rate", "HF-motion"])
def test_associations_with_age(planted, shuffled, measure):
    real, null = (
        next(each for each in tuning._findings.associations if each.measure == measure)
        for tuning in (planted, shuffled)
    )
    assert real.rho < -chance_r(PEOPLE)
    assert real.p < 0.01
    assert abs(null.rho) < chance_r(PEOPLE)
    assert null.p > 0.05


def test_bands_by_group(planted, shuffled):
    real, null = (
        {group.name: np.mean(group.band_bpm) for group in tuning._findings.groups}
        for tuning in (planted, shuffled)
    )
    assert real["control"] - real["patient"] == pytest.approx(5, abs=1)
    assert null["control"] - null["patient"] == pytest.approx(0, abs=1.5)


def test_who_is_left_out(planted, shuffled):
    real, null = groups(planted), groups(shuffled)
    assert real["share_at_goal"]["control"] - real["share_at_goal"]["patient"] > 0.4
    assert real["difference_p"]["control"] < 0.01
    assert "Who is left out depends on group" in planted.advice
    assert null["participants_at_goal"].sum() == real["participants_at_goal"].sum()
    assert null["difference_p"]["control"] > 0.05
    assert "depends on" not in shuffled.advice


def test_bad_frames_censored(planted, shuffled):
    assert row(planted)["bad_censored_share"] > 0.9 > 0.3 > row(planted)["bad_censored_share_random"]
    for null in shuffled.candidates:
        assert null["bad_censored_share"] == pytest.approx(null["bad_censored_share_random"], abs=0.05)


def test_qc_fc(planted, shuffled):
    assert row(planted)["median_qc_fc_p"] < 0.05
    assert row(shuffled)["median_qc_fc_p"] > 0.05
    assert row(shuffled)["median_qc_fc"] == pytest.approx(
        0.674 / np.sqrt(row(shuffled)["connectivity_participants"]), abs=0.03
    )


def test_distance_dependence(planted, shuffled):
    real, null = row(planted), row(shuffled)
    assert real["distance_dependence_random"] < -0.2
    assert abs(real["distance_dependence"]) < abs(real["distance_dependence_random"])
    assert real["distance_dependence_p"] < 0.05
    assert null["distance_dependence_p"] > 0.05


@pytest.mark.parametrize("level", [1, 2, 3])
def test_split_half_reliability(planted, shuffled, level):
    real, null = (
        row(each)[f"split_half_{level}"] - row(each)[f"split_half_shifted_{level}"]
        for each in (planted, shuffled)
    )
    assert real > 0.1
    assert null == pytest.approx(0, abs=0.04)


def test_typicality(tmp_path, cohort, planted, shuffled):
    lenient = written(tmp_path / "lenient.toml", "[censoring]\nthresholds_mm = [9, 9, 9]")
    people, positions = cohort
    uncensored = tuned(tmp_path, people[::3], range(PEOPLE // 3), positions, profile=lenient)
    assert row(uncensored)["typicality_vs_fd"] < -0.5
    assert row(planted)["typicality"] > row(shuffled)["typicality"] + 0.05
    for tuning in (planted, shuffled):  # in the first, censoring has removed all of the artefact
        assert abs(row(tuning)["typicality_vs_fd"]) < chance_r(row(tuning)["connectivity_participants"])


def test_the_report_leads_with_the_advice_who_is_left_out_the_bad_frames_and_one_picture(planted, tmp_path):
    planted.save(tmp_path)
    lead, rest = (tmp_path / "report.html").read_text().split("How this advice was reached")
    assert lead.count("<img") == 1
    assert all(words in lead for words in ("Use a band", "group: patient", "Bad frames censored"))
    assert "Are the saved frames good frames?" in rest
    assert len(pd.read_csv(tmp_path / "groups.tsv", sep="\t")) == len(planted.groups) == 5 * 4
