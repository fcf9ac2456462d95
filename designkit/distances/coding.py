"""Covariates as columns of numbers, coded so that names and orders of levels change nothing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designkit.core.arrays import Floats
from designkit.core.notices import notice
from designkit.core.ranks import average_ranks
from designkit.distances.geometry import Units
from designkit.tables.columns import column_name
from designkit.tables.covariates import Numeric, read_covariate
from designkit.tables.levels import ordered_codes
from designkit.tables.limits import check_levels

_ROUNDING = 2 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Coded:
    """One covariate's columns, as rows of `values`."""

    name: str
    values: Floats
    is_category: bool


def distinct_names(frame: pd.DataFrame, names: Iterable[str], role: str) -> tuple[str, ...]:
    """Each column once, as the data spells it: 'Age' and 'age' may be the same column."""
    return tuple(dict.fromkeys(column_name(frame, name, role) for name in names))


def code_covariates(units: Units, names: tuple[str, ...], *, rank: bool = False) -> list[Coded]:
    """A category has an indicator for every level, missing included.

    A number with missing values takes the mean (or mean rank) there, and gains an indicator.
    With `rank`, an ordered category is a number. A covariate that is recorded in only one group
    becomes a constant.
    """
    names = distinct_names(units.frame, names, "covariate")
    coded = []
    # The order of the columns changes the rounding, and so which of the tied matches is found.
    for name in names if units.id is None else sorted(names, key=str):
        places = ordered_codes(units.frame[name]) if rank else None
        covariate = read_covariate(units.frame, name) if places is None else Numeric(name, places)
        if group := units.only_group_with(covariate.missing):
            notice(
                f"The covariate {name!r} is recorded only for {group}. No match can balance it, "
                "and it is left out of the distance or score."
            )
            coded.append(Coded(name, np.zeros((1, len(units.frame))), False))
        elif isinstance(covariate, Numeric):
            values, missing = covariate.values, covariate.missing
            if rank:
                recorded, values = values[~missing], values.copy()
                values[~missing] = average_ranks(recorded, _ROUNDING * np.abs(recorded))
            if missing.any():
                fill = 0.0 if missing.all() else np.nanmean(values[units.order])
                values = np.vstack([np.where(missing, fill, values), missing])
            coded.append(Coded(name, np.atleast_2d(values), False))
        else:
            check_levels(name, len(covariate.levels), len(units.frame))
            _, first = np.unique(covariate.codes[units.order], return_index=True)
            levels = covariate.codes[units.order][np.sort(first)]
            coded.append(Coded(name, (covariate.codes == levels[:, None]).astype(float), True))
    return coded


def varying_columns(coded: list[Coded]) -> tuple[Floats, np.ndarray]:
    """The columns (as rows) that are not constant beyond rounding, and each one's covariate."""
    columns = np.vstack([covariate.values for covariate in coded])
    names = np.repeat([str(c.name) for c in coded], [len(c.values) for c in coded])
    low, high = columns.min(axis=1), columns.max(axis=1)
    kept = high - low > 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))
    return np.ascontiguousarray(columns) if kept.all() else columns[kept], names[kept]
