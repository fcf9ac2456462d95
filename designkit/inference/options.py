"""Checks on the options of an analysis."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from designkit.errors import InputError
from designkit.tables.phrases import listing

Part = TypeVar("Part")

# Beyond this, gamma / (1 + gamma) has too few digits left to tell it from 1.
LARGEST_GAMMA = 1e9


def check_number(value: Any, name: str, *, finite: bool = True) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
    if not is_number or (finite and math.isinf(value)):
        raise InputError(f"{name} must be a {'finite ' if finite else ''}number, not {value!r}.")
    return float(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    if check_number(value, name) != int(value) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_probability(value: Any, name: str) -> float:
    if not 0 < check_number(value, name) < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, not {value!r}.")
    return float(value)


def check_gamma(value: Any) -> float:
    gamma = check_number(value, "gamma")
    if gamma < 1:
        raise InputError(
            f"gamma must be at least 1, not {gamma:g}. It bounds the ratio of two matched units' "
            "odds of treatment; 1 means no hidden bias."
        )
    if gamma > LARGEST_GAMMA:
        raise InputError(f"gamma must be at most {LARGEST_GAMMA:g}, not {gamma:g}.")
    return gamma


def check_gammas(values: Any) -> list[float]:
    gammas = [check_gamma(value) for value in as_list(values)]
    if not gammas:
        raise InputError("Give at least one gamma, such as [1, 1.5, 2].")
    return gammas


def as_list(values: Any) -> list[Any]:
    """One value or several, as a list."""
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(map(repr, choices), 20)}; not {value!r}.")
    return value


def check_alternative(value: Any) -> str:
    return check_choice(value, "alternative", ("two-sided", "greater", "less"))


def check_method(value: Any) -> str:
    return check_choice(value, "method", ("auto", "exact", "normal", "monte_carlo"))


def build_part(choice: Any, role: str, kinds: Mapping[str, type[Part]]) -> Part:
    """The dataclass that a name, or a mapping with a name and options, stands for."""
    options = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
    if "name" not in options:
        raise InputError(f"{role}={choice!r} needs a 'name': one of {listing(kinds, 20)}.")
    name = check_choice(options.pop("name"), role, kinds)
    kind: Any = kinds[name]
    known = [field.name for field in fields(kind)]
    if unknown := [option for option in options if option not in known]:
        offer = f"Its options are {listing(known)}." if known else "It has no options."
        raise InputError(f"The {role} {name!r} has no option {unknown[0]!r}. {offer}")
    return kind(**options)
