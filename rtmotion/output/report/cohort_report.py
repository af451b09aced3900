"""Writes the results of `rtmotion tune`: the profile, the tables of runs, candidates and groups, and the report."""

from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from rtmotion.cohort.candidates import BAD_OVER_MEDIAN, LARGE_MM, LARGE_OVER_MEDIAN
from rtmotion.cohort.groups import by_column, difference_p
from rtmotion.cohort.measures import Run
from rtmotion.cohort.starting_profile import goals_text
from rtmotion.cohort.tuning import Findings
from rtmotion.errors import RtmotionError
from rtmotion.files.owned import OutputFolder
from rtmotion.files.tables import format_records
from rtmotion.files.text import counted
from rtmotion.motion.trace.spectra import BAND_WIDTH_HZ
from rtmotion.output.charts import cohort_figures
from rtmotion.output.report.methods import rule_sentences
from rtmotion.output.report.pages import write_page
from rtmotion.profiles.library import SHIPPED_FOLDER, load_profile
from rtmotion.profiles.toml_text import profile_toml
from rtmotion.session.journal.reader import is_session
from rtmotion.version import version_text, versions

LISTED_RUNS = 60
MADE_BY = "Made by `rtmotion tune`"
RECORD_NAME = ".rtmotion-tune.json"
OUTPUT_MARKS = {
    "profile.toml": MADE_BY,
    "runs.tsv": "run\tparticipant\ttr_s\tframes\t",
    "candidates.tsv": "candidate\tfilter\tadvised\t",
    "groups.tsv": "column\tgroup\tcandidate\t",
    "report.html": "<title>A breathing filter for this cohort",
}


def run_table(findings: Findings) -> Iterator[dict[str, object]]:
    """Return the rows of runs.tsv, one for each run."""
    bands = max(len(run.band_fractions) for run in findings.runs)
    return (_row(run, findings, bands) for run in findings.runs)


def candidate_table(findings: Findings) -> list[dict[str, object]]:
    """Return the rows of candidates.tsv, one for each filter that was compared."""
    checks = {check.candidate: check for check in findings.checks}
    rows: list[dict[str, object]] = []
    for candidate in findings.candidates:
        rows.append(
            {
                "candidate": candidate.key,
                "filter": candidate.title,
                "advised": candidate is findings.chosen,
                "usable_minutes": candidate.usable_minutes,
                "participants_at_goal": candidate.participants_at_goal,
                "large_censored_share": candidate.large.share,
            }
        )
        if checks:
            check = checks.get(candidate)
            rows[-1] |= check.figures() if check else dict.fromkeys(findings.checks[0].figures())
        rows[-1] |= {
            "participants": candidate.participants,
            "share_at_goal": candidate.share_at_goal,
            "participants_scanned_too_little": candidate.scanned_too_little,
            "bad_frames": candidate.bad.frames if any(run.bad_censored for run in findings.runs) else None,
            "bad_censored_share": candidate.bad.share,
            "bad_censored_share_random": candidate.bad.share_by_chance,
        }
    return rows


def group_table(findings: Findings) -> list[dict[str, object]]:
    """Return the rows of groups.tsv: who reaches the goal under each filter, in the whole cohort and in each group."""
    rows = [
        _group_row(("all", "all", each.key), each.participants, each.participants_at_goal, None)
        for each in findings.candidates
    ]
    for column, groups in by_column(findings.groups).items():
        chances = {each.key: difference_p(groups, each.key) for each in findings.candidates}
        rows += [
            _group_row((column, group.name, key), group.participants, group.at_goal[key], p)
            for group in groups
            for key, p in chances.items()
        ]
    return rows


def _group_row(names: tuple[str, str, str], people: int, at_goal: int, p: float | None) -> dict[str, object]:
    return {
        **dict(zip(("column", "group", "candidate"), names, strict=True)),
        "participants": people,
        "participants_at_goal": at_goal,
        "share_at_goal": at_goal / people,
        "difference_p": p,
    }


