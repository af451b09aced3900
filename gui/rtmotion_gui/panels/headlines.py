"""The two things that the dashboard says in large type: what the head is doing, and how the goal stands."""

from dataclasses import dataclass

from rtmotion.alert_kinds import AlertKind
from rtmotion.files.text import one_line
from rtmotion.kinds import Advice, DoubtKind
from rtmotion.session import events as ev
from rtmotion.session.activity import Head, head_fd_mm, head_of, recent_frames, recent_within_mm
from rtmotion.session.run_state import MOVED_WITHIN_MM, RunState
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, visit_wording, wording
from rtmotion.session.text.forecast_wording import can_no_longer_count
from rtmotion.session.text.slice_wording import MOVED
from rtmotion.session.verdict.advice import decision_of, may_cut_the_run
from rtmotion_gui import theme


@dataclass(frozen=True)
class Headline:
    sign: str
    words: str
    advice: str
    colour: str = ""  # none for a state that needs no attention, and red only for one that needs action
    doubt: ev.Doubt | None = None  # that its button accepts


_CHECK_EXPORT = "If the scanner is still running, check its export"
_LOOKS: dict[Head, tuple[str, str, str]] = {
    "waiting": ("○", "A run will appear here by itself", ""),
    "still": ("●", "Keep scanning", theme.BLUE),
    "breathing": ("●", "But breathing is over this study's limit, and is censored", theme.BLUE),
    "may_be_breathing": ("●", "It looks like breathing, but no rate is known. It is censored", ""),
    "jumping": ("▲", "The scanner is a likely cause. See the bar below", theme.YELLOW),
    "unmeasured": ("○", "The last frames have no FD, and do not count", theme.YELLOW),
    "moving": ("▲", "These frames are being censored", theme.YELLOW),
    "noise": ("●", "They end the run, and are not data", theme.BLUE),
    "bad_images": ("✖", "They do not count. Look at the images", theme.RED),
    "not_tracking": ("✖", "Look at the images", theme.RED),
    "side_scan": ("●", "", theme.BLUE),
    "run_over": ("○", _CHECK_EXPORT, ""),
    "stopped_early": ("■", _CHECK_EXPORT, theme.YELLOW),
    "feed_lost": ("✖", "Files cannot come. See the bar below", theme.RED),
    "ended": ("■", "", ""),
}
_ADVICE_COLOURS = {
    Advice.KEEP_SCANNING: "",
    Advice.FINISH_RUN: theme.BLUE,
    Advice.MORE_TO_SCAN: theme.BLUE,
    Advice.CHECK: theme.ORANGE,
    Advice.STOP: theme.GREEN,
}


def head_headline(state: SessionState) -> Headline:
    """What the head is doing, or why that is not known."""
    head = head_of(state)
    sign, advice, colour = _LOOKS[head]
    if any(doubt.kind is DoubtKind.NOT_LIVE for doubt in state.totals.doubts):
        date = wording.study_date(state)
        advice, colour = f"Not known to be live: dated {date}" if date else "Not known to be live", ""
    elif head == "side_scan" and state.open_side_scan:
        return _side_headline(state.open_side_scan, state)
    elif head in ("moving", "still", "breathing", "may_be_breathing") and state.open_run:
        advice = _advice_in_a_run(state, state.open_run, head) or advice
    elif head == "not_tracking" and AlertKind.SUSTAINED_MOTION in state.raised:
        advice = "The head is moving too much: think of stepping in"
    elif head == "stopped_early" and may_cut_the_run(state):
        advice, colour = "The goal is met all the same", ""
    elif head == "waiting" and state.latest:
        advice = f"Run {state.latest.number} has ended"
    elif head == "waiting" and state.label and not state.study:
        advice = f"Next: {one_line(state.label)}"
    return Headline(sign, wording.HEAD_WORDS[head], advice, colour)


def goal_headline(state: SessionState) -> Headline:
    """The advice. While it is the forecast, it has no sign."""
    (advice, doubts, _), (words, under) = decision_of(state), advice_wording.advice_text(state)
    if advice is Advice.KEEP_SCANNING and not state.ended:
        return Headline("", words, under)
    doubt = doubts[0] if advice is Advice.CHECK else None
    return Headline(advice_wording.ADVICE_SIGNS[advice], words, under, _ADVICE_COLOURS[advice], doubt)


def _side_headline(side: SideScan, state: SessionState) -> Headline:
    if not side.is_diffusion:
        score = visit_wording.score_text(side)
        return Headline("●", "Anatomy", score[0].upper() + score[1:], theme.BLUE)
    advice = f"{visit_wording.bad_text(side)}" + ("; no limit is known" if side.dropouts else ", as is usual")
    if max(side.diffusion) in side.dropouts:
        return Headline("▲", "Slices dropped out", advice, theme.YELLOW)
    return Headline("●", "Diffusion", advice, theme.BLUE)


def _advice_in_a_run(state: SessionState, run: RunState, head: Head) -> str:
    """What to say in place of the state's usual advice; empty if there is nothing."""
    if AlertKind.FEED_LAGGING in state.raised:
        return "The feed is lagging: this is not now"
    if head == "breathing" and wording.better_band(state):
        return "But breathing is censored: try the band offered below"
    limit_mm = run.within_volume_limit_mm
    has_low_fd = not (head_fd_mm(state, run, recent_frames(run)) > run.thresholds_mm[0]).any()
    if has_low_fd and recent_within_mm(run) > (limit_mm or MOVED_WITHIN_MM):
        return f"The head {MOVED}, {'which is censored' if limit_mm else 'but FD is low'}"
    if head == "moving" and AlertKind.SUSTAINED_MOTION in state.raised:
        return "For a while now: think of stepping in"
    if run.not_counted_because:
        return "This run does not count toward a goal"
    if run.number in state.goal_in_view.runs and can_no_longer_count(state):
        return "This run has too little left to count: think of starting it again"
    return "These frames are usable" if head == "still" and may_cut_the_run(state) else ""
