"""What a session's runs are called in a BIDS dataset, and which are left out of it."""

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
    """One subject's folder, or one session of theirs."""

    subject: str
    session: str | None = None

    @classmethod
    def of(cls, subject: str, session: str | None) -> "Visit":
        return cls(
            _label("--subject", subject.removeprefix("sub-")),
            None if session is None else _label("--session", session.removeprefix("ses-")),
        )

    @property
    def parts(self) -> list[str]:
        return [f"sub-{self.subject}", *([f"ses-{self.session}"] if self.session else [])]

    @property
    def folder(self) -> Path:
        return Path(*self.parts, "func")

    def stem(self, task: str, run: RunState) -> str:
        return "_".join([*self.parts, f"task-{task}", f"run-{run.number:02d}"])


def why_left_out(run: RunState) -> str:
    """Empty for a run that belongs in the dataset."""
    if run.start.other_person:
        return OTHER_PERSON
    if run.kind is not ScanKind.BOLD:
        return SCAN_WORDS[run.kind]
    return "" if run.tracked.sum() > 1 else "short of two tracked volumes"


def task_labels(runs: Sequence[RunState], given: Sequence[str]) -> dict[int, str]:
    """By run. Each of `given` is RUN=LABEL, or a LABEL for all the runs whose names tell no task."""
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
    """A description is free text that may hold a name or a date, so only a task's label is taken from it."""
    if label := task_label(run.start.description):
        return DATE_OR_ID.sub("", label)[:MAX_LABEL]
    return "rest" if is_named_rest(run.start.description) else ""


def _label(option: str, text: str) -> str:
    if not re.fullmatch(f"[A-Za-z0-9]{{1,{MAX_LABEL}}}", text):
        raise RtmotionError(
            f"{option} {text!r} is not a BIDS label. Use only letters and digits, from 1 to {MAX_LABEL} of them."
        )
    return text
