"""Names a session's runs in a BIDS dataset, and decides which runs are left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtmotion.errors import RtmotionError
from rtmotion.kinds import SCAN_WORDS, ScanKind
from rtmotion.profiles.series_names import is_named_rest, task_label
from rtmotion.session.run_state import RunState
from rtmotion.session.verdict.goals import OTHER_PERSON

UNKNOWN_TASK = "unknown"
MAX_LABEL = 50  # characters; three of them and the rest of a name stay within a file system's 255
DATE_OR_ID = re.compile(r"\d{6,}")


@dataclass(frozen=True)
class Visit:
    """A subject, and optionally one of their sessions: the place in the dataset that an export goes to."""

    subject: str
    session: str | None = None

    @classmethod
    def of(cls, subject: str, session: str | None) -> "Visit":
        """Make a visit from the labels that the user typed. Raises RtmotionError if one is not a BIDS label."""
        return cls(
            _label("--subject", subject.removeprefix("sub-")),
            None if session is None else _label("--session", session.removeprefix("ses-")),
        )

    @property
    def parts(self) -> list[str]:
        """The sub- part and any ses- part of the visit's names."""
        parts = [f"sub-{self.subject}"]
        if self.session:
            parts.append(f"ses-{self.session}")
        return parts

    @property
    def folder(self) -> Path:
        """The visit's func folder, relative to the dataset."""
        return Path(*self.parts, "func")

    def stem(self, task: str, run: RunState) -> str:
        """Return the start of a run's file names, such as sub-01_task-rest_run-02."""
        return "_".join([*self.parts, f"task-{task}", f"run-{run.number:02d}"])


def why_left_out(run: RunState) -> str:
    """Say why a run is not exported. Returns an empty string for a run that belongs in the dataset."""
    if run.start.other_person:
        return OTHER_PERSON
    if run.kind is not ScanKind.BOLD:
        return SCAN_WORDS[run.kind]
    return "" if run.tracked.sum() > 1 else "short of two tracked volumes"


def task_labels(runs: Sequence[RunState], given: Sequence[str]) -> dict[int, str]:
    """Return each run's task label, keyed by run number.

    Each of `given` is RUN=LABEL, or a LABEL for all the runs whose names give no task.
    """
    for_run, for_others = {}, UNKNOWN_TASK
    numbers = [run.number for run in runs]
    for text in given:
        number, equals, label = text.rpartition("=")
        label = _label("--task", label.removeprefix("task-"))
        if not equals:
            if for_others != UNKNOWN_TASK:
                raise RtmotionError(
                    "Two tasks are given with no run. Say which is which, as in --task 2=motor."
                )
            for_others = label
        elif number.isdecimal() and int(number) in numbers:
            for_run[int(number)] = label
        else:
            known = ", ".join(map(str, numbers))
            raise RtmotionError(f"--task {text} names no run that is exported. Those are {known}.")
    return {run.number: for_run.get(run.number) or _named_task(run) or for_others for run in runs}


def _named_task(run: RunState) -> str:
    """Return the task that the series description names, if any.

    A description is free text that may hold a name or a date, so only a task's label is taken from it.
    """
    if label := task_label(run.start.description):
        return DATE_OR_ID.sub("", label)[:MAX_LABEL]
    return "rest" if is_named_rest(run.start.description) else ""


def _label(option: str, text: str) -> str:
    if not re.fullmatch(f"[A-Za-z0-9]{{1,{MAX_LABEL}}}", text):
        raise RtmotionError(
            f"{option} {text!r} is not a BIDS label. Use only letters and digits, from 1 to {MAX_LABEL} of them."
        )
    return text
