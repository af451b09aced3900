"""The options of `rtmotion tune` and of `rtmotion.tune`. The command's help is made from this, so it imports little."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    _Place = Path | str
    _Name = Path | str
else:  # Python callers may give either, but the help names one type for each flag
    _Place, _Name = Path, str


@dataclass(frozen=True, kw_only=True)
class TuningOptions:
    """How to read a cohort, and what to start from.

    Parameters
    ----------
    tr_s
        The TR in seconds, for files that have none in a sidecar or the table.
    tr_table
        A table with the columns file and tr_s.
    format
        A motion file's format, where its name does not tell: fsl, spm, afni, hcp, 4dfp or fmriprep.
    profile
        The profile to start from, which says what rates to expect. By default the ages choose, or else adult.
    goal_minutes
        The usable minutes that are wanted, for the first goal. --goal is the same.
    participants
        A participants.tsv, with participant_id, age, and any other columns. Its JSON sidecar and the
        sessions.tsv files of its dataset are read too.
    parcels
        A folder of parcel time series, a table a run, for the connectivity checks.
    coordinates
        A table of the parcels' names, and their x, y and z in mm.
    parcel_pattern
        Which files in that folder to take, as in '*Gordon*timeseries.tsv'.
    """

    tr_s: float | None = None
    tr_table: _Place | None = None
    format: str | None = None
    profile: _Name | None = None
    goal_minutes: float | None = None
    participants: _Place | None = None
    parcels: _Place | None = None
    coordinates: _Place | None = None
    parcel_pattern: str = "*"
