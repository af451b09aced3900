"""Runs the steps of `rtmotion tune`, from reading a cohort's files to advising a filter."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtmotion.cohort import connectivity
from rtmotion.cohort.advice import advise, choose
from rtmotion.cohort.associations import find_associations
from rtmotion.cohort.bands import cohort_band_bpm, resolve_rates
from rtmotion.cohort.candidates import Candidate, make_candidates, try_candidates
from rtmotion.cohort.groups import Group, find_groups
from rtmotion.cohort.inputs.parcels import MIN_PARCELS, Parcels, UnmatchedParcelsError
from rtmotion.cohort.inputs.participants import Association, Participants
from rtmotion.cohort.inputs.reading import Progress, file_warnings, no_progress, read_cohort
from rtmotion.cohort.inputs.xcp_d_outputs import interpolation_warnings
from rtmotion.cohort.measures import Run, TraceStore
from rtmotion.cohort.options import TuningOptions
from rtmotion.cohort.outcomes import describe_outcomes, dvars_warnings, study_warnings
from rtmotion.cohort.sample import FRAMES, MIN_FRAMES, MIN_PARTICIPANTS, Sample, choose_sample
from rtmotion.cohort.starting_profile import Start, choose_start
from rtmotion.errors import RtmotionError
from rtmotion.files.text import counted
from rtmotion.motion.arrays import Mask
from rtmotion.profiles.library import choose_profile, emptiness_notices
from rtmotion.profiles.model import GOAL_LIMITS_MINUTES, check_range


@dataclass(eq=False)
class Findings:
    """Everything that tuning found: the runs, the filters that were compared, and the advice."""

    runs: list[Run]
    candidates: list[Candidate]
    chosen: Candidate
    start: Start
    verdict: str
    warnings: list[str]  # of what may make the advice or its evidence void
    outcomes: list[str]  # of following the advice
    notes: list[str]  # on how it was reached, and on the inputs
    skipped: list[str]
    unmatched_rows: list[str]  # of the TR table
    associations: list[Association]
    groups: list[Group]
    checks: list[connectivity.Connectivity] = field(default_factory=list)
    parcel_warnings: list[str] = field(default_factory=list)  # which are among `warnings` too

    @property
    def advice(self) -> list[str]:
        """All that the user is told, the most important first."""
        return [self.verdict, *self.warnings, *self.outcomes, *self.notes]

    @property
    def band_bpm(self) -> tuple[float, float] | None:
        """The band that is advised, where the peaks are enough to advise one."""
        has_peaks = any(candidate.key == "tuned" for candidate in self.candidates)
        return self.chosen.profile.filter.band_bpm if has_peaks else None


def examine(inputs: list[Path], options: TuningOptions, progress: Progress = no_progress) -> Findings:
    """Read a cohort, compare the candidate filters on it, and return the findings."""
    if options.goal_minutes is not None:
        check_range("--goal, in minutes,", options.goal_minutes, *GOAL_LIMITS_MINUTES)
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
        groups = find_groups(facts)
        candidates = _tried(start, runs, groups, store, progress)
        chosen = choose(runs, candidates)
        verdict, *notes = *advise(runs, candidates, chosen, start), *start.notes, *cohort.notes, *of_table
        if "tuned" not in candidates and any(group.band_bpm for group in groups):
            notes.append("The whole cohort has no band, but some of its groups do: see the report.")
        findings = Findings(
            runs=runs,
            candidates=list(candidates.values()),
            chosen=chosen,
            start=start,
            verdict=verdict,
            warnings=[
                *emptiness_notices(asked, None),
                *file_warnings(cohort),
                *dvars_warnings(runs, chosen),
                *study_warnings(runs, chosen, start),
            ],
            outcomes=describe_outcomes(runs, candidates, chosen, groups),
            notes=notes,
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


def _by_participant(runs: list[Run]) -> list[list[Run]]:
    people = defaultdict(list)
    for run in runs:
        people[run.participant].append(run)
    return list(people.values())


def _tried(
    start: Start, runs: list[Run], groups: list[Group], store: TraceStore, progress: Progress
) -> dict[str, Candidate]:
    candidates = make_candidates(start, cohort_band_bpm(runs), any(run.true_bpm for run in runs))
    people = _by_participant(runs)
    with progress("Trying filters", len(people)) as advance:
        for own in people:
            try_candidates(candidates, {run: store.recording(run) for run in own}, groups)
            advance()
    return {candidate.key: candidate for candidate in candidates}


def _check_connectivity(findings: Findings, parcels: Parcels, store: TraceStore, progress: Progress) -> None:
    """Add the connectivity checks to the findings."""
    runs, good = _with_series(findings, parcels)
    sample = choose_sample(findings.candidates, _by_participant(findings.runs), set(runs), store)
    if not sample or good.sum() < MIN_PARCELS:
        findings.warnings.append(
            f"Connectivity was not checked: it takes {MIN_PARTICIPANTS} participants with parcel time series and "
            f"{MIN_FRAMES} usable frames each, and {MIN_PARCELS} parcels that no run lacks."
        )
        return
    material = connectivity.Material(
        sample, lambda run: parcels.series_of(run)[:, good], parcels.positions_mm[good]
    )
    with progress("Checking connectivity", sum(map(len, sample.usable.values()))) as advance:
        findings.checks = [connectivity.check_candidate(each, material, advance) for each in sample.usable]
    findings.parcel_warnings = [
        *interpolation_warnings([parcels.path_of(run) for run in runs]),
        *parcels.warnings,
    ]
    findings.warnings += findings.parcel_warnings
    findings.notes += _of_sample(sample, findings)
    if empty := int(np.count_nonzero(~good)):
        findings.notes.append(f"The checks leave out {counted(empty, 'parcel')}, empty in some run.")


def _with_series(findings: Findings, parcels: Parcels) -> tuple[list[Run], Mask]:
    """Return the runs whose parcel time series can be used, and the parcels that are empty or flat in none."""
    runs, good, unmatched = [], np.ones(len(parcels.positions_mm), bool), None
    for run in findings.runs:
        try:
            good &= np.ptp(parcels.series_of(run), axis=0) > 0
            runs.append(run)
        except RtmotionError as error:
            findings.skipped.append(str(error))
            if isinstance(error, UnmatchedParcelsError):
                unmatched = unmatched or error
    if unmatched and not runs:
        raise unmatched
    return runs, good


def _of_sample(sample: Sample, findings: Findings) -> list[str]:
    people = counted(findings.checks[0].participants, "participant")
    words = (
        f"Connectivity is compared on the same {people} under each filter, with {sample.frames} frames each."
    )
    if sample.left_out:
        words += f" That leaves out {sample.left_out} with fewer usable frames under some filter."
    if sample.frames < FRAMES:
        words += f" Too few have the usual {FRAMES} frames, so the results are noisier."
    if dropped := [each.name for each in findings.candidates if each not in sample.usable]:
        words += f" Too few frames are left to check with {' or with '.join(dropped)}."
    return [words]
