"""Compiles the small steps of a kernel into their callers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """For functions that allocate nothing, and that only compiled code calls.

    On a dozen satellites, calls and reference counts would cost as much as the arithmetic.
    """
    options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    return cast(_Function, numba.extending.register_jitable(**options)(function))
