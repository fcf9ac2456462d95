"""Checked access to the columns that a user names."""

import re
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from designkit.core.arrays import Booleans, Floats
from designkit.core.errors import InputError
from designkit.core.notices import notice
from designkit.core.phrases import listing
from designkit.tables.advice import remedy
from designkit.tables.conversion import to_numbers
from designkit.tables.labels import file_codes
from designkit.tables.levels import merge_spellings
from designkit.tables.names import find_label
from designkit.tables.rows import name_rows
from designkit.tables.spelling import fold
from designkit.tables.types import Level

_UNDERSTOOD = [("0", "1"), ("0.0", "1.0"), ("false", "true"), ("no", "yes"), ("n", "y")]
# Labels that speak against a file's code 1 meaning treated.
_UNTREATED = re.compile(r"control|compar|placebo|usual|never|un(treat|expos)|no[nt]?\b")
_TREATED = re.compile(r"\b(treated|treatment|exposed|intervention|yes)\b")
_FOR_ARMS = (
    " For several arms, see multiarm_match and compare_arms: in the commands, match with --method "
    "multiarm, and analyze with --design arms --analysis arms."
)

Names = str | Iterable[str]
# The columns that a matched table gains, and the roles in which they may be meant.
_ANY_ROLE = ("column", "name", "labelled column")
_ADDED_BY_MATCHING: dict[Any, tuple[str, ...]] = {
    "set": (*_ANY_ROLE, "set column"),
    "weight": _ANY_ROLE,
    "encouraged": (*_ANY_ROLE, "treatment"),
}


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if names is None:
        return ()
    if isinstance(names, pd.DataFrame):
        raise InputError("Give the names of columns, such as ['age', 'sex'], not a table.")
    if isinstance(names, str) or not isinstance(names, Iterable):
        return (names,)
    # A set has no order of its own, and results must not vary from run to run.
    return tuple(sorted(names, key=str) if isinstance(names, set | frozenset) else names)


def column(frame: pd.DataFrame, name: str, role: str = "column") -> pd.Series:
    """The named column; its `.name` is the frame's own spelling of `name`.

    `role` says what the column is for, such as "outcome" or "covariate".
    """
    exact = isinstance(name, str) and name in frame.columns
    values = frame[name if exact else find_label(frame.columns, name, role)]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"The data has {values.shape[1]} columns named {name!r}. Rename them.")
    if values.name in _ADDED_BY_MATCHING and role not in _ADDED_BY_MATCHING[values.name]:
        _refuse_added_column(frame, str(values.name), role)
    return values


def _refuse_added_column(frame: pd.DataFrame, name: str, role: str) -> None:
    """A matched table keeps the input's column of the same name apart. That is the one meant."""
    own = [c for c in frame.columns if c != name and fold(c) in (name, f"{name}_input")]
    if own and "set" in frame.columns and "weight" in frame.columns:
        raise InputError(
            f"In this matched table {name!r} was added by matching, so it cannot be the {role}. "
            f"The column of your own data is {own[0]!r}: name that one."
        )


def column_name(frame: pd.DataFrame, name: str, role: str = "column") -> str:
    """The frame's own spelling of a column's name."""
    labels = frame.columns
    # Taking a column costs far more than this look.
    is_plain = type(name) is str and name not in _ADDED_BY_MATCHING and labels.nlevels == 1
    if is_plain and labels.is_unique and labels.inferred_type == "string" and name in labels:
        return name
    return cast(str, column(frame, name, role).name)


