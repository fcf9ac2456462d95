"""Checks of the options that the estimators share, and the way they raise a caution."""

import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from designkit._arrays import Floats
from designkit.errors import DesignkitWarning, InputError
from designkit.tables.columns import column
from designkit.tables.phrases import listing

Names = str | Iterable[str]


def require_probability(value: Any, name: str) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")


def require_count(value: Any, name: str, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_draws(n_boot: Any, tail: float) -> None:
    """Refuse a bootstrap too small to have a draw in a tail of this probability."""
    require_count(n_boot, "n_boot", int(np.ceil(round(1 / tail, 6))))


def require_choice(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    if np.ndim(value) or value not in choices:
        raise InputError(f"{name} must be one of {listing(map(repr, choices))}, not {value!r}.")


def require_flags(**flags: Any) -> None:
    """Refuse a switch such as robust="no", which would count as true."""
    for name, value in flags.items():
        require_choice(value, name, (True, False))


def require_distinct(frame: pd.DataFrame, **roles: Iterable[str]) -> None:
    """Refuse a column that is given two roles, or one role twice."""
    seen: dict[str, str] = {}
    for role, names in roles.items():
        for name in (column(frame, typed, role).name for typed in names):
            if name in seen:
                uses = f"twice as {role}" if seen[name] == role else f"as {seen[name]} and {role}"
                raise InputError(f"The column {name!r} is given {uses}. Use each column once.")
            seen[name] = role


def finite_array(values: Any, requirement: str) -> Floats:
    """An option as floats. `requirement` is the sentence shown if it is anything else."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(requirement) from None
    if not numbers.size or not np.isfinite(numbers).all():
        raise InputError(requirement)
    return numbers


def warn_of(cautions: Iterable[str]) -> None:
    """Call from a public function, so that each warning points at the user's line."""
    for caution in cautions:
        warnings.warn(caution, DesignkitWarning, stacklevel=3)
