"""Tells a change for the worse from chance, allowing for the number of bins."""

import numpy as np
from scipy.special import betainc

from gnssdata.arrays import Flags, Floats

LEVEL = 0.01
"""The chance that a detector which differs, but is as good in every bin, fails a check."""


def sign_test(net: Floats, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """One-sided p-values, and the least that each could have been.

    The arguments are sums over stretches of d, |d| and d², where d is a stretch's trials that got
    worse less those that got better. If no |d| is above 1 this is McNemar's exact test. Otherwise
    the stretches count as the smaller number of equal votes that has the same spread.
    """
    votes = total**2 / np.maximum(squares, 1)
    against = votes * (total + net) / np.maximum(2 * total, 1)
    return np.where(against > 0, betainc(against, votes - against + 1, 0.5), 1.0), 0.5**votes


def significant(p_values: Floats, least_p_values: Floats) -> Flags:
    """Tarone's rule: Bonferroni's, without the bins that have too few changes to matter."""
    limits = LEVEL / np.arange(1, len(p_values) + 2)
    in_reach = np.searchsorted(np.sort(least_p_values), limits, side="right")
    return np.asarray(p_values <= limits[np.argmax(in_reach <= np.arange(1, len(limits) + 1))])
