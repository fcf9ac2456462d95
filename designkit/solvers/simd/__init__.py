"""Sixteen floats at a time inside compiled code: native operations if possible, or plain ones."""

import os
from importlib import import_module
from types import SimpleNamespace
from typing import Any, NoReturn

import numba

from designkit.core.errors import DesignkitError
from designkit.core.notices import notice
from designkit.solvers.simd.width import LEAVES as LEAVES
from designkit.solvers.simd.width import QUERIES as QUERIES
from designkit.solvers.simd.width import WIDTH as WIDTH


def _refuse(*arguments: Any) -> NoReturn:
    raise DesignkitError(
        "This match needs compiled code, which NUMBA_DISABLE_JIT switches off. Unset that "
        "environment variable, and start Python again."
    )


def _choose() -> Any:
    if os.environ.get("DESIGNKIT_SIMD", "").strip() != "0":
        try:
            return import_module(f"{__name__}.native")
        except (ImportError, AttributeError, TypeError) as error:
            notice(
                f"designkit cannot use vector instructions with Numba {numba.__version__} "
                f"({error}). Matches are the same, but slower."
            )
    return import_module(f"{__name__}.plain")


_operations = _choose()
if numba.config.DISABLE_JIT:
    # Their callers rely on integers that wrap around, which Python's do not.
    _operations = SimpleNamespace(**dict.fromkeys(vars(_operations), _refuse))
    _operations.prefetch = lambda array, index: None

load = _operations.load
store = _operations.store
splat = _operations.splat
root = _operations.root
larger = _operations.larger
where_positive = _operations.where_positive
below = _operations.below
tile_hits = _operations.tile_hits
leading_zeros = _operations.leading_zeros
trailing_zeros = _operations.trailing_zeros
prefetch = _operations.prefetch
