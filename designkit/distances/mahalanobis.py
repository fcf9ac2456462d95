"""The Mahalanobis distance, on values or on ranks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from designkit.core.arrays import Floats
from designkit.core.notices import notice
from designkit.core.phrases import listing
from designkit.distances.coding import Coded, code_covariates, varying_columns
from designkit.distances.geometry import BuiltInDistance, Geometry, Units, covariate_names
from designkit.distances.whitening import covariance, inverse_root, standardise, transform


@dataclass(frozen=True, init=False)
class Mahalanobis(BuiltInDistance):
    """The Mahalanobis distance between rows.

    Parameters
    ----------
    columns : list of str
        Numbers or categories; missing values are matched to missing values.
    rank : bool
        Use ranks, with the variance of untied ranks, so that neither outliers nor rare
        indicators dominate (Rosenbaum 2010, *Design of Observational Studies*, chapter 8).
        An ordered category is ranked in its own order.
    squared : bool
        Use the quadratic form instead of its square root.

    Examples
    --------
    >>> import designkit as dk
    >>> print(dk.Mahalanobis(["age", "sex"], rank=True))
    rank Mahalanobis distance (age, sex)
    """

    columns: tuple[str, ...]
    rank: bool
    squared: bool

    def __init__(
        self, columns: str | Iterable[str], *, rank: bool = False, squared: bool = False
    ) -> None:
        vars(self).update(
            columns=covariate_names(columns, "Mahalanobis"), rank=bool(rank), squared=bool(squared)
        )

    def __str__(self) -> str:
        kind = "squared " * self.squared + "rank " * self.rank
        return f"{kind}Mahalanobis distance ({listing(self.columns)})"

    def _fit(self, units: Units) -> Geometry:
        coded = code_covariates(units, self.columns, rank=self.rank)
        if self.rank:
            coded = _without_functions_of_categories(coded)
        columns, names = varying_columns(coded)
        if not len(columns):
            return Geometry(np.zeros((len(units.frame), 1)), self.squared)
        if self.rank:
            return Geometry(_on_ranks(columns, units), self.squared)
        return Geometry(_on_values(columns, names, units), self.squared)


def _on_values(columns: Floats, names: np.ndarray, units: Units) -> Floats:
    standardise(columns, units.order)
    ordered, count = columns[:, units.order], columns.shape[1]
    weights = inverse_root(covariance(ordered, count - 1))
    # Two units leave nothing to pool.
    if units.treated is None or count <= 2:
        return transform(columns, weights)
    treated = units.treated[units.order]
    groups = [ordered[:, treated], ordered[:, ~treated]]
    pooled = sum(covariance(g - g.mean(axis=1, keepdims=True), count - 2) for g in groups)
    within = inverse_root(weights.T @ pooled @ weights)
    if within.shape[1] < weights.shape[1]:
        fixed = names[np.diag(pooled) < 1e-11]
        cause = listing(dict.fromkeys(fixed)) if len(fixed) else "a combination of the covariates"
        notice(
            f"The treatment is determined by {cause}, which does not vary within either group. "
            "No match can balance it, and the distance leaves it out."
        )
    return transform(columns, weights @ within) if within.size else np.zeros((count, 1))


def _on_ranks(columns: Floats, units: Units) -> Floats:
    count = columns.shape[1]
    standardise(scaled := columns.copy(), units.order)
    correlation = covariance(scaled[:, units.order], count - 1)
    distinct = ~np.triu(np.abs(correlation) > 1 - 1e-12, 1).any(axis=0)
    weights = inverse_root(correlation[np.ix_(distinct, distinct)])
    # An indicator's two average ranks lie half the sample apart.
    is_indicator = ((columns == 0) | (columns == 1)).all(axis=1, keepdims=True)
    ranks = np.where(is_indicator, columns * count / 2, columns)[distinct]
    return transform(ranks - (count + 1) / 2, weights / np.sqrt(count * (count + 1) / 12))


def _without_functions_of_categories(coded: list[Coded]) -> list[Coded]:
    """Drop what a category already determines; rescaled ranks would count it twice."""
    kept = list(coded)
    for category in sorted((c for c in coded if c.is_category), key=lambda c: -len(c.values)):
        if any(category is other for other in kept):
            level = category.values.argmax(axis=0)
            example = category.values.argmax(axis=1)[level]
            kept = [c for c in kept if c is category or (c.values != c.values[:, example]).any()]
    return kept
