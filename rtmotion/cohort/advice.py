"""Chooses one of the candidate filters, and explains the choice.

Each sentence is made from the filter that is really applied.
"""

from collections import defaultdict

import numpy as np

from rtmotion.cohort.bands import MIN_PEAK_SHARE, MIN_PEAKS
from rtmotion.cohort.candidates import Candidate
from rtmotion.cohort.measures import Run
from rtmotion.cohort.outcomes import kept_minutes
from rtmotion.cohort.starting_profile import Start
from rtmotion.files.text import counted
from rtmotion.motion.trace.filters import REAL_MOTION_HZ, SLOW_TR_S, AppliedFilter, step_share

FEW_PARTICIPANTS = 10  # the range of fewer leaves out over a fifth of those who come after
MAX_TRS_TOLD = 3


def choose(runs: list[Run], candidates: dict[str, Candidate]) -> Candidate:
    """Choose the candidate to advise.

    This is the tuned band, unless the starting profile's band is as good in every way and keeps more minutes.
    With no tuned band, it is the low-pass if every TR is slow, or else the starting profile.
    """
    starting, tuned = candidates["starting"], candidates.get("tuned")
    if tuned is None:
        return candidates["lowpass"] if all(run.tr_s > SLOW_TR_S for run in runs) else starting
    has_band = starting.profile.filter.kind in ("auto", "notch")
    is_better = (
        has_band and kept_minutes(starting) > kept_minutes(tuned) and not _merits(runs, tuned, starting)
    )
    return starting if is_better else tuned


def advise(runs: list[Run], candidates: dict[str, Candidate], chosen: Candidate, start: Start) -> list[str]:
    """Return the verdict, and then the sentences that say how it was reached."""
    heard = [run for run in runs if run.has_say]
    if "tuned" in candidates:
        words = [*_for_a_band(runs, candidates, chosen, start), *_of_aliases(heard, start)]
    elif chosen.key == "lowpass":
        words = _for_slow_trs(runs, chosen)
    else:
        words = [
            "There are too few clear breathing peaks to give a band.",
            f"{_peaks(heard)}; it takes {MIN_PEAKS} or more, and {MIN_PEAK_SHARE:.0%} of the runs.",
            _of_start(start),
        ]
    if chosen.key != "lowpass" and len(heard) < len(runs):
        words.insert(
            1,
            f"Peaks are used only where the TR is {SLOW_TR_S:g} s or less, since at a slower one they are too "
            f"often aliases. That leaves out {counted(len(runs) - len(heard), 'run')}.",
        )
    return [
        *words,
        *_of_filters(runs, chosen),
        *_of_slices(runs, candidates.get("measured")),
    ]


def _of_start(start: Start) -> str:
    words = f"The profile is the {start.profile.name} profile"
    if start.study:
        words += f" under the {start.study.name} study"
    if start.is_changed:
        return f"{words}, with the settings that were asked for."
    return f"{words}." if start.study else f"{words} unchanged."


def _for_a_band(
    runs: list[Run], candidates: dict[str, Candidate], chosen: Candidate, start: Start
) -> list[str]:
    heard, starting, tuned = [run for run in runs if run.has_say], candidates["starting"], candidates["tuned"]
    band = "{:g}-{:g} breaths a minute".format(*chosen.profile.filter.band_bpm)
    if chosen is starting:
        verdict = f"Keep the {start.owner('filter.band_bpm')}'s band of {band}."
    elif all(run.tr_s > SLOW_TR_S for run in runs):
        verdict = f"Use a band of {band}, which takes effect at a TR of {SLOW_TR_S:g} s or less."
    else:
        verdict = f"Use a band of {band}."
    words = [verdict, f"{_peaks(heard)}, and the band covers {_covered(heard, chosen)} of those."]
    people = len({run.participant for run in heard if run.likely_bpm})
    if people < FEW_PARTICIPANTS:
        words.append(f"It rests on only {counted(people, 'participant')}, so others may breathe outside it.")
    if chosen is starting:
        words.append("A band that is fitted to the peaks would keep less, and do no better in other ways.")
    elif kept_minutes(starting) >= kept_minutes(tuned):
        merits = " and ".join(_merits(runs, tuned, starting)) or "is fitted to this cohort"
        words.append(f"The band gains no minutes over {starting.name}. It is advised because it {merits}.")
    return words


def _for_slow_trs(runs: list[Run], lowpass: Candidate) -> list[str]:
    can_filter = any(lowpass.filter_for(run).kind == "lowpass" for run in runs)
    return [
        f"Use the {REAL_MOTION_HZ:g} Hz low-pass."
        if can_filter
        else "No filter can take out breathing at this TR.",
        f"At a TR over {SLOW_TR_S:g} s breathing is aliased across the spectrum, so no band is given.",
    ]


