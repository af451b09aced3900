"""Reads the record of a run's amplitude maps: which were made, or why none was. It also loads them for a figure."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats, Image
from rtmotion.output.names import NAMES
from rtmotion.session.run_state import RunState

STRIP_SLICES = 6
STRIP_PERCENTILES = (8, 94)  # of the head's voxels by height; beyond them is little brain


class BandChange(msgspec.Struct, frozen=True, rename="pascal"):
    """How much the amplitude in one frequency band changes when motion is regressed out."""

    band_hz: tuple[float, float]
    mean_change: float  # in the head's mean amplitude when motion is regressed out: -0.2 is a fifth less


class AmplitudeRecord(msgspec.Struct, frozen=True, rename="pascal"):
    """The JSON file that says which amplitude maps a run has, or why it has none."""

    made_from: str  # a digest of the volumes and poses, by which it is seen to be out of date
    no_maps_because: str | None = None
    bands: list[BandChange] = []
    change_by_chance: float | None = None


@dataclass(frozen=True, eq=False)
class AmplitudeView:
    """A run's amplitude maps as strips of slices, ready to draw.

    If `reason` is set, there are no maps and the other fields are empty.

    A strip is of the first band: axial slices side by side, from the lowest to the highest, to be drawn with row
    0 at the top. Anterior is up, and the head's left is on the left. Outside the head it is NaN.
    """

    reason: str = ""
    plain: Floats = field(default_factory=lambda: np.empty((0, 0)))
    regressed: Floats = field(default_factory=lambda: np.empty((0, 0)))
    aspect: float = 1.0  # a pixel's height over its width
    bands: list[BandChange] = field(default_factory=list)
    change_by_chance: float = 0.0  # the `mean_change` that unrelated regressors would make


def record_path(folder: Path, run: RunState) -> Path:
    """Return the path of a run's amplitude record."""
    return folder / NAMES["amplitude_record"].format(run=run.number)


def read_record(folder: Path, run: RunState) -> AmplitudeRecord | None:
    """Read a run's amplitude record. Returns None if it is missing or damaged."""
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode(record_path(folder, run).read_bytes(), type=AmplitudeRecord)
    return None


def map_paths(folder: Path, run: RunState, band_hz: tuple[float, float]) -> list[Path]:
    """Return the paths of a band's two maps: first without the motion regression, then with it."""
    low, high = (round(1000 * hz) for hz in band_hz)
    names = (NAMES["amplitude"], NAMES["amplitude_regressed"])
    return [folder / name.format(run=run.number, low=low, high=high) for name in names]


def no_map_lines(folder: Path, runs: list[RunState]) -> list[str]:
    """Return a sentence for each run whose maps could not be made, saying why."""
    reasons = {run.number: record.no_maps_because for run in runs if (record := read_record(folder, run))}
    return [f"Run {number} has no amplitude maps, since {why}." for number, why in reasons.items() if why]


def amplitude_view(folder: Path, run: RunState) -> AmplitudeView | None:
    """Load a run's amplitude maps for drawing. Returns None, quickly, if no maps were asked for."""
    record = read_record(folder, run)
    if record is None:
        return None
    if record.no_maps_because:
        return AmplitudeView(record.no_maps_because)
    import nibabel

    try:
        paths = map_paths(folder, run, record.bands[0].band_hz)
        images = [nibabel.as_closest_canonical(nibabel.load(path)) for path in paths]
        plain, regressed = (image.get_fdata() for image in images)
    except Exception:  # nibabel has many ways to refuse a file, and none should cost the report
        return AmplitudeView("their files cannot be read. Delete them, and run `rtmotion report`")
    head, (across_mm, along_mm, _) = plain > 0, images[0].header.get_zooms()
    return AmplitudeView(
        plain=_strip(plain, head),
        regressed=_strip(regressed, head),
        aspect=float(along_mm / across_mm),
        bands=record.bands,
        change_by_chance=record.change_by_chance or 0.0,
    )


def _strip(image: Image, head: Image) -> Floats:
    """Lay axial slices of an array in RAS order side by side."""
    xs, ys, zs = np.nonzero(head)
    lowest, highest = np.percentile(zs, STRIP_PERCENTILES)
    levels = np.unique(np.linspace(lowest, highest, STRIP_SLICES).round().astype(int))
    box = np.where(head, image, np.nan)[xs.min() : xs.max() + 1, ys.min() : ys.max() + 1]
    return np.hstack([np.pad(box[:, ::-1, z].T, 1, constant_values=np.nan) for z in levels])