def write_findings(findings: Findings, folder: Path) -> OutputFolder:
    """Write profile.toml, the tables and report.html in `folder`.

    Returns where each file went, with notes on any existing file that was in the way.
    """
    if is_session(folder):
        raise RtmotionError(
            f"{folder} holds a session, whose report would be replaced. Choose another --out."
        )
    out = OutputFolder(folder, RECORD_NAME, OUTPUT_MARKS)
    trs = ", ".join(f"{tr_s:g}" for tr_s in sorted({round(run.tr_s, 3) for run in findings.runs}))
    comments = [f"{MADE_BY} from {counted(len(findings.runs), 'run')} at TR {trs} s.", *findings.advice]
    texts = {
        "profile.toml": _profile_text(findings, comments),
        "runs.tsv": format_records(run_table(findings)),
        "candidates.tsv": format_records(candidate_table(findings)),
    }
    if findings.groups or (folder / "groups.tsv").exists():  # an earlier one must not pass for this cohort's
        texts["groups.tsv"] = format_records(group_table(findings))
    for name, text in texts.items():
        with out.writing(name) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
    associations = cohort_figures.associations_figure(findings.associations) if findings.associations else ""
    connectivity = cohort_figures.connectivity_figure(findings) if findings.checks else ""
    with out.writing("report.html") as draft:
        write_page(
            draft,
            "cohort.html",
            findings=findings,
            trs=trs,
            counted=counted,
            names={name: path.name for name, path in out.paths.items()},
            listed=LISTED_RUNS,
            large=(LARGE_MM, LARGE_OVER_MEDIAN),
            bad_over_median=BAD_OVER_MEDIAN,
            goal=goals_text(findings.start.goals),
            rules=rule_sentences(findings.chosen.profile.censoring),
            columns=by_column(findings.groups),
            difference_p=difference_p,
            summary=cohort_figures.summary_figure(findings),
            spectra=cohort_figures.spectra_figures(findings),
            overview=cohort_figures.overview_figure(findings),
            associations=associations,
            connectivity=connectivity,
            version=version_text(versions()),
        )
    return out


def _profile_text(findings: Findings, comments: list[str]) -> str:
    """Return the text of profile.toml.

    With no band of its own, the profile leaves that to the shipped one, and so cannot pass it off as tuned.
    """
    profile = replace(
        findings.chosen.profile,
        description=f"From {counted(len(findings.runs), 'run')}. {findings.verdict}",
    )
    is_shipped = (SHIPPED_FOLDER / f"{profile.name}.toml").is_file()
    return profile_toml(
        profile, comments, load_profile(profile.name) if is_shipped and not findings.band_bpm else None
    )


def _row(run: Run, findings: Findings, bands: int) -> dict[str, object]:
    fractions = [*run.band_fractions, *[None] * bands]
    checked = [check.candidate.key for check in findings.checks]
    return {
        "run": run.name,
        "participant": run.participant,
        "tr_s": run.tr_s,
        "frames": run.frames,
        "mean_fd_mm": run.mean_fd_mm,
        "peak_hz": run.peak_hz,
        "peak_is_clear": run.peak_is_clear,
        "rate_status": run.rate_status,
        "breathing_bpm": run.breathing_bpm,
        "possible_bpm": " or ".join(f"{rate:.1f}" for rate in run.possible_bpm),
        "hf_motion": run.hf_motion,
        **{f"usable_min_{key}": minutes for key, minutes in run.usable_min.items()},
        **{f"typicality_{key}": run.typicality.get(key) for key in checked},
        **{f"power_to_{(band + 1) * BAND_WIDTH_HZ:.2f}_hz": fractions[band] for band in range(bands)},
        "mean_fd_is_too_low": bool(run.untracked),
        "breathing_from_slices": run.true_bpm is not None,
        "bad_frames": run.bad_frames,
        **{f"bad_censored_{each.key}": run.bad_censored.get(each.key) for each in findings.candidates},
        **{
            f"participant_at_goal_{each.key}": run.participant not in each.left_out
            for each in findings.candidates
        },
    }
