"""Checking every series of a session, and following each mistake until a later series shows it mended."""

import re
from dataclasses import dataclass

from rtmotion.kinds import Role, ScanKind, SkipCause
from rtmotion.profiles.series_names import is_named_for_distortion
from rtmotion.profiles.study import Scan
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.scans import cached_until_scans_change, line_of_each
from rtmotion.session.verdict.setup.coil import check_coil
from rtmotion.session.verdict.setup.protocol import check_protocol
from rtmotion.session.verdict.setup.records import Check, Problem
from rtmotion.session.verdict.setup.table import check_table

# Of the head's widest slice. That area lies about 12 mm below its top, and real runs that fit show up to 0.31.
CUT_SHARE = 0.35
_FOR_DIFFUSION = re.compile(r"dwi|dti|dmri|diff", re.IGNORECASE)


@dataclass
class Mistake:
    """One problem, with each series that had it."""

    what: str
    problem: Problem
    checks: list[Check]
    is_mended: bool = False

    @property
    def message(self) -> str:
        """Its alert's words."""
        return f"{self.checks[0].name}: {self.problem}"


@cached_until_scans_change
def check_setup(state: SessionState) -> list[Check]:
    """Check each series that was acquired in its own right, in the order in which they came."""
    checks, places, lines = _unchecked(state), line_of_each(state), state.protocol.scans
    for place, check in enumerate(checks):
        key, earlier = check.seen.series, checks[:place]
        line = lines[places[key]] if key in places and check.seen.role is not Role.NAVIGATOR else None
        check_coil(check, earlier, line, lines)
        check_table(check, checks)
        check_protocol(check, earlier, line)
        if check.is_run:
            _check_top(check, line)
    return checks


@cached_until_scans_change
def setup_doubts(state: SessionState) -> dict[str, list[ev.Doubt]]:
    """By a series' key, where it departs from the study or has half a coil."""
    return {
        check.seen.series: [problem.doubt for problem in check.problems.values() if problem.doubt]
        for check in check_setup(state)
    }


@cached_until_scans_change
def mistakes(state: SessionState) -> list[Mistake]:
    """Each mistake once. One that comes back after it was mended is another."""
    found: list[Mistake] = []
    for check in check_setup(state):
        problems = dict(check.problems)
        for mistake in (each for each in found if not each.is_mended):
            if mistake.what in problems and problems[mistake.what].key == mistake.problem.key:
                del problems[mistake.what]
                mistake.checks.append(check)
            elif mistake.what not in check.unchecked:
                mistake.is_mended = _mends(check, mistake)
        found += [Mistake(what, problem, [check]) for what, problem in problems.items()]
    return found


def standing_mistakes(state: SessionState) -> dict[str, Mistake]:
    """Those that no later series has shown to be mended, by their messages."""
    return {mistake.message: mistake for mistake in mistakes(state) if not mistake.is_mended}


def _mends(check: Check, mistake: Mistake) -> bool:
    if mistake.problem.is_of_the_visit:
        return True
    last = mistake.checks[-1]
    if mistake.what == "protocol":
        return check.is_repeat_of(last) or (check.is_like(last) and bool(mistake.problem.doubted))
    return check.is_like(last)


def _unchecked(state: SessionState) -> list[Check]:
    runs = {run.start.series: run for run in state.runs}
    marked = {item.series for item in state.skipped if item.cause is SkipCause.FIELD_MAP}
    checks = []
    for key, seen in state.series.items():
        run = runs.get(key)
        if seen.role is Role.BY_PRODUCT or (run and (run.kind is ScanKind.COPY or run.start.other_person)):
            continue
        if run:
            is_field_map = run.kind is ScanKind.DISTORTION
        else:
            is_field_map = key in marked or (
                seen.role is Role.OTHER and is_named_for_distortion(seen.description)
            )
        serves_runs = is_field_map and not _FOR_DIFFUSION.search(seen.description)
        checks.append(Check(seen, run is not None and run.kind is ScanKind.BOLD, serves_runs))
    return checks


def _check_top(check: Check, line: Scan | None) -> None:
    share = None if line and line.partial_coverage else check.seen.top_share
    cut = Problem(
        "The head ran off the top of the slices.",
        "If the whole brain is wanted, move the slab up before the next run.",
    )
    check.note("coverage", share is not None, cut if (share or 0) > CUT_SHARE else None)
