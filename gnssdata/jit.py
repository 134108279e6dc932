"""Compiles inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first call, and keep the machine code on disk wherever numba can write.

    numba checks only the function's own file for changes. After editing a compiled function
    that compiled code in another file calls, delete that package's `__pycache__`.
    """
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(_Function, numba.njit(error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """For functions that allocate nothing, and that only compiled code calls.

    On a dozen satellites, calls and reference counts would cost as much as the arithmetic.
    """
    options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    return cast(_Function, numba.extending.register_jitable(**options)(function))
