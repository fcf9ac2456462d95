"""Checked access to the columns that a user names."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from designkit._arrays import Booleans, Floats
from designkit.errors import InputError
from designkit.tables.phrases import listing, name_rows


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if names is None:
        return ()
    return (names,) if isinstance(names, str) else tuple(names)


def column(frame: pd.DataFrame, name: str, role: str = "column") -> pd.Series:
    """The named column. `role` says what it is for, such as "outcome" or "covariate"."""
    if name not in frame.columns:
        known = [str(label) for label in frame.columns]
        close = get_close_matches(str(name), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The columns are {listing(known, 20)}."
        raise InputError(f"The {role} {name!r} is not a column of the data. {hint}")
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"The data has {values.shape[1]} columns named {name!r}. Rename them.")
    return values


def numeric_column(
    frame: pd.DataFrame,
    name: str,
    role: str = "column",
    *,
    allow_missing: bool = False,
    rows: Booleans | None = None,
) -> Floats:
    """The column as floats, one for every row. Only the `rows` in use are checked."""
    values = column(frame, name, role)
    used = np.ones(len(frame), dtype=bool) if rows is None else rows
    parsed = values
    if not pd.api.types.is_numeric_dtype(values):
        parsed = pd.to_numeric(values.astype(object), errors="coerce")
        words = (parsed.isna() & values.notna()).to_numpy() & used
        if words.any():
            raise InputError(
                f"The {role} {name!r} must hold numbers, but has text "
                f"({listing(map(repr, values[words].unique()), 4)}) in {name_rows(frame, words)}. "
                "Correct those values."
            )
    numbers = parsed.to_numpy(dtype=float, na_value=np.nan)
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


_YES_NO = [("0", "1"), ("0.0", "1.0"), ("false", "true"), ("no", "yes")]


def binary_column(
    frame: pd.DataFrame,
    name: str,
    role: str = "treatment",
    *,
    treated: Any = None,
    rows: Booleans | None = None,
) -> Booleans:
    """True where a two-valued column has the level that means treated."""
    values = column(frame, name, role)
    used = np.ones(len(frame), dtype=bool) if rows is None else rows
    codes, uniques = pd.factorize(values)
    require_present(frame, (codes < 0) & used, name, role)
    present = np.flatnonzero(np.bincount(codes[used], minlength=len(uniques)))
    levels = np.asarray(uniques, dtype=object)[present].tolist()
    shown = listing(map(repr, levels))
    if len(levels) != 2:
        raise InputError(
            f"The {role} {name!r} must have two levels, but has {len(levels)}: {shown}. "
            "Both treated and control rows are needed, and no others."
        )
    spelled = [str(level).strip().lower() for level in levels]
    if treated is None:
        if tuple(sorted(spelled)) not in _YES_NO:
            raise InputError(
                f"The {role} {name!r} has the levels {shown}. "
                "Say which one means treated with treated= (--treated on the command line)."
            )
        return codes == present[spelled.index(max(spelled))]
    for code, level, text in zip(present, levels, spelled, strict=True):
        if level == treated or text == str(treated).strip().lower():
            return codes == code
    raise InputError(f"treated={treated!r} is not a level of {name!r}. Its levels are {shown}.")
