"""Checks on the options that the matching functions share."""

from numbers import Real
from typing import Any

from designkit.distances.caliper import Caliper
from designkit.errors import InputError


def whole_number(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(float(value)) if isinstance(value, float) else int(value)  # type: ignore[call-overload]


def optional_limit(value: Any, name: str) -> int | None:
    """A whole number from 1, or None for no limit."""
    return None if value is None or value == float("inf") else whole_number(value, name)


def may_drop(unmatched: Any) -> bool:
    if unmatched not in ("error", "drop"):
        raise InputError(f"unmatched must be 'error' or 'drop', not {unmatched!r}.")
    return bool(unmatched == "drop")


def as_calipers(calipers: Any) -> tuple[Caliper, ...]:
    given = tuple(calipers) if isinstance(calipers, list | tuple) else (calipers,)
    if calipers is None:
        return ()
    if not all(isinstance(caliper, Caliper) for caliper in given):
        raise InputError(f"calipers takes a list such as [Caliper('age', 2)], not {calipers!r}.")
    return given


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
