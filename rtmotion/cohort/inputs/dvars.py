"""Reads a run's DVARS, plain and standardised, from a confounds table or a saved session."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtmotion.files.tables import Table, read_table
from rtmotion.files.text import read_text
from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality.standard_dvars import standard_dvars
from rtmotion.session.run_state import RunState


class Dvars(NamedTuple):
    """A value for each frame, and NaN where a frame has none. Either is None if the input does not give it."""

    plain: Floats | None = None
    standard: Floats | None = None


def table_dvars(path: Path) -> Dvars:
    """Read DVARS from a motion file, under the names of fMRIPrep's new releases or its old ones."""
    if "dvars" not in read_text(path).lower():  # far quicker than splitting the table
        return Dvars()
    table = read_table(path)
    return Dvars(_column(table, "dvars", "non-stdDVARS"), _column(table, "std_dvars", "stdDVARS"))


def session_dvars(run: RunState) -> Dvars:
    """Return the DVARS of a saved session's run, as its confounds table has them."""
    if np.isnan(run.dvars).all():
        return Dvars()
    return Dvars(run.dvars.copy(), _if_known(standard_dvars(run.dvars, run.carpet.astype(float))))


def _column(table: Table, *names: str) -> Floats | None:
    column = table.find(*names)
    return None if column is None else _if_known(table.numbers(column))


def _if_known(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values
