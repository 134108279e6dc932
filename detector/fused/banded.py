"""Solves a banded least-squares system and gives its covariance within the band."""

import numpy as np

from gnssdata.arrays import Floats
from gnssdata.jit import compiled


@compiled
def solve_with_covariance(band: Floats, right: Floats) -> tuple[Floats, Floats]:
    """`band[i, k]` is the symmetric matrix's element (i, i + k), and is overwritten.

    The covariance comes in the same layout, by Takahashi's recursion, which SciPy lacks.
    """
    size, width = band.shape
    solution = right.copy()
    for i in range(size):  # L D Lᵀ, and the forward substitution
        reach = min(width, size - i)
        for k in range(1, reach):
            factor = band[i, k] / band[i, 0]
            for j in range(k, reach):
                band[i + k, j - k] -= factor * band[i, j]
            solution[i + k] -= factor * solution[i]
            band[i, k] = factor
    covariance = np.zeros((size, width))
    for i in range(size - 1, -1, -1):
        reach = min(width, size - i)
        solution[i] /= band[i, 0]
        covariance[i, 0] = 1 / band[i, 0]
        for j in range(1, reach):
            solution[i] -= band[i, j] * solution[i + j]
            total = 0.0
            for k in range(1, reach):
                total += band[i, k] * covariance[i + min(j, k), abs(j - k)]
            covariance[i, j] = -total
            covariance[i, 0] += band[i, j] * total
    return solution, covariance
