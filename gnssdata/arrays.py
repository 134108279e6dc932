"""Array type names, and the read-only view that keeps value objects immutable."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(values: Any, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """A C-ordered array nobody can write to. One that already is comes back as the same object."""
    array = np.ascontiguousarray(values, dtype=dtype)
    if array.flags.writeable:
        return frozen(array.copy())
    return frozen(array) if array.base is None else array


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Freeze without a copy. It gives a view, since an owner can be made writable again."""
    array.flags.writeable = False
    return array.view()
