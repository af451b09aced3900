"""The amplitude of each voxel's fluctuation in bands of frequency, with and without motion regressed out (Yuan)."""

import numpy as np
from numpy.typing import NDArray

from rtmotion.motion.arrays import Floats, Mask

Band = tuple[int, int]  # in mHz

BANDS_MHZ: tuple[Band, ...] = ((10, 100), (100, 150), (150, 200), (200, 250), (250, 300), (300, 350))
MIN_VOLUMES = 50  # about two for each of the 26 regressors
MIN_SECONDS = 40.0  # which puts two frequencies in a band of 0.05 Hz
MAX_GAP_SHARE = 0.2  # a line across a gap has no fast fluctuation, so gaps lower the high bands


def bands_within(tr_s: float) -> list[Band]:
    """List the frequency bands that lie wholly under the Nyquist frequency at this TR."""
    return [band for band in BANDS_MHZ if band[1] <= round(500 / tr_s, 6)]


def why_no_amplitudes(rows: NDArray[np.intp], tr_s: float) -> str:
    """Say why no amplitude map can be made from the volumes `rows` of a run. Empty if they are enough."""
    if not bands_within(tr_s):
        return f"a TR of {tr_s:g} s does not reach {BANDS_MHZ[0][1] / 1000:g} Hz"
    if len(rows) < MIN_VOLUMES or len(rows) * tr_s < MIN_SECONDS:
        return (
            f"it has {len(rows)} volumes of data ({len(rows) * tr_s:.0f} s), and a map needs "
            f"{MIN_VOLUMES} volumes and {MIN_SECONDS:g} s"
        )
    length = int(rows[-1] - rows[0]) + 1
    if length - len(rows) > MAX_GAP_SHARE * length:
        return f"{length - len(rows)} of its {length} volumes are gaps, which is over {MAX_GAP_SHARE:.0%}"
    return ""


def friston_24(params: Floats) -> Floats:
    """Build the Friston-24 regressors: each parameter, its previous value, and the squares of both.

    The first frame is its own predecessor.
    """
    twelve = np.hstack([params, np.vstack([params[:1], params[:-1]])])
    return np.hstack([twelve, twelve**2])


class AmplitudeModel:
    """Computes the amplitude of time series in each band, with and without motion regressed out.

    The series have a value at each of `rows`, of a run whose parameters are `params`.

    Regressors are fitted to those rows alone. What is left is joined by a straight line across any gap.
    """

    def __init__(self, params: Floats, rows: NDArray[np.intp], tr_s: float) -> None:
        trend = np.column_stack([np.ones(len(rows)), rows - rows.mean()])
        self._bases = [_basis(trend), _basis(np.hstack([trend, friston_24(params)[rows]]))]
        place = np.interp(np.arange(rows[0], rows[-1] + 1), rows, np.arange(len(rows)))
        self._before, self._after = np.floor(place).astype(int), np.ceil(place).astype(int)
        self._share_after = (place - self._before)[:, None]
        self.frequencies_hz = np.arange(len(place) // 2 + 1, dtype=float) / (len(place) * tr_s)
        self.bands = {band: _in_band(self.frequencies_hz, band) for band in bands_within(tr_s)}

    @property
    def change_by_chance(self) -> float:
        """The relative change in amplitude that as many regressors would cause if they were unrelated to the signal."""
        plain, regressed = (len(basis) - basis.shape[1] for basis in self._bases)
        return float(np.sqrt(regressed / plain)) - 1

    def amplitudes(self, series: Floats) -> Floats:
        """Compute each voxel's amplitude in each band.

        From (rows, voxels) to (2, bands, voxels): detrended, and with the Friston-24 regressed out too.
        """
        return np.array([self._in_bands(series - basis @ (basis.T @ series)) for basis in self._bases])

    def _in_bands(self, left: Floats) -> Floats:
        even = left[self._before] * (1 - self._share_after) + left[self._after] * self._share_after
        spectrum = np.abs(np.fft.rfft(even, axis=0)) * (2 / len(even))
        return np.array([spectrum[inside].mean(axis=0) for inside in self.bands.values()])


def _in_band(frequencies_hz: Floats, band: Band) -> Mask:
    """A frequency on the edge between two bands belongs to the lower."""
    mhz = np.round(1000 * frequencies_hz, 6)
    inside: Mask = (mhz >= band[0] if band == BANDS_MHZ[0] else mhz > band[0]) & (mhz <= band[1])
    return inside


def _basis(design: Floats) -> Floats:
    """Orthonormal columns that span the design's. Those are scaled first, since squared radians are tiny."""
    lengths = np.linalg.norm(design, axis=0)
    scaled = design[:, lengths > 0] / lengths[lengths > 0]
    columns: Floats = np.linalg.svd(scaled, full_matrices=False)[0][:, : np.linalg.matrix_rank(scaled)]
    return columns
