"""Small matrices in compiled loops, where a library call would cost more than the sums."""

from detector.inlining import inlined
from gnssdata.arrays import Floats

_SINGULAR = 1e-13


@inlined
def invert_in_place(matrix: Floats) -> bool:
    """Invert a symmetric positive-definite matrix. False, and a spoilt matrix, if it is not one."""
    size = len(matrix)
    smallest_pivot = 0.0
    for i in range(size):
        smallest_pivot = max(smallest_pivot, _SINGULAR * matrix[i, i])
    for k in range(size):
        if not matrix[k, k] > smallest_pivot:
            return False
        scale = 1.0 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return True
