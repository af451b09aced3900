"""A study's file, drafted from one good visit."""

import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import tomlkit

from rtmotion import coils
from rtmotion.acquisition import Skipped, Volume
from rtmotion.errors import RtmotionError
from rtmotion.kinds import FrameKind, Role, SkipCause
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.offline.inputs import GivenPose, Input
from rtmotion.profiles.series_names import REPEAT_MARKS, name_of_repeats
from rtmotion.profiles.study import MAX_SCANS, SCAN_LIMITS
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.checklist import WHOLE_SHARE
from rtmotion.session.verdict.noise_volumes import ends_in_meant_noise
from rtmotion.session.verdict.scans import Acquired, acquired
from rtmotion.session.verdict.setup.checks import CUT_SHARE

_HEADING = """\
# Drafted by `rtmotion study` from one visit. Read it through, and delete any scan or key that may vary.
# With no [[goals]], there is one, for the runs that are named as rest. The manual's "Studies and goals" has every key.

"""
# Its planes differ, and any may come first.
_NOT_FOR_A_LOCALIZER = ("tr_s", "te_ms", "voxel_mm", "slices", "phase_encoding")


def visit_in(source: Input, advance: Callable[[], None]) -> SessionState:
    monitor, people = Monitor(lambda _: None, Options(live=False)), set()
    for item in source.play(advance):
        if isinstance(item, Volume | Skipped):
            people.add((item.series.study, item.series.patient))
        if not isinstance(item, GivenPose):
            monitor.take(item)
    monitor.finish()
    if (count := max(len(set(each) - {""}) for each in zip(*people, ("", ""), strict=True))) > 1:
        raise RtmotionError(f"That folder holds {count} visits. Give the folder of one.")
    return monitor.state


def draft_study(state: SessionState) -> tuple[str, list[str]]:
    """The file's text, and a line for each thing that it leaves out."""
    groups: dict[str, list[Acquired]] = {}
    remarks = []
    for each in sorted(
        (each for each in acquired(state) if not each.carried), key=lambda each: each.number or 0
    ):
        groups.setdefault(name_of_repeats(each.description), []).append(each)
    if not groups:
        raise RtmotionError("No scan was found there. Give the folder of one visit's files, or its session.")
    if len(groups) > MAX_SCANS:
        raise RtmotionError(
            f"There are {len(groups)} kinds of scan, over the limit of {MAX_SCANS}. Give one visit."
        )
    heads = {coils.of_the_head(seen.stated.elements) for seen in state.series.values()}
    if is_chosen_by_scanner := len({each for each in heads if each and not coils.is_half(each)}) > 1:
        remarks.append("The scanner seems to choose the coil's elements for each scan, so they are left out.")
    scans = []
    for group in groups.values():
        longest = max(each.volumes or 0 for each in group)
        whole = [each for each in group if (each.volumes or 0) >= WHOLE_SHARE * longest]
        remarks += [
            f"Series {each.number} was cut short, and is not counted." for each in group if each not in whole
        ]
        label = (
            re.sub(r"(?i)[-_ ]run$", "", REPEAT_MARKS.sub("", group[0].description)).strip("-_ ") or "unnamed"
        )
        keys = [_keys(each, state) for each in whole]
        agreed = {
            key: value for key, value in keys[0].items() if all(each.get(key) == value for each in keys)
        }
        if differing := sorted({key for each in keys for key in each} - set(agreed)):
            remarks.append(f"The series of {label} differ in {', '.join(differing)}, which is left out.")
        if coils.is_half(coils.coil_elements(";".join(agreed.get("coil_elements", [])))):
            remarks.append(f"Only half of the head coil was used for {label}, so its elements are left out.")
            del agreed["coil_elements"]
        if is_chosen_by_scanner:
            agreed.pop("coil_elements", None)
        if any(_is_partial(each, state) for each in whole):
            remarks.append(f"{label} does not hold the whole head. Delete its partial_coverage if it should.")
            agreed["partial_coverage"] = True
        patterns = list(dict.fromkeys(_pattern(each.description) for each in group))
        scans.append(
            {"name": label, "series": patterns[0] if len(patterns) == 1 else patterns, "count": len(whole)}
            | agreed
        )
    return _HEADING + tomlkit.dumps({"scans": scans}), remarks


def _is_partial(each: Acquired, state: SessionState) -> bool:
    """Whether it is a run that is cut at the top, or holds no whole head."""
    seen = state.series.get(each.key)
    return each.is_bold and seen is not None and (seen.top_share is None or seen.top_share > CUT_SHARE)


def _pattern(description: str) -> str:
    """A run's number may be another at the next visit, and so may what was scrubbed of a name."""
    plain = description.strip().replace("*", "?").replace("…", "*")
    return REPEAT_MARKS.sub(lambda mark: re.sub(r"\d", "?", mark[0]), plain)


def _keys(each: Acquired, state: SessionState) -> dict[str, Any]:
    seen = state.series.get(each.key)
    stated = asdict(seen.stated) if seen else {}
    tr_s, sizes_mm = each.run.tr_s if each.run else seen and seen.tr_s, stated.get("voxel_mm")
    elements = stated.get("elements", ())
    keys: dict[str, Any] = {
        "tr_s": tr_s and round(tr_s, 5),
        "te_ms": round(stated.get("te_ms") or 0, 2),
        "voxel_mm": [round(mm, 3) for mm in sizes_mm or ()],
        "slices": stated.get("slices"),
        "phase_encoding": stated.get("phase_encoding"),
        "coil_elements": elements and coils.elements_text(coils.of_the_head(elements) or elements).split(";"),
        "volumes": each.volumes,
        "noise_volumes": each.run.trailing(FrameKind.NOISE)
        if each.run and ends_in_meant_noise(state, each.run)
        else 0,
    }
    causes = (item.cause for item in state.skipped if item.series == each.key)
    left_out = _NOT_FOR_A_LOCALIZER if each.role is Role.OTHER and SkipCause.LOCALIZER in causes else ()
    return {
        key: value for key, value in keys.items() if value and key not in left_out and _is_allowed(key, value)
    }


def _is_allowed(key: str, value: Any) -> bool:
    """A header can state what a study may not."""
    return (
        key not in SCAN_LIMITS or SCAN_LIMITS[key][0] <= np.min(value) <= np.max(value) <= SCAN_LIMITS[key][1]
    )
