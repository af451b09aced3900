"""Finding a cohort's runs, and each one's TR."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from rtmotion.cohort.bids import entities, sidecar_tr, task_name
from rtmotion.errors import RtmotionError
from rtmotion.files.motion_files import read_motion_file
from rtmotion.files.tables import read_table
from rtmotion.kinds import ScanKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.slicing import Inside
from rtmotion.profiles.model import Profile, check_tr
from rtmotion.session.journal import is_session, read_session, session_folder

_ENDINGS = (".tsv", ".csv", ".txt", ".par", ".1d", ".dat")
_NOT_MOTION = re.compile(
    r"events\.|^participants|^manifest|^readme|_(scans|sessions|dseg|probseg|mixing|xfm|outliers|censor|relmat)\."
    r"|_(seg|atlas)-|_dt\.txt|^movement_(rel|abs)|noiseics|_conmat"
)
_NOT_DATA_FOLDERS = ("sourcedata", "figures", "log", "logs", "anat", "fmap", "freesurfer")


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    participant: str
    tr_s: float
    params: Floats
    phase_axis: str = "y"
    profile: Profile | None = None  # a saved session's, where the age or a person chose it
    task: str = ""  # the series' description, or what the file's name says of its task
    first: int = 0  # the frames before this one are not data
    untracked: int = 0
    true_bpm: float | None = None  # by its slices
    inside: Inside | None = None


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # the path from the input that it was found under


def find_sources(inputs: list[Path]) -> list[Source]:
    found: dict[Path, Source] = {}
    for root in inputs:
        if not root.exists():
            raise RtmotionError(f"There is no file or folder {root}. Check the path.")
        for path in _motion_under(root):
            name = (
                path.relative_to(root).as_posix() if path != root and root.is_dir() else path.absolute().name
            )
            found.setdefault(path.resolve(), Source(path, name))
    repeated = {
        name for name, times in Counter(source.name for source in found.values()).items() if times > 1
    }
    return [Source(s.path, s.path.as_posix()) if s.name in repeated else s for s in found.values()]


class TrLookup:
    """A run's TR: from the table, or else its sidecar, or else the one given for the rest."""

    def __init__(self, table: Path | None, fallback_s: float | None) -> None:
        self._fallback_s = None if fallback_s is None else check_tr(fallback_s)
        self._listed: dict[str, float] = {}
        if table:
            rows = read_table(table)
            names = rows.texts(rows.require("file", "filename", "run", "path", "participant_id"))
            values = rows.numbers(rows.require("tr_s", "tr", "RepetitionTime", "repetition_time"))
            for name, tr_s, line in zip(names, values.tolist(), rows.lines, strict=True):
                if not math.isnan(tr_s):
                    self._listed[name.replace("\\", "/").lower()] = check_tr(
                        tr_s, f"{table}, line {line}: the TR"
                    )

    def of(self, path: Path) -> float:
        parts = [part.lower() for part in path.absolute().parts]
        names = [
            *("/".join(parts[start:]) for start in range(len(parts))),
            f"sub-{_participant(path)}".lower(),
        ]
        tr_s = next(filter(None, map(self._listed.get, names)), None) or sidecar_tr(path) or self._fallback_s
        if tr_s is None:
            raise RtmotionError(
                f"The TR of {path} is unknown. Give --tr, or --tr-table with the columns file and tr_s."
            )
        return tr_s


def read_traces(source: Source, trs: TrLookup, format: str | None) -> list[Trace]:
    if not is_session(source.path):
        return [_file_trace(source, trs, format)]
    state = read_session(source.path)
    participant = state.label.removeprefix("sub-") or source.name
    profile = None if state.origin == "default" else state.profile
    return [
        Trace(
            f"{source.name}/run-{run.number:02d}",
            participant,
            run.tr_s,
            run.params.copy(),
            run.start.phase_axis or "y",
            profile,
            run.start.description,
            run.span.start,
            int(run.untracked.sum()),
            run.slices.run_rate_bpm,
            run.inside,
        )
        for run in state.runs
        if run.tracked.any() and not run.excluded and (run.kind is ScanKind.BOLD or run.goals)
    ]


def _file_trace(source: Source, trs: TrLookup, format: str | None) -> Trace:
    motion = read_motion_file(source.path, format)
    untracked = int(np.isnan(motion.params[:, 0]).sum())
    motion.params[list(motion.unsteady)] = np.nan
    return Trace(
        source.name,
        _participant(source.path) or source.name,
        trs.of(source.path),
        motion.params,
        task=task_name(source.path),
        first=next(row for row in count() if row not in motion.unsteady),
        untracked=untracked,
    )


def _motion_under(path: Path) -> Iterator[Path]:
    """A file that is named is always tried. In a folder, only those that could be motion files are."""
    if is_session(path) or not path.is_dir():
        yield session_folder(path)
        return
    for child in sorted(path.iterdir()):
        name = child.name.lower()
        if name.startswith("."):
            continue
        if child.is_dir():
            if name not in _NOT_DATA_FOLDERS and not path.resolve().is_relative_to(child.resolve()):
                yield from _motion_under(child)
        elif name.endswith(_ENDINGS) and not _NOT_MOTION.search(name):
            yield child


def _participant(path: Path) -> str:
    return next(filter(None, (entities(part).get("sub") for part in reversed(path.absolute().parts))), "")
