"""Notices about the censoring rules: one that cannot be applied to a run, and a run that has too little to count."""

from rtmotion.alert_kinds import AlertKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.session.run_state import RunState
from rtmotion.session.text.wording import minutes, minutes_up


def check_rules(event_log: EventLog, run: RunState) -> None:
    """Give each notice that this run calls for under the rules in force."""
    if run.rules.within_volume_mm and (reason := run.slices_off_because):
        message = f"Motion within a volume was not censored, since {reason}."
        event_log.alert(AlertKind.NO_SLICE_TIMES, message, run.number)
    if run.end and run.lacks_dvars:
        message = (
            "Its frames that have no standardised DVARS were not censored on it. Usable time may be too high."
        )
        event_log.alert(AlertKind.NO_DVARS, message, run.number)
    if run.fell_short:
        message = (
            f"It had {minutes(run.gained_s)} usable minutes, under the {minutes_up(run.least_s)} that a run needs, "
            "so none of them counted."
        )
        event_log.alert(AlertKind.SHORT_RUN, message, run.number)
