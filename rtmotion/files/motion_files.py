"""Reading the motion files of FSL, SPM, AFNI, HCP, 4dfp and fMRIPrep."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtmotion.errors import RtmotionError
from rtmotion.files.motion_checks import MOST_RATIO, is_like_a_head, rotation_ratio, stuck_notice
from rtmotion.files.tables import Table, plain_name, read_table
from rtmotion.files.text import counted
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace.conventions import CONVENTIONS, DEGREES_A_RADIAN

FORMATS = (*CONVENTIONS, "fmriprep")
MAX_SHIFT_MM, MAX_ROTATION_RAD = 200.0, 1.0  # no head in a coil moves or turns this far

# The column in which an export marks what is not data. nilearn takes n/a for a good frame, but leaves out those
# marked in any column with "non_steady_state" in its name. The name must not begin so, since other tools drop all
# frames up to the last that such a column marks.
NOT_DATA = "drop_as_non_steady_state"

_OLD_FMRIPREP = ("X", "Y", "Z", "RotX", "RotY", "RotZ")
_NAMES = {
    "fsl": r"\.par$|(^|[_.-])(fsl|mcflirt|mcf)([_.-]|$)",
    "spm": r"^rp_|(^|[_.-])spm([_.-]|$)",
    "afni": r"\.1d$|(^|[_.-])(afni|volreg)([_.-]|$)|^dfile",
    "hcp": r"movement_regressors",
}
# The first column of the six, for each width that a format comes in.
_FIRST_COLUMN = {
    "fsl": {6: 0},
    "spm": {6: 0},
    "afni": {6: 0, 9: 1},
    "hcp": {12: 0, 6: 0},
    "4dfp": {8: 1, 7: 1},
}


class Dvars(NamedTuple):
    """A value for each frame, and NaN where a frame has none. Either is None if the input does not give it."""

    plain: Floats | None = None
    standard: Floats | None = None

    @classmethod
    def of(cls, *columns: Floats | None) -> "Dvars":
        return cls(*(None if values is None or np.isnan(values).all() else values for values in columns))


@dataclass(frozen=True, eq=False)
class MotionFile:
    """The motion parameters that were read from one file, and the file's format."""

    format: str
    params: Floats  # (n, 6): translations in mm, then rotations in radians; NaN where a row has no value
    unsteady: tuple[int, ...]  # the rows that are marked as before the steady state
    dvars: Dvars
    notices: tuple[str, ...]  # where the file contradicts itself, its name or the format asked for


def read_motion_file(path: Path, format: str | None = None) -> MotionFile:
    """Read motion parameters. The format is told from a header or the file's name, and is never guessed.

    The unit of the rotations is checked against the translations.
    """
    table = read_table(path)
    if table.find("volume") is not None and table.find("time_s") is not None and _repeats_volumes(table):
        raise RtmotionError(
            f"{path} has a row for each group of slices, and not for each volume. Give the run's confounds table."
        )
    asked = format.lower() if format else None
    format = asked or _format_of(table)
    if format not in FORMATS:
        raise RtmotionError(f"'{format}' is not a motion format. Choose from {', '.join(FORMATS)}.")
    has_names = format == "fmriprep" or _has_named_columns(table)
    if has_names:
        params, notice = _by_column_names(table, format)
        format = "fmriprep"
    else:
        params, notice = (
            CONVENTIONS[format].to_params(_six_columns(table, format)),
            _name_notice(table, format),
        )
    params, unit_notice = _in_believed_unit(params, table, asked or format, bool(asked), has_names)
    params[np.isnan(params).any(axis=1)] = np.nan
    _check_plausible(params, table, format)
    unsteady = _unsteady_rows(table)
    if (marks := table.find(NOT_DATA)) is not None:  # an export fills its gaps, which would look still
        params[np.setdiff1d(np.flatnonzero(table.numbers(marks) > 0), np.array(unsteady, int))] = np.nan
    dvars, dvars_notice = _dvars(table)
    notices = tuple(filter(None, (notice, unit_notice, stuck_notice(params), dvars_notice)))
    return MotionFile(format, params, unsteady, dvars, notices)


def _dvars(table: Table) -> tuple[Dvars, str]:
    """Read DVARS under fMRIPrep's new names or its old ones. If it cannot be read, the motion is still of use."""
    try:
        columns = [table.find("dvars", "non-stdDVARS"), table.find("std_dvars", "stdDVARS")]
        return Dvars.of(*(None if column is None else table.numbers(column) for column in columns)), ""
    except RtmotionError as error:
        cause = str(error).removeprefix(str(table.path)).lstrip(",: ")
        return Dvars(), f"The motion file's DVARS cannot be read, and is not used: {cause}"


