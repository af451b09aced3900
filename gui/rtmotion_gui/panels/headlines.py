"""The two things that the dashboard says in large type: what the head is doing, and how the goal stands."""

from dataclasses import dataclass

import numpy as np

from rtmotion.files.text import one_line
from rtmotion.kinds import AlertKind
from rtmotion.motion.trace.spectra import MIN_FRAMES
from rtmotion.session import events as ev
from rtmotion.session.activity import Head, head_of, recent_fd_mm, recent_within_mm
from rtmotion.session.run_state import MOVED_WITHIN_MM
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text import visit_wording, wording
from rtmotion.session.text.slice_wording import MOVED
from rtmotion_gui import theme

BREATHING_FD_MM = 1.0  # breathing alone seldom gives more
RECENT_FRAMES = 10  # of which most must be under that, for the motion to pass for breathing


@dataclass(frozen=True)
class Headline:
    sign: str
    words: str
    advice: str
    colour: str = ""  # none for a state that needs no attention, and red only for one that needs action


_CHECK_EXPORT = "If the scanner is still running, check its export"
_LOOKS: dict[Head, tuple[str, str, str]] = {
    "waiting": ("○", "A run will appear here by itself", ""),
    "still": ("●", "Keep scanning", theme.BLUE),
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


def head_headline(state: SessionState) -> Headline:
    head = head_of(state)
    sign, advice, colour = _LOOKS[head]
    if state.is_old:
        advice, colour = f"An old study, of {wording.study_date(state)}", ""
    elif head == "side_scan" and state.open_side_scan:
        return _side_headline(state.open_side_scan, state)
    elif head in ("moving", "still"):
        advice = _advice_in_a_run(state) or advice
    elif head == "stopped_early" and _may_stop(state):
        advice, colour = "There is enough data all the same", ""
    elif head == "waiting" and state.latest:
        advice = f"Run {state.latest.number} has ended"
    elif head == "waiting" and state.label and not state.study:
        advice = f"Next: {one_line(state.label)}"
    return Headline(sign, wording.ACTIVITY_WORDS[head], advice, colour)


def goal_headline(state: SessionState) -> Headline:
    """With no sign while the goal is not reached, since its words are then the forecast."""
    words, under = visit_wording.forecast_text(state)
    if AlertKind.OLD_GOAL in state.raised or state.is_old:
        return Headline("", words, under)
    if _may_stop(state):
        if visit_wording.rest_of_the_visit(state) and not state.ended:
            return Headline("●", "Goal met: more to scan", under, theme.BLUE)
        return Headline("✔", wording.ACTIVITY_WORDS["goal_reached"], under, theme.GREEN)
    if state.totals.goal_reached:
        return Headline("●", wording.ACTIVITY_WORDS["finish_run"], under, theme.BLUE)
    return Headline("○", "Goal not reached", under) if state.ended else Headline("", words, under)


def is_routine(alert: ev.Alert, state: SessionState) -> bool:
    """Silence is how a run ends where it has no planned count, or was stopped with the goal reached."""
    run = state.runs[alert.run - 1] if alert.run else None
    return alert.kind == AlertKind.FEED_SILENT and (not (run and run.start.planned) or _may_stop(state))


def _side_headline(side: SideScan, state: SessionState) -> Headline:
    if not side.is_diffusion:
        score = visit_wording.score_text(side)
        return Headline("●", "Anatomy", score[0].upper() + score[1:], theme.BLUE)
    advice = f"{visit_wording.bad_text(side)}; {visit_wording.b0_text(side, state)}"
    if max(side.diffusion) in side.dropouts:
        return Headline("▲", "Slices dropped out", advice, theme.YELLOW)
    return Headline("●", "Diffusion", advice, theme.BLUE)


def _may_stop(state: SessionState) -> bool:
    return state.totals.goal_reached and not state.totals.finish_because


def _advice_in_a_run(state: SessionState) -> str:
    run = state.open_run
    assert run
    if AlertKind.FEED_LAGGING in state.raised:
        return "The feed is lagging: this is not now"
    limit_mm = run.within_volume_limit_mm
    if recent_fd_mm(run) <= run.thresholds_mm[0] and recent_within_mm(run) > (limit_mm or MOVED_WITHIN_MM):
        return f"The head {MOVED}, {'which is censored' if limit_mm else 'but FD is low'}"
    if head_of(state) == "moving":
        recent_mm = run.fd_filtered_mm[-RECENT_FRAMES:]
        is_slight = np.count_nonzero(recent_mm < BREATHING_FD_MM) > len(recent_mm) / 2
        if is_slight and wording.better_band(state):
            return "This may be only breathing: try the band offered below"
        if AlertKind.SUSTAINED_MOTION in state.raised:
            is_unknown = run.frames < MIN_FRAMES and not any(each.breathing for each in state.runs)
            if is_slight and is_unknown:
                return "For a while now. Too early to tell if it is breathing"
            return "For a while now: think of stepping in"
    if run.not_counted_because:
        return "This run does not count toward a goal"
    return "These frames are usable" if head_of(state) == "still" and _may_stop(state) else ""
