"""How the settings in force are put together, so that choosing one part never resets another."""

from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec.structs import replace

from rtmotion.profiles.model import GoalSettings, Profile
from rtmotion.profiles.overlay import Overlay, departures, flattened, is_of_population, overlaid
from rtmotion.profiles.study import Goal, Study

ONLY_GOAL = "usable data"  # the goal's name where no study gives any

_MINUTES = "goal.usable_minutes"
_THRESHOLDS = {"censoring.thresholds_mm", "censoring.lowpass_thresholds_mm"}
_EDITED_MARK = " (edited)"

Origin = Literal["default", "age", "option", "operator"]  # of the choice of population


def unedited_name(profile: Profile) -> str:
    """A profile's name, without the mark that the operator's edits give it."""
    return profile.name.removesuffix(_EDITED_MARK)


def marked_as_edited(profile: Profile) -> Profile:
    return replace(profile, name=unedited_name(profile) + _EDITED_MARK)


@dataclass(frozen=True)
class Choice:
    """A profile as someone asked for it, with the settings that its file states."""

    profile: Profile
    stated: Overlay

    @classmethod
    def of(cls, profile: Profile) -> "Choice":
        population = {key: value for key, value in flattened(profile).items() if is_of_population(key)}
        return cls(profile, population | departures(profile))

    @property
    def names_population(self) -> bool:
        """Whether it says who is scanned.

        One that gives no band, and has a filter that needs one, leaves the population as it is.
        """
        return "filter.band_bpm" in self.stated or self.profile.filter.kind in ("lowpass", "none")

    def as_meant(self) -> "Choice":
        """The same choice, without the defaults that its file states only because a program wrote it whole.

        Such a file, as the dashboard saves, is known by its stating both sets of thresholds and every alert's limit.
        """
        if not self.stated.keys() >= _THRESHOLDS | flattened({"alerts": self.profile.alerts}).keys():
            return self
        meant = departures(self.profile)
        return Choice(
            self.profile, {k: v for k, v in self.stated.items() if k in meant or is_of_population(k)}
        )


class BeforeStudy(msgspec.Struct, frozen=True):
    """What a study's own profile took the place of, and what comes back when the study goes."""

    population: Profile
    kept: Overlay
    origin: Origin


class Layers(msgspec.Struct, frozen=True, kw_only=True):
    """The sources of the settings. Each lies over those before it."""

    population: Profile
    kept: Overlay = {}  # what the profiles chosen so far have said beyond the population
    study: Study | None = None
    edits: Overlay = {}
    goal_minutes: dict[str, float] = {}  # by name, as typed or given by --goal
    goals_kept: bool = False  # for the day's next participants
    before_study: BeforeStudy | None = None

    @classmethod
    def of(cls, profile: Profile) -> "Layers":
        return cls(population=profile).with_profile(Choice.of(profile))

    def resolve(self) -> tuple[Profile, tuple[Goal, ...]]:
        """The profile in force, whose own goal is the first; and the goals, each with its minutes."""
        study = self.study or Study()
        unedited = overlaid(self.population, self.kept | study.settings)
        profile = overlaid(unedited, self.edits)
        if profile != unedited:
            profile = marked_as_edited(profile)
        usual = profile.goal.usable_minutes
        goals = tuple(
            replace(goal, usable_minutes=self.goal_minutes.get(goal.name, goal.usable_minutes or usual))
            for goal in study.goals or (Goal(name=ONLY_GOAL),)
        )
        return replace(profile, goal=GoalSettings(usable_minutes=goals[0].usable_minutes or usual)), goals

    def with_profile(self, choice: Choice) -> "Layers":
        """The layers with another profile chosen.

        The goal and the rules for runs stay, but for those that the new profile states. Its thresholds bring their
        measure with them.
        """
        if _THRESHOLDS & choice.stated.keys():
            measure = {"censoring.measure": choice.profile.censoring.measure}
            choice = Choice(choice.profile, measure | choice.stated)
        if not choice.names_population:
            reserve = self.before_study and replace(
                self.before_study, kept=self.before_study.kept | choice.stated
            )
            return replace(self, kept=self.kept | choice.stated, before_study=reserve)
        return replace(
            self,
            population=choice.profile,
            kept=_of_protocol(self.kept | choice.stated),
            edits=_of_protocol(self.edits),
            before_study=None,
        )

    def with_study(self, study: Study | None) -> "Layers":
        return replace(self, study=study, goal_minutes={}, goals_kept=False).without_edits_of(
            study.settings if study else {}
        )

    def without_edits_of(self, stated: Overlay) -> "Layers":
        """The layers without the operator's edits of these settings.

        What is asked for at launch is newer than what was typed before it.
        """
        return replace(
            self,
            edits={key: value for key, value in self.edits.items() if key not in stated},
            goal_minutes={} if _MINUTES in stated else self.goal_minutes,
        )

    def with_minutes(self, minutes: float, goal: str | None = None) -> "Layers":
        """The layers with a goal's minutes changed: the first goal's, if none is named."""
        return replace(self, goal_minutes=self.goal_minutes | {goal or self.resolve()[1][0].name: minutes})


def _of_protocol(overlay: Overlay) -> Overlay:
    return {key: value for key, value in overlay.items() if not is_of_population(key)}
