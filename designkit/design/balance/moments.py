"""Weighted summaries of covariates, with one value for each row of a balance table.

A number has a row for its recorded values; a category has a row for each level (for the second
alone, if it has two); and either has a further row if it is ever missing. No indicator matrix is
built, so the cost does not grow with the number of levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.threads import dot
from designkit.tables.covariates import Category, Numeric

Covariate = Numeric | Category


@dataclass(frozen=True)
class Moments:
    """Means and variances in one weighted group; NaN where there are too few values."""

    mean: Floats
    variance: Floats


def indicator_labels(covariate: Covariate) -> dict[int, str]:
    """The labels of the codes that have a row: a level's number from 1, or 0 for missing."""
    is_missing, labels = covariate.missing.any(), {}
    if isinstance(covariate, Category):
        labels = {k: covariate.row_name(level) for k, level in enumerate(covariate.levels, 1)}
        if len(labels) == 2 and not is_missing:
            del labels[1]
    if is_missing:
        labels[0] = f"{covariate.name} missing"
    return labels


def indicators(covariate: Covariate) -> tuple[Integers, dict[int, str]]:
    """A code for each unit, and `indicator_labels`."""
    if isinstance(covariate, Category):
        return covariate.codes + 1, indicator_labels(covariate)
    return (~covariate.missing).astype(np.intp), indicator_labels(covariate)


def row_labels(covariate: Covariate) -> list[str]:
    own = [str(covariate.name)] if isinstance(covariate, Numeric) else []
    return [*own, *indicator_labels(covariate).values()]


def row_index(covariates: Sequence[Covariate]) -> pd.Index:
    labels = [label for covariate in covariates for label in row_labels(covariate)]
    return pd.Index(labels, name="covariate", dtype=object)


def moments(covariates: Sequence[Covariate], weights: Floats | Booleans) -> Moments:
    """Weighted means, and variances that reduce to the divisor n - 1 under equal weights."""
    rows = np.flatnonzero(weights != 0)
    used = weights[rows].astype(float)
    shares = used / used.sum()
    bessel, parts = _bessel(shares), []
    for covariate in covariates:
        labels = indicator_labels(covariate)
        if isinstance(covariate, Numeric):
            values = covariate.values.take(rows)
            if labels:
                recorded = ~np.isnan(values)
                own = used[recorded] / used[recorded].sum()
                parts.append(_number_moments(values[recorded], own, _bessel(own)))
            else:
                parts.append(_number_moments(values, shares, bessel))
        if labels:
            codes = indicators(covariate)[0].take(rows)
            parts.append(_share_moments(codes, list(labels), used, bessel))
    return Moments(*np.hstack(parts))


def share_moments(has: Booleans, weights: Floats) -> Moments:
    """As `moments` for one indicator, but without copying the weights."""
    total, squares = weights.sum(), dot(weights, weights)
    chosen = weights.compress(has)
    # Exactly 1 where every unit has it, so that the variance is exactly 0.
    everyone = np.count_nonzero(chosen != 0) == np.count_nonzero(weights != 0)
    share = 1.0 if everyone else chosen.sum() / total
    bessel = 1 / (1 - squares / total**2) if squares < total**2 else np.nan
    return Moments(np.array([share]), np.array([share * (1 - share) * bessel]))


def _number_moments(values: Floats, shares: Floats, bessel: float) -> Floats:
    if not len(values):
        return np.full((2, 1), np.nan)
    # Measured from a value of its own, a constant has a variance of exactly zero.
    shifted = values - values[0]
    mean = dot(shares, shifted)
    return np.array([[values[0] + mean], [dot(shares, (shifted - mean) ** 2) * bessel]])


def _share_moments(codes: Integers, shown: list[int], weights: Floats, bessel: float) -> Floats:
    if not len(codes):
        return np.full((2, len(shown)), np.nan)
    totals = np.bincount(codes, weights, minlength=max(shown) + 1)
    share = totals[shown] / totals.sum()
    return np.array([share, share * (1 - share) * bessel])


def _bessel(shares: Floats) -> float:
    return float(np.divide(1, 1 - dot(shares, shares))) if len(shares) > 1 else np.nan


def pooled_sd(first: Moments, second: Moments) -> Floats:
    """The root of the mean variance; a group too small to have a variance takes the other's."""
    one = np.where(np.isnan(first.variance), second.variance, first.variance)
    other = np.where(np.isnan(second.variance), first.variance, second.variance)
    return np.sqrt((one + other) / 2)


def standardised(difference: Floats, sd: Floats) -> Floats:
    """Where nothing varies, no difference counts as 0 and any other as infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / sd)


def is_many_valued(covariate: Covariate) -> bool:
    """Whether the covariate is a number whose distribution is not settled by its mean."""
    if isinstance(covariate, Category):
        return False
    values = covariate.values
    return bool(((values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))).any())


def first_rows(covariates: Sequence[Covariate]) -> Integers:
    """The position in the table of each covariate's first row."""
    return np.cumsum([0] + [len(row_labels(covariate)) for covariate in covariates[:-1]])


def distribution_functions(values: Floats, weights: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The distinct recorded values, and a row of cumulative shares for each set of weights."""
    position, support = pd.factorize(values, sort=True)
    # Missing values, at position -1, are counted first and then cut off.
    totals = np.array([np.bincount(position + 1, each)[1:].cumsum() for each in weights])
    with np.errstate(invalid="ignore"):
        return support, totals / totals[:, -1:]


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
