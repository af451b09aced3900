"""A run's confounds table under fMRIPrep's names, its sidecar, and other tools' motion files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtmotion.files.atomic import write_json, write_text
from rtmotion.files.tables import format_numbers
from rtmotion.kinds import FRAME_WORDS
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS, framewise_displacement, framewise_rmsd
from rtmotion.motion.trace.conventions import CONVENTIONS
from rtmotion.motion.trace.filtered_fd import filtered_offline, hold_over_gaps
from rtmotion.output.names import NAMES
from rtmotion.profiles.model import Profile
from rtmotion.session.run_state import RunState

MOTION_FORMATS = ("fsl", "afni", "spm")


class Column(NamedTuple):
    values: Floats
    units: str


def confound_columns(run: RunState, profile: Profile) -> dict[str, Column]:
    filtered = filtered_offline(run.to_filter, run.filter, profile.head_radius_mm, run.span)[0]
    params = run.estimated  # so that the raw columns stay equal to those of a motion file's own tool
    return {
        **_six("", params),
        **_six("_filtered", filtered),
        "framewise_displacement": Column(framewise_displacement(params, profile.head_radius_mm), "mm"),
        "framewise_displacement_filtered": Column(run.fd_filtered_mm, "mm"),
        "framewise_displacement_live": Column(run.fd_live_mm, "mm"),
        "rmsd": Column(framewise_rmsd(params), "mm"),
        "dvars": Column(run.dvars, "thousandths of the reference's median"),
        "global_signal": Column(run.global_signal, "arbitrary"),
        "usable": Column(run.usable[0].astype(float), "1 or 0"),
        **motion_columns(params),  # of which the first six keep their places above
        "within_volume_displacement": Column(run.slices.within_mm, "mm"),
        "std_dvars": Column(run.std_dvars, "times the expected DVARS"),
    }


def motion_columns(params: Floats) -> dict[str, Column]:
    """The 24 columns of motion that fMRIPrep writes."""
    change = np.diff(params, axis=0, prepend=np.nan)
    return {
        **_six("", params),
        **_six("_derivative1", change),
        **_six("_power2", params**2, "^2"),
        **_six("_derivative1_power2", change**2, "^2"),
    }


def _six(suffix: str, values: Floats, power: str = "") -> dict[str, Column]:
    units = ["mm"] * 3 + ["rad"] * 3
    return {name + suffix: Column(values[:, i], units[i] + power) for i, name in enumerate(PARAMETERS)}


def write_confounds(folder: Path, run: RunState, profile: Profile) -> None:
    fields = run_fields(run, profile) | {"SeriesDescription": run.start.description}
    write_table(folder, run, confound_columns(run, profile), fields)


def write_table(folder: Path, run: RunState, columns: dict[str, Column], fields: dict[str, Any]) -> None:
    rows = np.column_stack([column.values for column in columns.values()])
    write_text(folder / NAMES["confounds"].format(run=run.number), format_numbers(list(columns), rows))
    units = {name: {"Units": column.units} for name, column in columns.items()}
    write_json(folder / NAMES["sidecar"].format(run=run.number), fields | units)


def run_fields(run: RunState, profile: Profile) -> dict[str, Any]:
    """What the sidecar says of a run, but for any text that was typed at the scanner."""
    return {
        "RepetitionTime": run.tr_s,
        "SeriesNumber": run.start.series_number,
        "Profile": profile.name,
        "HeadRadiusMm": profile.head_radius_mm,
        "Filter": run.filter,
        "ThresholdMm": run.thresholds_mm[0],
        "Censoring": profile.censoring,
        "Excluded": run.excluded,
        "NotCountedBecause": run.not_counted_because or None,
        "WhyUnusable": _unusable_volumes(run),
        "MissingVolumes": np.flatnonzero(~run.received).tolist(),
        "UntrackedVolumes": np.flatnonzero(run.untracked).tolist(),
        **{words.sidecar_key: run.frames_of(kind) for kind, words in FRAME_WORDS.items()},
        "SpikedVolumes": sorted(run.slices.spikes),
        "SpikedSlices": [slices for _, slices in sorted(run.slices.spikes.items())],
        "MovedDuringVolumes": run.moved_frames,
        **({"SliceTiming": timing.times_s} if (timing := run.slices.timing) and timing.times_s else {}),
        "SlicesOffBecause": run.slices_off_because or None,
    }


def _unusable_volumes(run: RunState) -> dict[str, list[int]]:
    """Each volume that is not usable, under the first reason that applies to it."""
    volumes: dict[str, list[int]] = {}
    for index, reason in enumerate(run.why_unusable()):
        if reason:
            volumes.setdefault(reason.value, []).append(index)
    return volumes


def write_motion_files(folder: Path, run: RunState) -> None:
    """Write a run's motion in other tools' formats.

    These formats have no way to say "no value", so a gap holds the pose before it. The censor file drops it.
    """
    for tool in MOTION_FORMATS:
        rows = CONVENTIONS[tool].from_params(hold_over_gaps(run.estimated))
        text = "".join("  ".join(f"{value:.8f}" for value in row) + "\n" for row in rows)
        write_text(folder / NAMES[tool].format(run=run.number), text)
    write_text(
        folder / NAMES["censor"].format(run=run.number),
        "".join(f"{keep:d}\n" for keep in run.usable[0].tolist()),
    )
