"""`rtmotion tune`: derives a profile from a cohort's motion."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rtmotion.cli.progress import progress_bar
from rtmotion.cohort.options import TuningOptions
from rtmotion.errors import RtmotionError

SHOWN_SKIPS = 10


def _flag(field: str) -> str:
    """Turn a field's name into a flag's. Flags leave out the unit of seconds, as --tr does in every command."""
    return field.removesuffix("_s").replace("_", "-")


def tune(
    *inputs: Path,
    out: Path,
    goal: float | None = None,
    options: Annotated[TuningOptions, Parameter(name="*", name_transform=_flag)] = TuningOptions(),  # noqa: B008
) -> None:
    """Derive a profile from a cohort's motion, with a report of the evidence.

    Parameters
    ----------
    inputs
        Saved sessions, motion files, or folders that hold them, such as fMRIPrep's derivatives.
    out
        The folder for profile.toml, the tables and report.html.
    goal
        The usable minutes that are wanted, for the first goal.
    """
    from rtmotion.cohort.tuning import examine
    from rtmotion.files.text import one_line
    from rtmotion.output.report.cohort_report import write_findings

    if goal is not None:
        if options.goal_minutes not in (None, goal):
            raise RtmotionError(
                "--goal and --goal-minutes are one setting, but they differ. Give only --goal."
            )
        options = replace(options, goal_minutes=goal)
    findings = examine(list(inputs), options, progress_bar)
    written = write_findings(findings, out)
    lines = [f"Skipped: {reason}" for reason in findings.skipped[:SHOWN_SKIPS]]
    if len(findings.skipped) > SHOWN_SKIPS:
        lines.append(f"The report lists {len(findings.skipped) - SHOWN_SKIPS} more that were skipped.")
    lines += [*findings.advice, *written.notes]
    lines.append(f"See {written.paths['report.html']}, then use --profile {written.paths['profile.toml']}")
    if findings.start.study:
        lines[-1] += f" beside --study, for the {findings.start.study.name} study's goals and thresholds"
    print(*map(one_line, lines), sep="\n")
