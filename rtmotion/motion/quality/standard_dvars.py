"""DVARS over what it would be in a run with no artefact (Nichols), which fMRIPrep calls `std_dvars`."""

import numpy as np

from rtmotion.motion.arrays import Floats

IQR_IN_SDS = 1.349  # of a normal distribution
# A sample that is noisier than the head overstates the divisor. Correcting by this power of the ratio of their
# DVARS cut the error of 200 voxels from 5-6% to 3-4% on three real runs; by the whole ratio, it rose to 7-9%.
SAMPLE_CORRECTION = 0.5


def dvars_divisor(dvars: Floats, sample: Floats) -> float:
    """The DVARS that is expected with no artefact. NaN if that cannot be estimated.

    `sample` has some of the head's voxels on the scale of `dvars`: a row a frame, NaN where there is no image.
    """
    if not (expected := expected_dvars(sample[~np.isnan(sample[:, 0])])):
        return np.nan
    of_sample = np.sqrt(np.mean(np.diff(sample, axis=0, prepend=np.nan) ** 2, axis=1))
    both = (dvars > 0) & (of_sample > 0)
    if not both.any():
        return np.nan
    return float(expected * np.median(dvars[both] / of_sample[both]) ** SAMPLE_CORRECTION)


def expected_dvars(series: Floats) -> float | None:
    """Estimate the DVARS that these time series would have with no artefact.

    The mean over voxels of the SD of their differences, foretold by each one's robust SD and autocorrelation.
    """
    if not len(series):
        return None
    lower, upper = np.percentile(series, [25, 75], axis=0, method="lower")
    varying = upper > lower
    if not varying.any():
        return None
    centred = (series - series.mean(axis=0))[:, varying]
    autocorrelation = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    return float(np.mean((upper - lower)[varying] / IQR_IN_SDS * np.sqrt(2 * (1 - autocorrelation))))
