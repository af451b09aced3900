"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rtmotion.errors import RtmotionError

if TYPE_CHECKING:
    from rtmotion.monitor.options import Options
    from rtmotion.output.rebuild import Exports
    from rtmotion.scanner.series.selection import Selection

DEFAULT_OUT = Path("rtmotion-sessions")

Format = Annotated[
    str | None,
    Parameter(
        help="A motion file's format, where its name does not tell: fsl, spm, afni, hcp, 4dfp or fmriprep."
    ),
]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Tracking:
    """What to track and what to write.

    Parameters
    ----------
    profile
        A profile's name, or a TOML file. By default the age in the headers chooses.
    study
        A study's name, such as hbcd or abcd, or a TOML file: its goals, and which runs count toward each.
    goal
        The usable minutes that are wanted, for the first goal.
    tr
        Seconds from one volume to the next, in place of what the files say.
    all_series
        Treat every image series as a run, BOLD or not.
    events
        A BIDS events.tsv, to measure task-correlated motion. Give it once for all runs, or once for each.
    blocks
        A block design for all runs: seconds of rest, then of task, repeated.
    save_nifti
        Also save each run's volumes as acquired.
    save_realigned
        Also save them realigned, with every echo.
    amplitude_maps
        Also map each voxel's fluctuation, with and without motion regressed out. It implies --save-nifti.
    motion_files
        Also write motion files for FSL, AFNI and SPM, and an AFNI censor file.
    """

    profile: str | None = None
    study: str | None = None
    goal: float | None = None
    tr: float | None = None
    all_series: bool = False
    events: list[Path] | None = None
    blocks: tuple[float, float] | None = None
    save_nifti: bool = False
    save_realigned: bool = False
    amplitude_maps: bool = False
    motion_files: bool = False

    def resolve(self) -> "tuple[Options, Selection, Exports]":
        from rtmotion.bids_files import entities
        from rtmotion.monitor.options import EventsTable, Options
        from rtmotion.monitor.settings import at_launch
        from rtmotion.motion.trace.task import Task
        from rtmotion.output.rebuild import Exports
        from rtmotion.profiles.library import choose_profile, load_study
        from rtmotion.profiles.model import GOAL_LIMITS_MINUTES, check_range, check_task, check_tr
        from rtmotion.profiles.task_events import read_events
        from rtmotion.scanner.series.selection import Selection

        if self.events and self.blocks:
            raise RtmotionError("A task has one timing. Give --events or --blocks, not both.")
        if self.goal is not None:
            check_range("--goal, in minutes,", self.goal, *GOAL_LIMITS_MINUTES)
        tables = [
            EventsTable(
                check_task(Task(events_s=read_events(path))),
                {key: value.lower() for key, value in entities(path.name).items() if key in ("task", "run")},
            )
            for path in self.events or []
        ]
        for_all = [check_task(Task(blocks_s=self.blocks))] if self.blocks else []
        for_all += [tables.pop().task] if len(tables) == 1 else []
        options = Options(
            choose_profile(self.profile) if self.profile else None,
            tuple(for_all),
            study=load_study(self.study) if self.study else None,
            goal_minutes=self.goal,
            tables=tuple(tables),
        )
        rules = at_launch(options)[0].resolve()[0].series
        tr_s = None if self.tr is None else check_tr(self.tr)
        exports = Exports(
            motion_files=self.motion_files,
            nifti=self.save_nifti,
            realigned=self.save_realigned,
            amplitude_maps=self.amplitude_maps,
        )
        return options, Selection(rules, self.all_series, tr_s, keep_echoes=self.save_realigned), exports