def _peaks(heard: list[Run]) -> str:
    clear = sum(run.peak_is_clear for run in heard)
    blurred = sum(run.peak_hz is not None for run in heard) - clear
    words = f"{clear} of the {counted(len(heard), 'run')} {'has' if clear == 1 else 'have'} a clear peak"
    return f"{words} and {blurred} a blurred one" if blurred else words


def _merits(runs: list[Run], tuned: Candidate, starting: Candidate) -> list[str]:
    """The ways other than minutes in which the tuned band does better."""
    heard = [run for run in runs if run.has_say]
    left = [np.mean([step_share(each.filter_for(run)) for run in runs]) for each in (tuned, starting)]
    has_band = starting.profile.filter.kind in ("auto", "notch", "measured")
    merits = {
        "covers more of the peaks": has_band and _covered(heard, tuned) > _covered(heard, starting),
        "smooths away less real motion": left[0] > left[1],
        "censors more of the large movements": tuned.large.censored > starting.large.censored,
    }
    return [words for words, holds in merits.items() if holds]


def _of_aliases(heard: list[Run], start: Start) -> list[str]:
    unsure = [run for run in heard if len(run.possible_bpm) > 1]
    if not unsure:
        return []
    typical = sorted(unsure, key=lambda run: run.likely_bpm or 0)[len(unsure) // 2]
    other_bpm = next(rate for rate in typical.possible_bpm if rate != typical.likely_bpm)
    remedy = "check the rate with a belt"
    if any(start.expected[run] is None for run in unsure):
        remedy = f"give the missing ages with --participants or --profile, or {remedy}"
    return [
        f"{len(unsure)} of the peaks may be aliases: at TR {typical.tr_s:g} s, breathing at {typical.likely_bpm:.0f} "
        f"and at {other_bpm:.0f} a minute look the same. The filter treats the two alike there. Before using the "
        f"band at another TR, {remedy}."
    ]


def _of_filters(runs: list[Run], chosen: Candidate) -> list[str]:
    """Describe the filter that the profile gives at each TR, commonest first, and then its warnings."""
    by_filter: dict[tuple[str, float], list[Run]] = defaultdict(list)
    for run in runs:
        by_filter[chosen.filter_for(run).description, chosen.threshold_mm[run]].append(run)
    commonest = sorted(by_filter.items(), key=lambda item: -len(item[1]))
    words = []
    for (description, threshold_mm), own in commonest[:MAX_TRS_TOLD]:
        trs = "-".join(dict.fromkeys(f"{pick(run.tr_s for run in own):g}" for pick in (min, max)))
        article = "" if chosen.filter_for(own[0]).kind == "none" else "a "
        limit = f"{threshold_mm:g} mm{' of rmsd' if chosen.profile.censoring.measure == 'rmsd' else ''}"
        words.append(f"At TR {trs} s the profile gives {article}{description}, and censors above {limit}.")
        words[-1] += _in_breaths(chosen.filter_for(own[0]))
    if rest := sum(len(own) for _, own in commonest[MAX_TRS_TOLD:]):
        words.append(f"It gives other filters to {counted(rest, 'run')} at other TRs.")
    if chosen.key == "lowpass":  # its band plays no part
        return words
    cautions = dict.fromkeys(
        chosen.filter_for(run).warning for _, own in commonest for run in own if run.has_say
    )
    return [*words, *[caution for caution in cautions if caution][:MAX_TRS_TOLD]]


def _in_breaths(applied: AppliedFilter) -> str:
    if applied.cutoff_hz:
        return f" That filters out what is faster than {60 * applied.cutoff_hz:.3g} a minute."
    if applied.kind == "notch":
        return f" That filters out {60 * applied.band_hz[0]:.3g}-{60 * applied.band_hz[1]:.3g} a minute."
    return ""


def _of_slices(runs: list[Run], measured: Candidate | None) -> list[str]:
    if not measured:
        return []
    rates = [run.true_bpm for run in runs if run.true_bpm]
    return [
        f"The slices give the true rate of {counted(len(rates), 'run')}: a median of {np.median(rates):.0f} a minute.",
        f'With kind = "measured", which offline pipelines cannot reproduce, '
        f"{kept_minutes(measured)} minutes would be kept.",
    ]


def _covered(heard: list[Run], candidate: Candidate) -> int:
    low, high = candidate.profile.filter.band_bpm
    return sum(low <= run.likely_bpm <= high for run in heard if run.likely_bpm)
