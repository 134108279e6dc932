"""A scale estimate that slips and outliers do not spoil."""

import numpy as np

from gnssdata.arrays import Floats

SIGMA_PER_MEDIAN = 1.482602218505602


def robust_sigma(values: Floats, default: float = np.nan) -> float:
    """The standard deviation of zero-mean values, from their median size. NaN is ignored."""
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return default
    sizes.partition(len(sizes) // 2)  # several times quicker than np.median
    return SIGMA_PER_MEDIAN * float(sizes[len(sizes) // 2])