def numeric_column(
    frame: pd.DataFrame,
    name: str,
    role: str = "column",
    *,
    allow_missing: bool = False,
    rows: Booleans | None = None,
) -> Floats:
    """The column as floats, one for every row. Only the `rows` in use are checked.

    A date counts days from 1970, a period counts periods, and yes/no or true/false is 1/0.
    """
    values = column(frame, name, role)
    used = np.ones(len(frame), dtype=bool) if rows is None else rows
    numbers, unreadable = to_numbers(values)
    if unreadable is not None and (words := unreadable & used).any():
        strays = values[words].drop_duplicates().tolist()
        advice = remedy(frame, values, strays)
        raise InputError(
            f"The {role} {name!r} must hold numbers, but has text "
            f"({listing(map(repr, strays), 4)}) in {name_rows(frame, words)}. {advice}"
        )
    if (infinite := np.isinf(numbers) & used).any():
        raise InputError(
            f"The {role} {name!r} is infinite in {name_rows(frame, infinite)}. "
            "Correct those values or remove the rows."
        )
    if not allow_missing:
        require_present(frame, np.isnan(numbers) & used, name, role)
    return numbers


def require_present(frame: pd.DataFrame, missing: Booleans, name: str, role: str) -> None:
    """Refuse a column that is missing where a value is needed."""
    if missing.any():
        raise InputError(
            f"The {role} {name!r} is missing in {name_rows(frame, missing)}. "
            "Fill in the values, or remove those rows first."
        )


def binary_column(
    frame: pd.DataFrame,
    name: str,
    role: str = "treatment",
    *,
    treated: Level = None,
    rows: Booleans | None = None,
) -> Booleans:
    """True where a two-valued column has the level that means treated."""
    found = merge_spellings(column(frame, name, role))
    used = np.ones(len(frame), dtype=bool) if rows is None else rows
    require_present(frame, (found.codes < 0) & used, name, role)
    present = np.flatnonzero(np.bincount(found.codes[used], minlength=len(found.labels)))
    levels = [found.labels[code] for code in present]
    shown = listing(map(repr, levels))
    if len(levels) != 2:
        raise InputError(
            f"The {role} {name!r} must have two levels, but has {len(levels):,}: {shown}. "
            "Both treated and control rows are needed, and no others."
            + _FOR_ARMS
            * (len(levels) > 2 and role == "treatment")
        )
    subject = f"{role} {name!r}"
    codes = file_codes(frame, column_name(frame, name, role))
    position = _coded_level(levels, codes, treated, subject)
    if position is None:
        position = _treated_level(levels, treated, subject)
    return found.codes == present[position]


def _coded_level(
    levels: list[str], codes: dict[str, Any], treated: Any, subject: str
) -> int | None:
    """The treated level by the codes under a file's labels; None if the labels must decide."""
    if not all(level in codes for level in levels):
        return None
    keys, coded = tuple(map(fold, levels)), [fold(codes[level]) for level in levels]
    wanted = "1" if treated is None else fold(treated).removesuffix(".0")
    if wanted in keys or wanted not in coded:
        return None
    position = coded.index(wanted)
    if keys in _UNDERSTOOD and (treated is None or wanted in ("0", "1")):
        if treated is not None and position != int(wanted):
            notice(
                f"treated={treated!r} was taken to mean {levels[int(wanted)]!r} in the {subject}, "
                f"though its file codes {levels[position]!r} so. Give the label to be sure."
            )
        return None
    if treated is not None:
        return position
    is_reversed = _UNTREATED.match(keys[position]) or (
        _TREATED.search(keys[1 - position]) and not _UNTREATED.match(keys[1 - position])
    )
    return position if sorted(coded) == ["0", "1"] and not is_reversed else None


def _treated_level(levels: list[str], treated: Any, subject: str) -> int:
    keys = tuple(fold(level) for level in levels)
    shown = listing(map(repr, levels))
    if treated is None:
        if keys in _UNDERSTOOD:
            return 1
        raise InputError(
            f"The {subject} has the levels {shown}. "
            "Say which one means treated with treated= (--treated on the command line)."
        )
    wanted = fold(treated)
    if wanted in keys:
        return keys.index(wanted)
    if keys in _UNDERSTOOD:
        for pair in _UNDERSTOOD:
            if wanted in pair:
                return pair.index(wanted)
    for position, key in enumerate(keys):
        if wanted == f"{key}.0" or key == f"{wanted}.0":
            return position
    raise InputError(f"treated={treated!r} is not a level of the {subject}, which has {shown}.")
