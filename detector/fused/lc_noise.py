"""The noise of an Lc step, learned from the residuals."""

import numpy as np

from detector.fused.arcs import Arcs
from detector.fused.lc_view import Adjustment
from detector.fused.noise import Groups, local_level
from gnssdata.arrays import Flags, Floats
from gnssdata.jit import compiled

_SMALLEST_SIGMA_M = 0.002
_TYPICAL_SIGMA_M = 0.01
_LEAST_REDUNDANCY = 0.05
_CLIP_SIGMAS = 3.0
# White phase noise, the most predictable case, would leave a third.
_LEAST_UNEXPLAINED = 0.5


class LcNoise:
    """Its variance goes by elevation, by satellite clock, and by local conditions."""

    def __init__(self, arcs: Arcs, bands: Groups) -> None:
        self._arcs, self._bands, self._satellites = arcs, bands, Groups(arcs.sat)
        self.variance_m2 = _TYPICAL_SIGMA_M**2 * arcs.intervals
        self.sigma0_m = _TYPICAL_SIGMA_M
        self.expected_m = np.zeros(len(arcs.sat))
        """The part of each step's noise that the steps around it give away."""
        self.unexplained_m2 = self.variance_m2

    def learn(self, adjustment: Adjustment, slip_m: Floats) -> None:
        """Update from the residuals of the rows whose slip is known."""
        arcs = self._arcs
        redundancy = self.variance_m2 / adjustment.residual_variance_m2
        noise_m = (adjustment.residual_m - slip_m) * np.sqrt(redundancy / arcs.intervals)
        noise_m[~(redundancy > _LEAST_REDUNDANCY)] = np.nan
        usual_m2 = self._bands.variances(noise_m, _TYPICAL_SIGMA_M)
        usual_m2 *= self._satellites.variances(noise_m / np.sqrt(usual_m2), 1.0)
        squares = np.minimum(noise_m**2 / usual_m2, 25.0)
        local = local_level(squares, arcs.joined, np.ones(len(squares)), 5.0, 0.85, 0)
        self.variance_m2 = (usual_m2 * local + _SMALLEST_SIGMA_M**2) * arcs.intervals
        self.sigma0_m = float(np.sqrt(usual_m2.mean()))
        standardised = noise_m / np.sqrt(self.variance_m2)
        standardised[arcs.intervals > 1.5] = np.nan
        self._learn_from_neighbours(np.clip(standardised, -_CLIP_SIGMAS, _CLIP_SIGMAS))

    def _learn_from_neighbours(self, standardised: Floats) -> None:
        """Adjacent steps share an epoch's phase noise, and the error of one clock interval.

        So each step is regressed on the sums of its nearest and of its next-nearest neighbours.
        """
        sums, counts = _neighbour_sums(standardised, self._arcs.joined)
        whole = np.isfinite(standardised) & (counts.sum(axis=0) == 4)
        own, near, far = (np.where(whole, values, 0.0) for values in (standardised, *sums))
        total = self._bands.totals
        caution = 100.0  # few rows give weak coefficients
        near2, far2, both = total(near**2) + caution, total(far**2) + caution, total(near * far)
        on_near, on_far = total(own * near), total(own * far)
        determinant = near2 * far2 - both**2
        gains = np.array([far2 * on_near - both * on_far, near2 * on_far - both * on_near])
        gains /= determinant
        share = (gains[0] * on_near + gains[1] * on_far) / (total(own**2) + caution)
        band = self._bands.group_of_row
        regular = self._arcs.intervals < 1.5
        self.expected_m = (gains[:, band] * sums).sum(axis=0) * np.sqrt(self.variance_m2) * regular
        # A missing neighbour costs more than its share, as the gains no longer suit the rest.
        explained = share[band] * (counts.sum(axis=0) / 4) ** 3 * regular
        self.unexplained_m2 = self.variance_m2 * np.maximum(1 - explained, _LEAST_UNEXPLAINED)


@compiled
def _neighbour_sums(values: Floats, joined: Flags) -> tuple[Floats, Floats]:
    """The sums and counts of the known values one and two rows away, `[distance, row]`."""
    sums, counts = np.zeros((2, len(values))), np.zeros((2, len(values)))
    for row in range(len(values)):
        for distance in range(2):
            earlier = row - 1 - distance
            if not joined[earlier + 1]:
                break
            for here, there in ((row, earlier), (earlier, row)):
                if np.isfinite(values[there]):
                    sums[distance, here] += values[there]
                    counts[distance, here] += 1
    return sums, counts
