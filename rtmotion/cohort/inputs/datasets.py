"""Finds which dataset a file belongs to, and so whether two runs with the same label are from the same person."""

import os
import re
from collections import defaultdict
from itertools import count
from pathlib import Path

from rtmotion.bids_files import entities, path_entities
from rtmotion.cohort.inputs.copies import Copy
from rtmotion.cohort.measures import Run

# Folders that divide one dataset by pipeline, visit or task.
_DIVISION = re.compile(
    r"(fmriprep|nibabies|xcp[-_]?d|fsl|afni|spm|c-?pac)([-_]?v?\d+(\.\d+)+\w*)?"
    r"|derivatives|rawdata|bids|func"
    r"|(ses|task|run)-\w+|(session|visit|wave|day)[-_ ]?\d+|\d{4}-\d\d-\d\d",
    re.IGNORECASE,
)


def dataset_of(path: Path) -> Path:
    """Return the root folder of the dataset that holds a file or a saved session."""
    parents = Path(os.path.normpath(path.absolute())).parents
    label = path_entities(path).get("sub")
    of_person = [each for each in parents if label and entities(each.name).get("sub") == label]
    folder = of_person[-1].parent if of_person else parents[0]
    folder = next(filter(_is_described, (folder, *folder.parents)), folder)
    for above in folder.parents:
        if above.name == "derivatives" and _is_described(above.parent):
            folder = above.parent
    while _DIVISION.fullmatch(folder.name):
        folder = folder.parent
    return folder


def tell_namesakes_apart(runs: list[Run], copies: list[Copy]) -> list[Run]:
    """Where several people share a label, put each one's dataset before it.

    Returns the runs that changed.

    Two folders that hold the same run of a label hold the same person, whatever they are called.
    """
    by_label: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_label[run.participant].append(run)
    links: dict[str, list[Copy]] = defaultdict(list)
    for copy in copies:
        links[copy.of.participant].append(copy)
    changed = []
    for label, own in by_label.items():
        homes = _homes(own, links[label]) if len(own) > 1 else {}
        if len(set(homes.values())) > 1:
            names = _short_names(set(homes.values()))
            for run in own:
                run.participant = f"{names[homes[run]]}/{label}"
            changed += own
    return changed


def _homes(runs: list[Run], copies: list[Copy]) -> dict[Run, Path]:
    homes = {run: dataset_of(run.path) for run in (*runs, *(run for c in copies for run in (c.run, c.of)))}
    for copy in copies:
        old, new = homes[copy.run], homes[copy.of]
        homes = {run: new if home == old else home for run, home in homes.items()}
    return {run: homes[run] for run in runs}


def _short_names(folders: set[Path]) -> dict[Path, str]:
    """As much of the end of each path as tells them apart."""
    for depth in count(1):
        names = {folder: Path(*folder.parts[-depth:]).as_posix() for folder in folders}
        if len(set(names.values())) == len(folders):
            break
    return names


def _is_described(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()
