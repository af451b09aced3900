"""Runs the steps of `rtmotion tune`, from reading a cohort's files to advising a filter."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtmotion.cohort import connectivity
from rtmotion.cohort.advice import advise, choose
from rtmotion.cohort.associations import Group, find_associations, find_groups
from rtmotion.cohort.bands import cohort_band_bpm, resolve_rates
from rtmotion.cohort.candidates import Candidate, make_candidates, try_candidates
from rtmotion.cohort.inputs.parcels import MIN_PARCELS, Parcels
from rtmotion.cohort.inputs.participants import Association, Participants
from rtmotion.cohort.inputs.reading import Progress, no_progress, read_cohort
from rtmotion.cohort.measures import Run, TraceStore
from rtmotion.cohort.options import TuningOptions
from rtmotion.cohort.starting_profile import choose_start
from rtmotion.errors import RtmotionError
from rtmotion.files.text import counted
from rtmotion.profiles.library import choose_profile
from rtmotion.profiles.model import Profile


@dataclass(eq=False)
class Findings:
    """Everything that tuning found: the runs, the filters that were compared, and the advice."""

    runs: list[Run]
    candidates: list[Candidate]
    chosen: Candidate
    advice: list[str]
    skipped: list[str]
    unmatched_rows: list[str]  # of the TR table
    associations: list[Association]
    groups: list[Group]
    checks: list[connectivity.Connectivity] = field(default_factory=list)

    @property
    def band_bpm(self) -> tuple[float, float] | None:
        """The band that is advised, where the peaks are enough to advise one."""
        has_peaks = any(candidate.key == "tuned" for candidate in self.candidates)
        return self.chosen.profile.filter.band_bpm if has_peaks else None


def examine(inputs: list[Path], options: TuningOptions, progress: Progress = no_progress) -> Findings:
    """Read a cohort, compare the candidate filters on it, and return the findings."""
    parcels = _parcels(options)
    asked = choose_profile(options.profile) if options.profile else None
    people = Participants(Path(options.participants)) if options.participants else None
    with closing(TraceStore()) as store:
        cohort = read_cohort(inputs, options, store, progress)
        runs = cohort.runs
        facts, of_table = people.describe(runs) if people else ({}, [])
        ages_years = {run: known.age_years for run, known in facts.items() if known.age_years}
        start = choose_start(runs, ages_years, asked, options.goal_minutes)
        resolve_rates(runs, start.expected)
        candidates = _tried(start.profile, runs, store, progress)
        chosen, groups = choose(runs, candidates), find_groups(facts)
        advice = [*advise(runs, candidates, chosen, start), *start.notes, *cohort.notes, *of_table]
        if "tuned" not in candidates and any(group.band_bpm for group in groups):
            advice.append("The whole cohort has no band, but some of its groups do: see the report.")
        findings = Findings(
            runs=runs,
            candidates=list(candidates.values()),
            chosen=chosen,
            advice=advice,
            skipped=cohort.skipped,
            unmatched_rows=cohort.unmatched_rows,
            associations=find_associations(facts) if facts else [],
            groups=groups,
        )
        if parcels:
            _check_connectivity(findings, parcels, store, progress)
    return findings


def _parcels(options: TuningOptions) -> Parcels | None:
    if options.parcels and options.coordinates:
        return Parcels(Path(options.parcels), Path(options.coordinates), options.parcel_pattern)
    if options.parcels or options.coordinates:
        raise RtmotionError("The connectivity checks need both --parcels and --coordinates.")
    return None


def _tried(base: Profile, runs: list[Run], store: TraceStore, progress: Progress) -> dict[str, Candidate]:
    candidates = make_candidates(base, cohort_band_bpm(runs), any(run.true_bpm for run in runs))
    by_participant = defaultdict(list)
    for run in runs:
        by_participant[run.participant].append(run)
    with progress("Trying filters", len(by_participant)) as advance:
        for own in by_participant.values():
            try_candidates(candidates, [(run, store.params(run), store.inside(run)) for run in own])
            advance()
    return {candidate.key: candidate for candidate in candidates}


def _check_connectivity(findings: Findings, parcels: Parcels, store: TraceStore, progress: Progress) -> None:
    """Add the connectivity checks to the findings.

    Parcels that are empty or flat in any run are left out of all.
    """
    runs, good = [], np.ones(len(parcels.positions_mm), bool)
    for run in findings.runs:
        try:
            good &= np.ptp(parcels.series_of(run), axis=0) > 0
            runs.append(run)
        except RtmotionError as error:
            findings.skipped.append(str(error))
    material = connectivity.Material(
        runs, store, lambda run: parcels.series_of(run)[:, good], parcels.positions_mm[good]
    )
    if good.sum() >= MIN_PARCELS:
        with progress("Checking connectivity", len(runs) * len(findings.candidates)) as advance:
            checks = [connectivity.check_candidate(each, material, advance) for each in findings.candidates]
        findings.checks = list(filter(None, checks))
    if not findings.checks:
        findings.advice.append(
            f"Connectivity was not checked: it takes {connectivity.MIN_PARTICIPANTS} participants with parcel time "
            f"series, {connectivity.MIN_FRAMES} usable frames in a run, and {MIN_PARCELS} parcels that no run lacks."
        )
    elif empty := int(np.count_nonzero(~good)):
        findings.advice.append(f"The checks leave out {counted(empty, 'parcel')}, empty in some run.")
