"""From the inputs to a cohort in which each run and each person is there once, with word of what was left out."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtmotion.cohort.inputs.copies import Sifted, is_named_filtered, sift
from rtmotion.cohort.inputs.datasets import tell_namesakes_apart
from rtmotion.cohort.inputs.sources import Source, find_sources, read_traces
from rtmotion.cohort.inputs.tr_table import TrLookup
from rtmotion.cohort.measures import Run, TraceStore
from rtmotion.cohort.options import TuningOptions
from rtmotion.errors import RtmotionError
from rtmotion.files.text import counted

MIN_STEPS = 10  # from one tracked frame to the next
NAMED_IN_A_SENTENCE = 3

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


@dataclass
class Cohort:
    runs: list[Run] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    unmatched_rows: list[str] = field(default_factory=list)  # of the TR table
    notes: list[str] = field(default_factory=list)
    notices: dict[Run, tuple[str, ...]] = field(default_factory=dict)  # of the runs that have any


def no_progress(what: str, steps: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def read_cohort(inputs: list[Path], options: TuningOptions, store: TraceStore, progress: Progress) -> Cohort:
    trs = TrLookup(Path(options.tr_table) if options.tr_table else None, options.tr_s)
    tables = {Path(p).resolve() for p in (options.tr_table, options.participants, options.coordinates) if p}
    sources, notes = find_sources(inputs)
    sources = [source for source in sources if source.path.resolve() not in tables]
    cohort = Cohort(unmatched_rows=trs.unmatched([source.path for source in sources]))
    with progress("Reading", len(sources)) as advance:
        for source in sources:
            _add(cohort, source, trs, options.format, store)
            advance()
    of_rows = _of_unmatched(cohort.unmatched_rows)
    if not cohort.runs:
        reasons = "".join(f"\n  {reason}" for reason in (*cohort.skipped[:NAMED_IN_A_SENTENCE], *of_rows))
        raise RtmotionError(
            f"No run could be read.{reasons or ' Give motion files, sessions, or a folder that holds them.'}"
        )
    sifted = sift(cohort.runs, store.params)
    namesakes = tell_namesakes_apart(sifted.runs, sifted.copies)
    cohort.runs = sifted.runs
    for copy in sifted.copies:  # a session's study still applies if its run is taken from a file
        copy.of.layers = copy.of.layers or copy.run.layers
    cohort.skipped += [f"{copy.run.name} {copy.why} {copy.of.name}." for copy in sifted.copies]
    cohort.notes = [
        *_of_files(cohort),
        *notes,
        *_of_copies(sifted),
        *_of_lookalikes(sifted.runs),
        *_of_people(namesakes),
        *of_rows,
    ]
    return cohort


def _add(cohort: Cohort, source: Source, trs: TrLookup, format: str | None, store: TraceStore) -> None:
    try:
        for trace in read_traces(source, trs, format):
            if np.count_nonzero(~np.isnan(np.diff(trace.params[:, 0]))) < MIN_STEPS:
                cohort.skipped.append(f"{trace.name} has too few frames to tell anything.")
            else:
                cohort.runs.append(run := store.add(trace))
                if trace.notices:
                    cohort.notices[run] = trace.notices
    except RtmotionError as error:
        cohort.skipped.append(str(error).replace(str(source.path), source.name))


def _of_unmatched(rows: list[str]) -> list[str]:
    if not rows:
        return []
    named, rest = rows[:NAMED_IN_A_SENTENCE], rows[NAMED_IN_A_SENTENCE:]
    return [
        f"No file matches {counted(len(rows), 'row')} of the TR table: {', '.join(named)}"
        f"{f' and {len(rest)} more' if rest else ''}. A row names a file, the end of its path, or a participant."
    ]


def file_warnings(cohort: Cohort) -> list[str]:
    """Point to the notes on the motion files, if there are any."""
    if count := sum(run in cohort.notices for run in cohort.runs):
        return [f"The numbers of {counted(count, 'motion file')} are in doubt. The notes below say why."]
    return []


def _of_files(cohort: Cohort) -> list[str]:
    """Give each kind of notice about the runs' files once, with the first file and the number of others."""
    by_kind = defaultdict(list)
    for run in cohort.runs:
        for notice in cohort.notices.get(run, ()):
            by_kind[re.sub(r"[\d.e+-]*\d", "", notice)].append(f"{run.name}: {notice}")
    return [
        first + (f" The same holds for {counted(len(others), 'more file')}." if others else "")
        for first, *others in by_kind.values()
    ]


def _of_copies(sifted: Sifted) -> list[str]:
    notes = []
    if sifted.copies:
        notes.append(
            f"Each run is counted once, which leaves out {counted(len(sifted.copies), 'duplicate')}."
        )
    if sifted.twins:
        first, second = sifted.twins[0]
        notes.append(
            f"The same motion is filed under different runs' names {counted(len(sifted.twins), 'time')}, as in "
            f"{first.name} and {second.name}. All are counted, so remove any that was copied by mistake."
        )
    if filtered := list(filter(is_named_filtered, sifted.runs)):
        notes.append(
            f"The motion of {counted(len(filtered), 'run')}, such as {filtered[0].name}, seems by its name to be "
            "filtered already, which hides breathing. Give the unfiltered parameters, such as fMRIPrep's."
        )
    return notes


def _of_lookalikes(runs: list[Run]) -> list[str]:
    by_name: dict[object, list[Run]] = defaultdict(list)
    for run in runs:
        if "task" in run.entities and run.path.is_file():
            by_name[run.participant, run.frames, *sorted(run.entities.items())].append(run)
    groups = [group for group in by_name.values() if len(group) > 1]
    return [
        f"Files that are named as one run differ in their motion {counted(len(groups), 'time')}, as "
        f"{group[0].name} and {group[1].name} do. All are counted, so give only one if they are one run."
        for group in groups[:1]
    ]


def _of_people(namesakes: list[Run]) -> list[str]:
    if not namesakes:
        return []
    first, second, *_ = dict.fromkeys(run.participant for run in namesakes)
    return [
        f"A label that is in several datasets is taken as several people, such as {first} and {second}. "
        "If the folders are one dataset, keep a dataset_description.json only in the folder that holds them."
    ]
