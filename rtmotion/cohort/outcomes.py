"""Says what follows from the advised filter: whom it leaves out, what it censors, and what a study does to it."""

import json

from rtmotion.cohort.candidates import Candidate
from rtmotion.cohort.groups import Group, by_column, difference_p
from rtmotion.cohort.measures import Run
from rtmotion.cohort.starting_profile import Start, goals_text
from rtmotion.files.text import counted
from rtmotion.motion.trace.filters import design_filter, lowers_all_fd
from rtmotion.profiles.model import Profile
from rtmotion.profiles.overlay import flattened, overlaid
from rtmotion.session.text.wording import minutes, percent

SIGNIFICANT_P = 0.05  # shared among the columns that are tested


def describe_outcomes(
    runs: list[Run], candidates: dict[str, Candidate], chosen: Candidate, groups: list[Group]
) -> list[str]:
    """Set the advised filter against no filter and the starting one, in sentences."""
    others = [candidates[key] for key in ("unfiltered", "starting") if candidates[key] is not chosen]
    return [
        _of_minutes(runs, chosen, others),
        _of_participants(chosen, others),
        *_of_groups(groups, chosen),
        *_of_bad_frames(runs, chosen, others),
    ]


def study_warnings(runs: list[Run], chosen: Candidate, start: Start) -> list[str]:
    """Warn if the study would override the advised filter, or if its threshold does not suit that filter."""
    if not start.study:
        return []
    advised, name, warnings = flattened(chosen.profile), start.study.name, []
    overriding = [
        f"{key} = {json.dumps(value)}"
        for key, value in start.study.settings.items()
        if key.startswith("filter.") and value != advised[key]
    ]
    if overriding and not _is_same_filter(
        runs, chosen.profile, overlaid(chosen.profile, start.study.settings)
    ):
        warnings.append(
            f"The {name} study would override this filter, since it sets {' and '.join(overriding)}. "
            "To apply the advice, give --study a copy of the study's file without its [filter] table. "
            "If the study's own pipeline will not use this filter, leave the study as it is."
        )
    for run in runs:
        applied = chosen.filter_for(run)
        strict_mm = chosen.profile.censoring.thresholds_for(applied)[0]
        if lowers_all_fd(applied) and chosen.threshold_mm[run] > strict_mm:
            warnings.append(
                f"The study's threshold of {chosen.threshold_mm[run]:g} mm is applied after a filter that lowers "
                f"all FD, for which {strict_mm:g} mm is usual. Some of the minutes gained may hold real motion."
            )
            break
    return warnings


def dvars_warnings(runs: list[Run], chosen: Candidate) -> list[str]:
    """Warn of the runs that the limit on standardised DVARS could not be applied to."""
    lacking = [run for run in runs if not run.has_std_dvars]
    if not (chosen.profile.censoring.max_std_dvars and lacking):
        return []
    return [
        f"There is no std_dvars for {counted(len(lacking), 'run')}, such as {lacking[0].name}, so max_std_dvars "
        "is not applied there and the minutes may be too many. Give fMRIPrep's confounds tables, or sessions."
    ]


def kept_minutes(candidate: Candidate) -> float:
    """Minutes as they are shown, so that no sentence rests on a difference that the reader cannot see."""
    return float(minutes(60 * candidate.usable_minutes))


def _is_same_filter(runs: list[Run], one: Profile, other: Profile) -> bool:
    """Whether two profiles filter these runs alike, as "auto" and "lowpass" do at a slow TR."""
    return all(
        design_filter(one.filter, tr_s) == design_filter(other.filter, tr_s)
        for tr_s in {run.tr_s for run in runs}
    )


def _of_minutes(runs: list[Run], chosen: Candidate, others: list[Candidate]) -> str:
    unfiltered = others[0]
    against = " and ".join(f"{kept_minutes(other)} with {other.name}" for other in others)
    scanned = minutes(sum(run.frames * run.tr_s for run in runs))
    words = f"It keeps {kept_minutes(chosen)} of {scanned} minutes, against {against}."
    if kept_minutes(chosen) >= kept_minutes(unfiltered):
        return words
    usual_mm = unfiltered.thresholds_mm[0]
    if chosen.thresholds_mm[0] < usual_mm:
        why = f"a filter that lowers all FD is held to a stricter threshold than {usual_mm:g} mm"
    else:
        why = "a filter spreads each movement over the frames beside it"
    return f"{words} It keeps less than no filter because {why}."


def _of_participants(chosen: Candidate, others: list[Candidate]) -> str:
    goal = f"the goal of {goals_text(chosen.goals)}"
    if chosen.scanned_too_little == chosen.participants:
        mend = "all of each participant's runs"
        if len(chosen.goals) == 1 and chosen.goals[0].min_runs <= 1:
            mend += ", or a lower --goal"
        return (
            f"Nobody has enough scanning to reach {goal}, whatever the filter. "
            f"To see whom each filter leaves out, give {mend}."
        )
    against = " and ".join(f"{len(other.left_out)} with {other.name}" for other in others)
    words = (
        f"It leaves {len(chosen.left_out)} of {counted(chosen.participants, 'participant')} short of {goal}, "
        f"against {against}."
    )
    if chosen.scanned_too_little:
        words += f" Even with no censoring, {chosen.scanned_too_little} would have too little."
    return words


def _of_groups(groups: list[Group], chosen: Candidate) -> list[str]:
    columns = {column: own for column, own in by_column(groups).items() if len(own) > 1}
    words = []
    for column, own in columns.items():
        if (difference_p(own, chosen.key) or 1) < SIGNIFICANT_P / len(columns):
            worst, *_, best = sorted(own, key=lambda group: group.share_at_goal(chosen.key))
            shares = " but ".join(
                f"{percent(group.share_at_goal(chosen.key))} of '{group.name}'" for group in (best, worst)
            )
            words.append(f"Who is left out depends on {column}: {shares} reach the goal.")
    return words


def _of_bad_frames(runs: list[Run], chosen: Candidate, others: list[Candidate]) -> list[str]:
    if chosen.bad.share is None:
        return []
    against = " and ".join(f"{percent(other.bad.share or 0)} with {other.name}" for other in others)
    words = (
        f"It censors {percent(chosen.bad.share)} of the {counted(chosen.bad.frames, 'frame')} that DVARS marks "
        f"as bad, against {against}."
    )
    worst = max(run.bad_frames or 0 for run in runs)
    if len(runs) > 1 and 2 * worst > chosen.bad.frames:
        words += f" One run holds {worst} of those frames, so these shares say little about the other runs."
    return [words]
