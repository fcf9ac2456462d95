"""The decorator that compiles hot loops with Numba and caches them on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call. The result releases the GIL, so threads can share the work."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """For small helpers of hot loops: pasted into the caller, so no arrays are passed."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def inner(function: Function) -> Function:
    """For code that allocates nothing: without reference counts it runs and compiles faster."""
    return cast(
        Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)
    )
