"""The bars under the cards: each open doubt and each alert that needs the operator, the most harmful first."""

from typing import Literal, NamedTuple

from rtmotion.alert_kinds import AlertKind, Seen
from rtmotion.kinds import DoubtKind
from rtmotion.session import alerts
from rtmotion.session import events as ev
from rtmotion.session.commands import AcceptDoubt, Acknowledge, ChangeSettings, ClaimWaiting, Command
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.verdict.setup.checks import standing_mistakes

Remedy = Command | Literal["settings", "carry over", "restart", "start page", "live"]


class Bar(NamedTuple):
    """A message, with the button that mends it if there is one."""

    message: str
    button: str = ""
    remedy: Remedy | None = None
    acknowledge: Acknowledge | None = None  # a doubt has none, since it is accepted instead


def bars_of(state: SessionState) -> list[Bar]:
    """The bars of a session that is being followed. An alert about an earlier run yields to all of the present."""
    # Until the goal is met, a mistake in the set-up is told with its mend, and not as something to accept.
    doubts = [
        doubt for doubt in state.totals.doubts if doubt.kind is not DoubtKind.SETUP or state.goals_reached
    ]
    ranked = [((False, _rank_of(doubt)), _doubt_bar(doubt)) for doubt in doubts]
    for alert in alerts.standing_alerts(state):
        kind = AlertKind(alert.kind)
        if Seen.BAR in kind.seen and not _is_dealt_with(alert, state, doubts):
            ranked.append(((alerts.is_about_an_earlier_run(alert, state), kind.rank), _bar(alert, state)))
    return [bar for _, bar in sorted(ranked, key=lambda pair: pair[0])]


def _rank_of(doubt: ev.Doubt) -> float:
    """Doubts rank with the set-up: just over it, but for the two that are least sure to do harm."""
    return AlertKind.SETUP.rank + (0.5 if doubt.kind in (DoubtKind.COVERAGE, DoubtKind.NAMES) else -0.5)


def _is_dealt_with(alert: ev.Alert, state: SessionState, doubts: list[ev.Doubt]) -> bool:
    if alert.seq in state.acknowledged or alerts.is_routine(alert, state):
        return True
    mistake = standing_mistakes(state).get(alert.message)
    doubt = mistake.problem.doubt if mistake else None
    return doubt is not None and doubt.id in {*state.accepted, *(each.id for each in doubts)}


def _bar(alert: ev.Alert, state: SessionState) -> Bar:
    bar = Bar(wording.alert_text(alert), acknowledge=Acknowledge(alert.kind, alert.seq))
    match alert.kind:
        case AlertKind.CAN_CARRY_OVER:
            return bar._replace(button="Carry them over…", remedy="carry over")
        case AlertKind.FOR_THE_NEXT:
            return bar._replace(button="No, apply to this one", remedy=ClaimWaiting())
        case AlertKind.UNKNOWN_AGE:
            return bar._replace(button="Choose a profile", remedy="settings")
        case AlertKind.BREATHING_OUT_OF_BAND if band := wording.better_band(state):
            button = f"Use {band[0]:g}-{band[1]:g} a minute"
            return bar._replace(button=button, remedy=ChangeSettings(band_bpm=band))
    return bar


def _doubt_bar(doubt: ev.Doubt) -> Bar:
    if doubt.kind is DoubtKind.NAMES:
        return Bar(doubt.words, "Accept for today", AcceptDoubt(doubt.id, keep=True))
    if doubt.kind in (DoubtKind.NOT_LIVE, DoubtKind.STALE):
        return Bar(doubt.words, "This is who is in the scanner", AcceptDoubt(doubt.id))
    return Bar(doubt.words, "Accept", AcceptDoubt(doubt.id))
