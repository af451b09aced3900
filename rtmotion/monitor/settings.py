"""Putting settings in force: at launch, by age, and as the operator asks."""

from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind, Until
from rtmotion.errors import RtmotionError
from rtmotion.files.text import one_line
from rtmotion.monitor import publish_totals, run_kinds
from rtmotion.monitor.alerts import rule_alerts, setup_alerts
from rtmotion.monitor.alerts.breathing_and_task import measure_breathing_and_task
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.options import Options
from rtmotion.profiles.layers import BeforeStudy, Choice, Layers, Origin
from rtmotion.profiles.library import (
    choose_profile,
    emptiness_notices,
    load_study,
    named_file,
    profile_for_age,
)
from rtmotion.profiles.model import GOAL_LIMITS_MINUTES, check_profile, check_range
from rtmotion.profiles.overlay import flattened
from rtmotion.profiles.study import Goal, Study
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState

_EDITABLE = {
    "kind": "filter.kind",
    "band_bpm": "filter.band_bpm",
    "head_radius_mm": "head_radius_mm",
    "thresholds_mm": "censoring.thresholds_mm",
    "lowpass_thresholds_mm": "censoring.lowpass_thresholds_mm",
}

Chosen = tuple[Layers, Origin]


def apply(event_log: EventLog, layers: Layers, origin: Origin) -> None:
    """Put settings in force, and work the session out again from its stored motion."""
    profile, goals = layers.resolve()
    event_log.add(ev.Settings(profile, origin, goals, layers))
    fd.rescore_session(event_log)
    event_log.end_alerts(Until.NEW_SETTINGS)
    for run in event_log.state.runs:
        measure_breathing_and_task(event_log, run, whole=run.end is not None)
    run_kinds.review_short_scans(event_log)
    publish_totals.add_totals(event_log)
    for run in event_log.state.runs:
        rule_alerts.check_rules(event_log, run)
    setup_alerts.review_setup(event_log)


def at_launch(options: Options) -> Chosen:
    return as_launched((Layers.of(profile_for_age(None)), "default"), options)


def begin(event_log: EventLog, options: Options) -> None:
    layers, origin = at_launch(options)
    names = {goal.name for goal in layers.resolve()[1]}
    kept = {name: minutes for name, minutes in options.kept_goals.items() if name in names}
    apply(event_log, replace(layers, goal_minutes=layers.goal_minutes | kept, goals_kept=bool(kept)), origin)
    if kept:
        figures = " and ".join(f"{minutes:g}" for minutes in kept.values())
        event_log.alert(
            AlertKind.GOAL_KEPT, f"The goal of {figures} minutes was kept for today's participants."
        )


def in_force(state: SessionState) -> Chosen:
    return state.layers or Layers.of(state.profile), state.origin


def as_launched(before: Chosen, options: Options) -> Chosen:
    """Lay the options of the launch over the settings. Whatever the options do not mention stays as it was."""
    chosen = _with_study(before, options.study, "option") if options.study else before
    if options.profile:
        layers, origin = _with_profile(chosen, options.profile, "option")
        chosen = layers.without_edits_of(options.profile.stated), origin
    return (chosen[0].with_minutes(options.goal_minutes), chosen[1]) if options.goal_minutes else chosen


def choose_by_age(event_log: EventLog, age_years: float) -> None:
    """Put the profile for this age in force, unless one has been chosen. Under a study's, keep it in reserve."""
    layers, origin = in_force(event_log.state)
    if origin == "default":
        apply(event_log, replace(layers, population=profile_for_age(age_years)), "age")
    elif layers.before_study and layers.before_study.origin == "default":
        reserve = replace(layers.before_study, population=profile_for_age(age_years), origin="age")
        apply(event_log, replace(layers, before_study=reserve), origin)


def as_asked(before: Chosen, change: cmd.ChangeSettings) -> Chosen:
    """Lay the operator's change over the settings.

    Only a profile or a band says who is being scanned. After any other change, the age may still choose.
    """
    chosen, (choice, study) = before, files_named_in(change)
    if change.study is not None:
        chosen = _with_study(chosen, study, "operator")
    if choice:
        chosen = _with_profile(chosen, choice.as_meant(), "operator")
    layers, origin = chosen
    typed = {key: value for field, key in _EDITABLE.items() if (value := getattr(change, field)) is not None}
    layers = replace(layers, edits=layers.edits | flattened(typed))
    name = goal_named(layers.resolve()[1], change.goal).name
    if change.goal_minutes is not None:
        check_range("goal.usable_minutes", change.goal_minutes, *GOAL_LIMITS_MINUTES)
        layers = replace(layers.with_minutes(change.goal_minutes, name), goals_kept=False)
    if change.keep_goal is not None:
        layers = replace(layers, goals_kept=change.keep_goal)
    check_profile(layers.resolve()[0])
    return layers, "operator" if change.band_bpm else origin


def files_named_in(change: cmd.ChangeSettings) -> tuple[Choice | None, Study | None]:
    """Read the profile and the study that the operator chose."""
    study = load_study(named_file(change.study, "study")) if change.study else None
    return choose_profile(named_file(change.profile, "profile")) if change.profile else None, study


def tell_of_empty_files(event_log: EventLog, choice: Choice | None, study: Study | None) -> None:
    for notice in emptiness_notices(choice, study):
        event_log.alert(AlertKind.INPUT, notice)


def goal_named(goals: tuple[Goal, ...], name: str | None) -> Goal:
    """The goal of this name; the first, if no name is given."""
    for goal in goals:
        if name is None or goal.name.lower() == name.strip().lower():
            return goal
    names = ", ".join(goal.name for goal in goals)
    raise RtmotionError(one_line(f"There is no goal called '{name}'. The goals are: {names}."))


def _with_profile(before: Chosen, choice: Choice, origin: Origin) -> Chosen:
    return before[0].with_profile(choice), origin if choice.names_population else before[1]


def _with_study(before: Chosen, study: Study | None, origin: Origin) -> Chosen:
    """A study's profile comes with it, and leaves with it."""
    layers, former_origin = before
    if reserve := layers.before_study:
        layers = replace(layers, population=reserve.population, kept=reserve.kept, before_study=None)
        former_origin = reserve.origin
    chosen = layers.with_study(study), former_origin
    if not (study and study.profile):
        return chosen
    reserve = BeforeStudy(layers.population, layers.kept, former_origin)
    layers, origin = _with_profile(chosen, Choice.of(study.profile), origin)
    return replace(layers, before_study=reserve), origin