def _by_column_names(table: Table, format: str) -> tuple[Floats, str]:
    """Read the columns that the header names, in the format's unit. The notice is for a format of another order."""
    columns = [table.require(new, old) for new, old in zip(PARAMETERS, _OLD_FMRIPREP, strict=True)]
    params = np.column_stack([table.numbers(column) for column in columns])
    if _has_degrees(format):
        params[:, 3:] /= DEGREES_A_RADIAN
    if format in CONVENTIONS and list(CONVENTIONS[format].order) != np.argsort(columns).tolist():
        return (
            params,
            f"The motion file's columns were read by their names, which are not in {format}'s order.",
        )
    return params, ""


def _name_notice(table: Table, format: str) -> str:
    named = _format_by_name(table)
    if named and named != format:
        return f"A file named as {named}'s was read as {format}'s, as asked. If that is wrong, so is FD."
    return ""


def _has_degrees(format: str) -> bool:
    return format in CONVENTIONS and max(CONVENTIONS[format].factors) > 1


def _in_believed_unit(
    params: Floats, table: Table, format: str, is_asked: bool, has_names: bool
) -> tuple[Floats, str]:
    """The parameters, with their rotations in the other unit if only that fits the translations; and a notice.

    A format that was asked for is obeyed, unless the header is against it too.
    """
    ratio, has_degrees = rotation_ratio(params), _has_degrees(format)
    if ratio is None or is_like_a_head(ratio) or (ratio < MOST_RATIO and not has_degrees):
        return params, ""
    unit, other, factor = "radians", "degrees", 1 / DEGREES_A_RADIAN
    if has_degrees:
        unit, other, factor = other, unit, DEGREES_A_RADIAN
    seen = (
        f"Read in {unit}, the motion file's rotations move the head {ratio:.3g} times as far as its "
        "translations do, where the two are usually alike."
    )
    if is_like_a_head(ratio * factor):
        if is_asked and not (has_names and has_degrees):
            return (
                params,
                f"{seen} --format {format} was obeyed, but they look like {other}. If they are, FD is wrong.",
            )
        return params * np.repeat([1, factor], 3), f"{seen} They were read as {other}, which fits."
    if ratio > MOST_RATIO and not is_asked:
        raise RtmotionError(
            f"{table.path}: {seen} Its columns may be in another order than {format}'s, or its translations not "
            f"in mm. Check them, and give --format, one of {', '.join(FORMATS)}."
        )
    return (
        params,
        f"{seen} It was read as {format}'s. If its columns have another order or unit, FD is wrong.",
    )


def _repeats_volumes(table: Table) -> bool:
    volumes = table.texts(table.require("volume"))
    return len(set(volumes)) < len(volumes)


def _unsteady_rows(table: Table) -> tuple[int, ...]:
    """fMRIPrep gives each such row a column, and its older releases write NonSteadyStateOutlier00."""
    marked = np.zeros(len(table.rows), bool)
    for column, name in enumerate(table.header):
        if plain_name(name).replace("_", "").startswith("nonsteadystateoutlier"):
            marked |= table.numbers(column) > 0
    return tuple(np.flatnonzero(marked).tolist())


def _format_by_name(table: Table) -> str | None:
    name = table.path.name.lower()
    if table.width in (7, 8) and (name.endswith(".dat") or "dx(mm)" in "".join(table.comments).lower()):
        return "4dfp"
    named = [format for format, pattern in _NAMES.items() if re.search(pattern, name)]
    return named[0] if len(named) == 1 else None


def _format_of(table: Table) -> str:
    if _has_named_columns(table):
        return "fmriprep"
    if format := _format_by_name(table):
        return format
    if table.find("onset") is not None:
        raise RtmotionError(f"{table.path} is a table of events, not of motion. Give it with --events.")
    raise RtmotionError(
        f"The format of {table.path} cannot be told from its name or header, and tools differ in the order "
        f"and units of their columns. Give --format, one of {', '.join(FORMATS)}."
    )


def _has_named_columns(table: Table) -> bool:
    return any(table.find(name) is not None for name in ("trans_x", "rot_x", "RotX"))


def _six_columns(table: Table, format: str) -> Floats:
    widths = _FIRST_COLUMN[format]
    if table.width not in widths:
        raise RtmotionError(
            f"{table.path} has {counted(table.width, 'column')}, but a file in {format} format has "
            f"{' or '.join(map(str, widths))}. Check the file, or give another --format."
        )
    first = widths[table.width]
    return np.column_stack([table.numbers(column) for column in range(first, first + 6)])


def _check_plausible(params: Floats, table: Table, format: str) -> None:
    if np.isnan(params).all():
        raise RtmotionError(f"{table.path} has no row with all six parameters.")
    if np.isnan(params[-1, 0]) and not all(table.rows[-1]):
        raise RtmotionError(
            f"{table.path}, line {table.lines[-1]}: the last row lacks values. If it is no volume, delete it."
        )
    wild = (np.abs(params) > np.repeat([MAX_SHIFT_MM, MAX_ROTATION_RAD], 3)).any(axis=1)
    if wild.any():
        raise RtmotionError(
            f"{table.path}, line {table.lines[wild.argmax()]}: read as {format}, this is a movement that no head "
            "makes in a scanner. Check the value, its units and its decimal mark, or give another --format."
        )
