"""The advice and the doubts in words. The dashboard, terminal, report and list of sessions all use these."""

from rtmotion.kinds import Advice, DoubtKind
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.forecast_wording import forecast_text
from rtmotion.session.verdict.advice import decision_of
from rtmotion.session.verdict.checklist import missing_text

ADVICE_WORDS = {
    Advice.KEEP_SCANNING: "Goal not reached",
    Advice.FINISH_RUN: "Goal met: finish the run",
    Advice.MORE_TO_SCAN: "Goal met: more to scan",
    Advice.CHECK: "Goal met: check first",
    Advice.STOP: "Goal reached",
}
PAST_ADVICE_WORDS = ADVICE_WORDS | {  # for the report, which is read when nothing more can be scanned
    Advice.FINISH_RUN: "Goal met, with a run still under way",
    Advice.MORE_TO_SCAN: "Goal met, but a scan was missing",
    Advice.CHECK: "Goal met, but a doubt was left open",
}
ADVICE_SIGNS = {
    Advice.KEEP_SCANNING: "○",
    Advice.FINISH_RUN: "●",
    Advice.MORE_TO_SCAN: "●",
    Advice.CHECK: "▲",
    Advice.STOP: "✔",
}
DOUBT_QUESTIONS = {
    DoubtKind.NOT_LIVE: "Is this who is in the scanner?",
    DoubtKind.STALE: "Is this still who is in the scanner?",
    DoubtKind.IDENTITY: "Is it all one person, counted once?",
    DoubtKind.SETUP: "Was the scan set up rightly?",
    DoubtKind.COVERAGE: "Is enough of the head in the images?",
    DoubtKind.NAMES: "Do the right runs count?",
}


def advice_text(state: SessionState) -> tuple[str, str]:
    """A headline, and the line under it. While a goal is not met and the session goes on, it is the forecast."""
    advice, doubts, finish_because = decision_of(state)
    if advice is Advice.CHECK:
        more = f" ({len(doubts) - 1} more)" if len(doubts) > 1 else ""
        under = DOUBT_QUESTIONS[doubts[0].kind] + more
    elif advice is Advice.MORE_TO_SCAN:
        under = f"{'Missing' if state.ended else 'Still to scan'}: {missing_text(state)}"
    elif state.ended:
        under = "The session has ended"
    elif advice is Advice.FINISH_RUN:
        under = f"Let it finish: {finish_because}"
    elif advice is Advice.STOP:
        under = "The scan can stop"
    else:
        return forecast_text(state)
    return ADVICE_WORDS[advice], under


def goal_text(state: SessionState, in_the_past: bool = False) -> str:
    """The advice with the minutes, such as "Goal reached: 8.1 of 7.5 usable minutes"."""
    advice, goals = decision_of(state).advice, state.progress
    if len(goals) == 1:
        figures = wording.progress_text(goals[0])
    else:
        figures = f"{sum(goal.reached for goal in goals)} of {len(goals)} goals are met"
    words = (PAST_ADVICE_WORDS if in_the_past else ADVICE_WORDS)[advice]
    return f"{words}: {figures}" if advice in (Advice.KEEP_SCANNING, Advice.STOP) else f"{words} ({figures})"


def verdict_text(state: SessionState) -> str:
    """The same with any scans that are missing, and the date of an old study. It has no full stop."""
    text = goal_text(state)
    if missing := missing_text(state):
        text += f". Still missing: {missing}"
    return f"An old study, of {wording.study_date(state)}. {text}" if state.is_old else text


def doubt_lines(state: SessionState) -> list[str]:
    """A line for each open doubt."""
    return [f"To check: {doubt.words}" for doubt in decision_of(state).doubts]


def accepted_text(accepted: ev.DoubtAccepted) -> str:
    """That the operator accepted a doubt, and what it was."""
    how = (
        "for the day's participants" if accepted.kept else f"at {wording.clock_time(accepted.time, '%H:%M')}"
    )
    return f"Accepted by the operator {how}: {accepted.doubt.words}"


def goal_reached_text(state: SessionState) -> str:
    """The message of the `goal_reached` alert."""
    goals, totals = state.progress, state.totals
    what = f"The goal of {goals[0].goal_s / 60:g} usable minutes" if len(goals) == 1 else "Every goal"
    if totals.finish_because:
        return f"{what} is reached. Let the run finish: {totals.finish_because}."
    if totals.advice is Advice.MORE_TO_SCAN:
        return f"{what} is reached. Still to scan: {missing_text(state)}."
    return f"{what} is reached. Check before you stop." if totals.doubts else f"{what} is reached."
