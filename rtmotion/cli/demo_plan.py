"""The scan that the demo plays: a toddler's rest, or a short visit of a study."""

import importlib
import re
from dataclasses import dataclass, field
from datetime import datetime

from rtmotion.limits import SHORTEST_VOLUME_TR_S
from rtmotion.profiles.layers import Layers
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import ANY_REST, Goal, Study

VOLUMES = 150
NODS_A_MINUTE = 1
USUAL_RUNS, USUAL_TR_S, USUAL_GOAL_MINUTES = 3, 0.8, 5.0
GOAL_SHARE = 0.6  # of the time that is scanned for a goal, so that a stirring child still gets there


@dataclass(frozen=True)
class Plan:
    runs: int = USUAL_RUNS
    tr_s: float = USUAL_TR_S
    population: str = "toddler"
    names: list[str] = field(default_factory=list)
    goal_minutes: dict[str | None, float] = field(default_factory=lambda: {None: USUAL_GOAL_MINUTES})
    has_noise: bool = False
    matrix: tuple[int, ...] = ()  # otherwise the simulator's own
    volumes: int = VOLUMES

    def simulator_arguments(self) -> list[object]:
        return [
            *(
                "--population",
                self.population,
                "--tr",
                self.tr_s,
                "--runs",
                self.runs,
                "--volumes",
                self.volumes,
            ),
            *("--extras", "--nods", NODS_A_MINUTE, "--seed", 4),
            *("--date", f"{datetime.now():%Y-%m-%dT%H:%M:%S}"),
            *(f"--name={name}" for name in self.names),
            *(("--fault", "noise-at-end") if self.has_noise else ()),
            *(("--matrix", *self.matrix) if self.matrix else ()),
        ]


def plan_for(study: Study | None) -> Plan:
    """Plan the demo's runs.

    Each goal gets its least number of runs, named to fit it, and is cut to what those can give.
    """
    if study is None:
        return Plan()
    goals = study.goals or (Goal(),)
    names, cut = [], dict[str | None, float]()
    scans = [scan for scan in study.scans if any(scan.describes(_name_for(goal, 1)) for goal in goals)]
    tr_s = next((scan.tr_s for scan in scans if scan.tr_s and scan.tr_s >= SHORTEST_VOLUME_TR_S), USUAL_TR_S)
    rules = Layers(population=study.profile or Profile(), study=study).resolve()[0].censoring
    volumes = max(VOLUMES, round(rules.least_frames(tr_s) / GOAL_SHARE))
    for goal in goals:
        runs = max(goal.min_runs, 1 if len(goals) > 1 else 2)
        names += [_name_for(goal, run) for run in range(1, runs + 1)]
        most = round(2 * GOAL_SHARE * runs * volumes * tr_s / 60) / 2
        cut[goal.name or None] = min(goal.usable_minutes or most, most)
    has_noise = any(scan.noise_volumes for scan in scans)
    population, matrix = _population(study), ()
    if voxel_mm := next((scan.voxel_mm for scan in scans if scan.voxel_mm), None):
        matrix = importlib.import_module("rtmotion_sim.scans").matrix_for(voxel_mm, population)
    return Plan(len(names), tr_s, population, names, cut, has_noise, matrix, volumes)


def _name_for(goal: Goal, run: int) -> str:
    pattern = next(filter(None, goal.series), ANY_REST).replace(ANY_REST, "*rest*")
    name = re.sub(r"[*\\]", "", pattern).replace("?", "1") or "rest"
    is_open_ended = pattern.endswith("*") or not re.search("[*?]", pattern)
    return f"{name[:56]}_run-{run:02d}" if is_open_ended else name[:56]


def _population(study: Study) -> str:
    """The simulated one that suits the study's profile; with none, a sleeping infant."""
    if study.profile is None:
        return "infant"
    by_name = ("infant", "toddler", "preschool", "child", "adolescent", "adult", "older-adult")
    return study.profile.name if study.profile.name in by_name else "toddler"
