"""Learning variances from the data in hand: by group, by elevation, and locally along an arc."""

import numpy as np

from detector.robust import robust_sigma
from gnssdata.arrays import Flags, Floats, Ints
from gnssdata.jit import compiled

_ELEVATION_EDGES_DEG = np.array([5.0, 10.0, 13.0, 17.0, 22.0, 30.0, 40.0, 55.0])
# A group's own estimate counts as much as the fallback once it has this many values.
_HALF_TRUST_COUNT = 10


class Groups:
    """Rows sorted into groups once, so that their variances can be estimated many times."""

    def __init__(self, group_of_row: Ints) -> None:
        self._group_of_row = group_of_row
        order = np.argsort(group_of_row.astype(np.int16), kind="stable")
        self._members = np.split(order, np.cumsum(np.bincount(group_of_row))[:-1])

    @classmethod
    def by_elevation(cls, elevation_deg: Floats) -> "Groups":
        """Bands that are narrow where noise changes fast. Unknown elevations form their own."""
        band = np.searchsorted(_ELEVATION_EDGES_DEG, elevation_deg)
        return cls(np.where(np.isnan(elevation_deg), len(_ELEVATION_EDGES_DEG) + 1, band))

    def variances(self, values: Floats, fallback_sigma: float) -> Floats:
        """For each row, the robust variance of its group's zero-mean values. NaN is ignored."""
        overall = _shrunk_variance(values[:: len(values) // 5000 + 1], fallback_sigma**2)
        by_group = np.array([_shrunk_variance(values[rows], overall) for rows in self._members])
        return np.asarray(by_group[self._group_of_row])


def _shrunk_variance(values: Floats, fallback: float) -> float:
    count = np.count_nonzero(np.isfinite(values))
    trust = count / (count + _HALF_TRUST_COUNT)
    own = max(robust_sigma(values, default=0.0) ** 2, 1e-6 * fallback)
    return float(own**trust * fallback ** (1 - trust))


@compiled
def local_level(
    squares: Floats, joined: Flags, usual: Floats, usual_weight: float, decay: float, skip: int
) -> Floats:
    """The mean of each row's neighbours along its arc, nearer ones counting more.

    The row itself and the `skip` after it are left out, so that a slip cannot raise its own
    threshold. `usual` joins in with `usual_weight`, against 1 for the nearest neighbours.
    """
    rows = len(squares)
    total, weight = np.zeros(rows + 1), np.zeros(rows + 1)
    for row in range(rows - 1, -1, -1):
        if joined[row]:
            known = np.isfinite(squares[row])
            total[row] = decay * total[row + 1] + (squares[row] if known else 0.0)
            weight[row] = decay * weight[row + 1] + known
    level = np.empty(rows)
    past_total = past_weight = 0.0
    for row in range(rows):
        if not joined[row]:
            past_total = past_weight = 0.0
        after = row + 1
        while after < min(row + 1 + skip, rows) and joined[after]:
            after += 1
        level[row] = (past_total + total[after] + usual_weight * usual[row]) / (
            past_weight + weight[after] + usual_weight
        )
        known = np.isfinite(squares[row])
        past_total = decay * past_total + (squares[row] if known else 0.0)
        past_weight = decay * past_weight + known
    return level
