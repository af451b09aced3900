"""`rtmotion tune`."""

from pathlib import Path

from rtmotion.cli.options import Format
from rtmotion.cli.progress import progress_bar

SHOWN_SKIPS = 10


def tune(
    *inputs: Path,
    out: Path,
    tr: float | None = None,
    tr_table: Path | None = None,
    format: Format = None,
    profile: str | None = None,
    goal_minutes: float | None = None,
    participants: Path | None = None,
    parcels: Path | None = None,
    coordinates: Path | None = None,
    parcel_pattern: str = "*",
) -> None:
    """Derive a profile from a cohort's motion, with a report of the evidence.

    Parameters
    ----------
    inputs
        Saved sessions, motion files, or folders that hold them, such as fMRIPrep's derivatives.
    out
        The folder for profile.toml, the tables and report.html.
    tr
        The TR in seconds, for files that have none in a sidecar or the table.
    tr_table
        A table with the columns file and tr_s.
    profile
        The profile to start from, which says what rates to expect. By default the ages choose, or else adult.
    goal_minutes
        The usable minutes that a participant needs.
    participants
        A participants.tsv, with participant_id, age in years, and any other columns.
    parcels
        A folder of parcel time series, a table a run, for the connectivity checks.
    coordinates
        A table of the parcels' x, y and z in mm.
    parcel_pattern
        Which files in that folder to take, as in '*Gordon*timeseries.tsv'.
    """
    from rtmotion.cohort.tuning import Request, examine
    from rtmotion.files.text import one_line
    from rtmotion.output.cohort_report import write_findings

    request = Request(
        inputs=inputs,
        tr_s=tr,
        tr_table=tr_table,
        format=format,
        profile=profile,
        goal_minutes=goal_minutes,
        participants=participants,
        parcels=parcels,
        coordinates=coordinates,
        parcel_pattern=parcel_pattern,
    )
    findings = examine(request, progress_bar)
    write_findings(findings, out)
    for reason in findings.skipped[:SHOWN_SKIPS]:
        print(f"Skipped: {one_line(reason)}")
    if len(findings.skipped) > SHOWN_SKIPS:
        print(f"The report lists {len(findings.skipped) - SHOWN_SKIPS} more that were skipped.")
    print(
        *map(one_line, findings.advice),
        f"See {out / 'report.html'}, then use --profile {out / 'profile.toml'}",
        sep="\n",
    )
