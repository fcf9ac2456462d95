"""Covariates as columns of numbers, coded so that names and orders of levels change nothing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designkit._arrays import Floats
from designkit.distances.geometry import Sample
from designkit.tables.columns import column
from designkit.tables.covariates import Numeric, read_covariate
from designkit.tables.limits import check_levels


@dataclass(frozen=True)
class Coded:
    """One covariate's columns, as rows of `values`."""

    name: str
    values: Floats
    is_category: bool


def distinct_names(frame: pd.DataFrame, names: Iterable[str], role: str) -> tuple[str, ...]:
    """Each column once, as the data spells it: 'Age' and 'age' may be the same column."""
    return tuple(dict.fromkeys(column(frame, name, role).name for name in names))


def code_covariates(sample: Sample, names: tuple[str, ...], *, rank: bool = False) -> list[Coded]:
    """A category has an indicator for every level, missing included.

    A number with missing values takes the mean (or mean rank) there, and gains an indicator.
    """
    coded = []
    for name in distinct_names(sample.frame, names, "covariate"):
        covariate = read_covariate(sample.frame, name)
        if isinstance(covariate, Numeric):
            values, missing = covariate.values, covariate.missing
            if rank:
                values = average_ranks(values)
            if missing.any():
                fill = 0.0 if missing.all() else np.nanmean(values[sample.order])
                values = np.vstack([np.where(missing, fill, values), missing])
            coded.append(Coded(name, np.atleast_2d(values), False))
        else:
            check_levels(name, len(covariate.levels), len(sample.frame))
            _, first = np.unique(covariate.codes[sample.order], return_index=True)
            levels = covariate.codes[sample.order][np.sort(first)]
            coded.append(Coded(name, (covariate.codes == levels[:, None]).astype(float), True))
    return coded


def average_ranks(values: Floats) -> Floats:
    """Ranks of the observed values. Values that differ only by rounding are ties."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    ordered = values[order]
    steps = np.diff(ordered) > 4 * np.finfo(float).eps * np.abs(ordered[1:])
    bounds = np.concatenate([[0], np.flatnonzero(steps) + 1, [len(order)]])
    ranks = np.full(len(values), np.nan)
    ranks[order] = np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
    return ranks


def varying_columns(coded: list[Coded]) -> tuple[Floats, np.ndarray]:
    """The columns (as rows) that are not constant beyond rounding, and each one's covariate."""
    columns = np.vstack([covariate.values for covariate in coded])
    names = np.repeat([str(c.name) for c in coded], [len(c.values) for c in coded])
    low, high = columns.min(axis=1), columns.max(axis=1)
    kept = high - low > 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))
    return columns[kept], names[kept]
