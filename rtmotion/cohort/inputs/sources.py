"""Finding a cohort's motion files and saved sessions, and reading the traces in them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from rtmotion.bids_files import entities, path_entities, task_name
from rtmotion.cohort.inputs.tr_table import TrLookup
from rtmotion.errors import RtmotionError
from rtmotion.files.motion_files import Dvars, read_motion_file
from rtmotion.files.text import counted
from rtmotion.kinds import ScanKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.slices.slice_groups import Inside
from rtmotion.profiles.layers import Layers, marked_as_edited
from rtmotion.profiles.model import Profile
from rtmotion.session.journal.reader import is_session, read_session, session_folder
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.goals import RunFacts

_ENDINGS = (".tsv", ".csv", ".txt", ".par", ".1d", ".dat")
_NOT_MOTION = re.compile(
    r"events\.|^participants|^manifest|^readme|_(scans|sessions|dseg|probseg|mixing|xfm|outliers|censor|relmat)\."
    r"|_(seg|atlas)-|_dt\.txt|^movement_(rel|abs)|noiseics|_conmat"
    r"|_desc-slices_motion\."
    r"|^(runs|candidates|groups)(\.(new|earlier)[-\d]*)?\.tsv"  # what `tune` itself writes
)
_NOT_DATA_FOLDERS = ("sourcedata", "figures", "log", "logs", "anat", "fmap", "freesurfer")


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    path: Path  # of its file, or its session's folder
    entities: dict[str, str]  # what is known of which run it is, under BIDS's keys
    participant: str
    tr_s: float
    params: Floats
    phase_axis: str = "y"
    profile: Profile | None = None  # a saved session's without its study, where the age or a person chose it
    task: str = ""  # the series' description, or what the file's name says of its task
    first: int = 0  # the frames before this one are not data
    untracked: int = 0
    tr_is_assumed: bool = False
    true_bpm: float | None = None  # by its slices
    inside: Inside | None = None
    dvars: Dvars = field(default_factory=Dvars)
    notices: tuple[str, ...] = ()  # about its file
    layers: Layers | None = None  # a saved session's settings, with its study and its goals' minutes
    facts: RunFacts | None = None  # what a saved session knows of whether the run counts


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # the path from the input that it was found under


def find_sources(inputs: list[Path]) -> tuple[list[Source], list[str]]:
    """Each file and session once, and a sentence if some were come upon again."""
    found: dict[Path, Source] = {}
    again: dict[Path, Path] = {}
    for root in inputs:
        if not root.exists():
            raise RtmotionError(f"There is no file or folder {root}. Check the path.")
        for path in _motion_under(root):
            is_below = path != root and root.is_dir()
            source = Source(path, path.relative_to(root).as_posix() if is_below else path.absolute().name)
            if (first := found.setdefault(real := path.resolve(), source)) is not source:
                again.setdefault(real, path)
                if first.path.is_symlink() and not path.is_symlink():  # the sidecars lie beside the original
                    found[real] = source
    uses = Counter(source.name for source in found.values())
    sources = [s if uses[s.name] == 1 else Source(s.path, s.path.as_posix()) for s in found.values()]
    if not again:
        return sources, []
    return sources, [
        f"Links or overlapping inputs lead more than once to {counted(len(again), 'file')}, "
        f"such as {next(iter(again.values())).name}. Each is read once."
    ]


def read_traces(source: Source, trs: TrLookup, format: str | None) -> list[Trace]:
    return _session_traces(source) if is_session(source.path) else [_file_trace(source, trs, format)]


def _session_traces(source: Source) -> list[Trace]:
    state = read_session(source.path)
    label = state.label.removeprefix("sub-")
    visit = {"sub": label, "ses": path_entities(source.path).get("ses", "")}
    return [
        Trace(
            name=f"{source.name}/run-{run.number:02d}",
            path=source.path,
            entities={
                key: value for key, value in (entities(run.start.description) | visit).items() if value
            },
            participant=label or source.name,
            tr_s=run.tr_s,
            params=run.params.copy(),
            phase_axis=run.start.phase_axis or "y",
            profile=_own_profile(state),
            task=run.start.description,
            first=run.span.start,
            untracked=int(run.untracked.sum()),
            true_bpm=run.slices.run_rate_bpm,
            inside=run.inside,
            dvars=Dvars.of(run.dvars.copy(), run.std_dvars),
            layers=state.layers,
            facts=replace(run.facts, acquisition=""),  # its number for that means nothing in another session
        )
        for run in state.runs
        if run.tracked.any() and not run.excluded and (run.kind is ScanKind.BOLD or run.goals)
    ]


def _own_profile(state: SessionState) -> Profile | None:
    """The profile that a session would have had with no study, named as edited if it is not as its file says."""
    if state.origin == "default":
        return None
    if not state.layers:
        return state.profile
    population = state.layers.population
    profile = replace(state.layers, study=None, goal_minutes={}).resolve()[0]
    is_edited = any(
        getattr(profile, part) != getattr(population, part)
        for part in ("head_radius_mm", "filter", "censoring")
    )
    return marked_as_edited(profile) if is_edited else profile


def _file_trace(source: Source, trs: TrLookup, format: str | None) -> Trace:
    motion, named = read_motion_file(source.path, format), path_entities(source.path)
    tr_s, tr_is_assumed = trs.of(source.path)
    untracked = int(np.isnan(motion.params[:, 0]).sum())
    motion.params[list(motion.unsteady)] = np.nan
    return Trace(
        name=source.name,
        path=source.path,
        entities=named,
        participant=named.get("sub", source.name),
        tr_s=tr_s,
        tr_is_assumed=tr_is_assumed,
        params=motion.params,
        task=task_name(source.path),
        first=next(row for row in count() if row not in motion.unsteady),
        untracked=untracked,
        dvars=motion.dvars,
        notices=motion.notices,
    )


def _motion_under(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """A file that is named is always tried. In a folder, only those that could be motion files are."""
    if is_session(path) or not path.is_dir():
        yield session_folder(path)
        return
    above = (*above, path.resolve())
    for child in sorted(path.iterdir()):
        name = child.name.lower()
        if name.startswith("."):
            continue
        if child.is_dir():
            leads_back = child.is_symlink() and any(each.is_relative_to(child.resolve()) for each in above)
            if name not in _NOT_DATA_FOLDERS and not leads_back:
                yield from _motion_under(child, above)
        elif name.endswith(_ENDINGS) and not _NOT_MOTION.search(name):
            yield child
