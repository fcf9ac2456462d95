"""Checks on the options that the matching functions share."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from designkit.distances.caliper import Caliper
from designkit.errors import InputError

# More rows than any table has. It lets inf, or sys.maxsize, stand for no limit.
_NO_LIMIT = 2**31


def whole_number(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def optional_limit(value: Any, name: str) -> int | None:
    """A whole number from 1, or None for no limit."""
    if value is None or (isinstance(value, int | float) and value >= _NO_LIMIT):
        return None
    return whole_number(value, name)


def may_drop(unmatched: Any) -> bool:
    if unmatched not in ("error", "drop"):
        raise InputError(f"unmatched must be 'error' or 'drop', not {unmatched!r}.")
    return bool(unmatched == "drop")


def as_calipers(calipers: Any) -> tuple[Caliper, ...]:
    if calipers is None:
        return ()
    given = tuple(calipers) if isinstance(calipers, Iterable) else (calipers,)
    if not all(isinstance(caliper, Caliper) for caliper in given):
        raise InputError(f"calipers takes a list such as [Caliper('age', 2)], not {calipers!r}.")
    return given


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
