"""A methods paragraph, made from the settings that were really used."""

from rtmotion.kinds import FRAME_WORDS, FrameKind
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import AppliedFilter
from rtmotion.profiles.model import Profile
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import run_names
from rtmotion.version import version_text


def methods_paragraph(state: SessionState) -> str:
    runs, profile = state.included, state.profile
    version = version_text(state.start.versions) if state.start else ""
    sentences = [f"Head motion was assessed with rtmotion {version}."]
    if any(not run.is_from_motion_file for run in runs):
        sentences.append("Each volume was rigidly realigned to the first usable volume of its run.")
    if any(run.is_from_motion_file for run in runs):
        sentences.append("Motion parameters estimated by other software were read from file.")
    sentences.append(
        "Framewise displacement (FD) was the sum of the absolute changes in the three translations and the three "
        f"rotations, with rotations taken as arcs at a radius of {profile.head_radius_mm:g} mm."
    )
    if profile.censoring.measure == "rmsd":
        sentences.append("Thresholds were of Jenkinson's RMS displacement (rmsd) over a sphere of 80 mm.")
    groups: dict[tuple[AppliedFilter, float], list[RunState]] = {}
    for run in runs:
        groups.setdefault((run.filter, run.thresholds_mm[0]), []).append(run)
    sentences += [_filtering(group, profile, named=len(groups) > 1) for group in groups.values()]
    sentences += _rules(runs, profile)
    sentences += _of_slices(runs, profile)
    if kinds := [FRAME_WORDS[kind].brief for kind in FrameKind if any(run.frames_of(kind) for run in runs)]:
        sentences.append(f"Volumes that were not data ({'; '.join(kinds)}) were left out before filtering.")
    for reason in dict.fromkeys(run.not_counted_because for run in state.runs if not run.excluded):
        if reason:
            uncounted = [run for run in state.runs if run.not_counted_because == reason]
            sentences.append(f"{run_names(uncounted).capitalize()} did not count ({reason}).")
    if excluded := [run for run in state.runs if run.excluded]:
        sentences.append(f"The operator left out {run_names(excluded)}.")
    if state.changes:
        sentences.append(
            "Settings were changed during the session; the final ones were applied to all of it."
        )
    return " ".join(sentences)


def _filtering(runs: list[RunState], profile: Profile, named: bool) -> str:
    applied, threshold_mm = runs[0].filter, runs[0].thresholds_mm[0]
    where = f"In {run_names(runs)} (TR {applied.tr_s:.4g} s)" if named else f"At a TR of {applied.tr_s:.4g} s"
    measure = profile.censoring.measure_name
    if applied.kind == "none":
        return f"{where}, no filter was applied, and frames with {measure} above {threshold_mm:g} mm were censored."
    if applied.kind == "measured":
        return (
            f"{where}, a breathing waveform was estimated from the shift of each group of slices along the "
            "phase-encoding axis, and regressed out of the six parameters, each volume's from the data up to it; "
            f"frames whose {measure} was then above {threshold_mm:g} mm were censored."
        )
    slow, fast = profile.filter.band_bpm
    if applied.kind == "notch":
        aliased = ", as aliased at this TR" if applied.aliased else ""
        design = (
            f"a second-order notch from {applied.band_hz[0]:.3g} to {applied.band_hz[1]:.3g} Hz "
            f"({slow:g} to {fast:g} breaths a minute{aliased}; as in Kaplan et al., 2022)"
        )
    else:
        order = ("first", "second", "third", "fourth")[applied.order - 1]
        design = (
            f"a {order}-order Butterworth low-pass at {applied.cutoff_hz:.3g} Hz (after Gratton et al., 2020)"
        )
    passes = "once" if applied.passes == 1 else f"{applied.passes} times"
    ends = "holding their values" if applied.padding == "hold" else "odd reflection"
    return (
        f"{where}, the six parameters were filtered with {design}, run forward and backward {passes}, with the ends "
        f"padded by {ends}; frames whose filtered {measure} was above {threshold_mm:g} mm were censored."
    )


def _rules(runs: list[RunState], profile: Profile) -> list[str]:
    with_dvars = [run for run in runs if not run.lacks_dvars]
    where = "Frames" if len(with_dvars) == len(runs) else f"In {run_names(with_dvars)}, frames"
    return rule_sentences(profile.censoring, where if with_dvars else "")


def rule_sentences(rules: CensoringSettings, with_dvars: str = "Frames") -> list[str]:
    """Describe the rules beside the threshold. `with_dvars` names the frames that have DVARS, if any do."""
    sentences = ["Any frame that was missing or could not be tracked was censored, with the frame after it."]
    if rules.frames_before or rules.frames_after:
        sentences.append(
            f"Around each of those, and each frame over the threshold, {rules.frames_before} before and "
            f"{rules.frames_after} after were censored too."
        )
    if rules.max_std_dvars and with_dvars:
        sentences.append(f"{with_dvars} with standardised DVARS above {rules.max_std_dvars:g} were censored.")
    if rules.drop_first_frames:
        sentences.append(f"The first {rules.drop_first_frames} frames of each run were dropped.")
    if rules.min_stretch_frames > 1:
        sentences.append(f"Stretches of under {rules.min_stretch_frames} usable frames were dropped.")
    if rules.min_run_frames:
        sentences.append(f"Runs with under {rules.min_run_frames} usable frames were dropped.")
    if rules.min_run_s:
        sentences.append(f"Runs with under {rules.min_run_s:g} s of usable data were dropped.")
    return sentences


def _of_slices(runs: list[RunState], profile: Profile) -> list[str]:
    sentences = []
    if (limit_mm := profile.censoring.within_volume_mm) and (
        timed := [run for run in runs if run.slices.is_on]
    ):
        sentences.append(
            ("A" if len(timed) == len(runs) else f"In {run_names(timed)}, a")
            + " pose was estimated for each group of slices excited together, and frames in which two groups were "
            f"over {limit_mm:g} mm apart were censored."
        )
    if any(run.slices.spikes for run in runs):
        sentences.append("Volumes with an RF spike were censored.")
    return sentences
