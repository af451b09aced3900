"""The edges of a session: its beginning, its resuming, its first series and its end."""

import uuid
from dataclasses import replace

import msgspec

from rtmotion.acquisition import Series
from rtmotion.alert_kinds import AlertKind, Until
from rtmotion.monitor import carrying, publish_totals, settings
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.options import Options
from rtmotion.people import are_different_people
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Study
from rtmotion.session import events as ev
from rtmotion.session.text.wording import study_date
from rtmotion.version import versions


def begin(event_log: EventLog, options: Options) -> None:
    profile = options.profile.profile if options.profile else None
    session = uuid.uuid4().hex[:12]
    event_log.add(
        ev.SessionStarted(session, versions(), options.source, profile, options.study, options.goal_minutes)
    )
    for doubt in options.kept_doubts:
        event_log.add(ev.DoubtAccepted(doubt, kept=True))
    settings.begin(event_log, options)
    settings.tell_of_empty_files(event_log, options.profile, options.study)


def resume(event_log: EventLog, options: Options) -> Options | None:
    """Carry on a session after a restart.

    A daemon that is started as before leaves the operator's changes alone. A new option is obeyed.
    Between runs it may be meant for the next participant, so it is handed back, to be obeyed if this one goes on.
    """
    state, changed = event_log.state, _changed(options, event_log.state.launch)
    last = state.runs[-1] if state.runs else None
    is_between_runs = (
        options.live and last and last.end and (last.end.reason != "finished" or last.is_complete)
    )
    if changed and not is_between_runs:
        obey_options(event_log, options)
        return None
    reopen(event_log, options.unseen)
    if not state.settings_at:  # the journal may have been cut between an event and its consequences
        settings.begin(event_log, options)
    if changed:
        message = "The new options apply from this participant's next run, or else to the next participant."
        event_log.alert(AlertKind.NEW_OPTIONS, message)
    return options if changed else None


def reopen(event_log: EventLog, unseen: bool) -> None:
    before = event_log.state.launch
    assert before
    _resumed(event_log, before.option_profile, before.option_study, before.option_goal_minutes, unseen)
    fd.rescore_session(event_log)
    publish_totals.add_totals(event_log)


def obey_options(event_log: EventLog, options: Options) -> None:
    changed = _changed(options, event_log.state.launch) or Options()
    _resumed(
        event_log, options.profile.profile if options.profile else None, options.study, options.goal_minutes
    )
    settings.apply(event_log, *settings.as_launched(settings.in_force(event_log.state), changed))
    settings.tell_of_empty_files(event_log, changed.profile, changed.study)


def note_study(event_log: EventLog, series: Series, old: bool = False, live: bool | None = None) -> None:
    """Say whose session it is, at its first series; and choose a profile by age, until the first run has begun."""
    state = event_log.state
    if not state.study:
        event_log.add(
            ev.StudyStarted(
                series.study, series.patient, series.study_s, series.dated_s, old, live, series.traits
            )
        )
        _greet(event_log)
        publish_totals.add_totals_if_advice_changed(event_log)
    if series.age_years and not state.runs:
        settings.choose_by_age(event_log, series.age_years)


def mark_live(event_log: EventLog) -> None:
    """Record that the visit has proved to be the one in the scanner."""
    assert event_log.state.study
    event_log.add(msgspec.structs.replace(event_log.state.study, old=False, live=True))
    event_log.clear_alert(AlertKind.OLD_STUDY, "This visit is the one in the scanner after all.")
    publish_totals.add_totals(event_log)
    event_log.flush()


def _greet(event_log: EventLog) -> None:
    state = event_log.state
    if state.is_old:
        message = f"This study, of {study_date(state)}, is older than one seen before."
        event_log.alert(AlertKind.OLD_STUDY, message)
    if state.carried and state.study and are_different_people(state.carried, state.study):
        carrying.carry_over(event_log, None)
        message = (
            "What was carried over is of a different patient, by the scanner's files, and has been taken off."
        )
        event_log.alert(AlertKind.OTHER_PERSON, message)


def _changed(options: Options, before: ev.SessionStarted | ev.SessionResumed | None) -> Options | None:
    profile = options.profile.profile if options.profile else None
    if before and options.live:
        options = replace(
            options,
            profile=None if profile == before.option_profile else options.profile,
            study=None if options.study == before.option_study else options.study,
            goal_minutes=None if options.goal_minutes == before.option_goal_minutes else options.goal_minutes,
        )
    is_asked = options.profile or options.study or options.goal_minutes
    return options if is_asked and not options.unseen else None


def _resumed(
    event_log: EventLog,
    profile: Profile | None,
    study: Study | None,
    goal_minutes: float | None,
    unseen: bool = False,
) -> None:
    event_log.add(ev.SessionResumed(event_log.state.session, profile, study, goal_minutes, unseen))
    event_log.end_alerts(Until.RESTART)


def end(event_log: EventLog, stopped: bool) -> None:
    event_log.end_alerts(Until.SESSION_ENDS)
    event_log.add(ev.SessionEnded(stopped))
