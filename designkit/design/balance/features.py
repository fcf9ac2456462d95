"""The functions of the covariates on which balance in distribution is judged.

They are the rows of the balance table ("mean"); whether a number is at or below each of several
quantiles ("quantile"); the square of its centred rank ("spread"); and the product of two
covariates' centred ranks or indicators ("product").
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.row_blocks import summing_rows
from designkit.core.threads import dot, map_threads
from designkit.design.balance.moments import Covariate, indicator_labels, row_labels, standardised
from designkit.tables.distinct import Distinct, tally_values

Aspect = Literal["mean", "quantile", "spread", "product"]

_QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
# Products are formed among so many factors: those that differed most before matching.
_MAX_FACTORS = 64
_MOST_LEVELS = 12


class Feature(NamedTuple):
    aspect: Aspect
    covariates: tuple[str, ...]
    label: str


class Gaps(NamedTuple):
    """For each feature: treated less control, standardised; and in standard errors of chance."""

    std_diffs: Floats
    deviates: Floats


@dataclass(frozen=True)
class Catalogue:
    """Which features there are, by the covariates' positions, so that it suits any names."""

    # The values at each covariate's quantiles, if it has many.
    quantiles: list[list[float]]
    products: list[tuple[int, int]]

    def features(self, covariates: Sequence[Covariate]) -> list[Feature]:
        names, found = [str(each.name) for each in covariates], []
        for name, covariate, cuts in zip(names, covariates, self.quantiles, strict=True):
            found += [Feature("mean", (name,), label) for label in row_labels(covariate)]
            found += [Feature("quantile", (name,), f"{name} ≤ {cut:,.10g}") for cut in cuts]
            found += [Feature("spread", (name,), f"the spread of {name}")] * bool(cuts)
        pairs = ((names[first], names[second]) for first, second in self.products)
        return found + [Feature("product", pair, " × ".join(pair)) for pair in pairs]


@dataclass(frozen=True)
class _Block:
    """One covariate's features, as functions of its distinct values."""

    # Each unit's value, and for the controls that plus the number of values.
    cells: Integers
    recorded: Booleans
    # A number, scaled, and then the square of its rank: each has an entry for every value.
    curves: list[Floats]
    # The values that have an indicator, and the last value under each quantile.
    shown: list[int]
    cuts: Integers
    quantiles: list[float]

    def sums(self, weights: Floats) -> Floats:
        """Σw, Σwx and Σwx², by group and then by feature."""
        totals = np.bincount(self.cells, weights, 2 * len(self.recorded)).reshape(2, -1)
        running = (totals * self.recorded).cumsum(axis=1)
        recorded, everyone = running[:, -1:], totals.sum(axis=1, keepdims=True)
        sums = np.empty((3, 2, len(self.curves) + len(self.shown) + len(self.cuts)))
        first = min(len(self.curves), 1)
        last = first + len(self.shown)
        sums[0], sums[0, :, first:last] = recorded, everyone
        sums[1:, :, first:last] = totals[:, self.shown]
        sums[1:, :, last : last + len(self.cuts)] = running[:, self.cuts]
        for place, curve in zip((0, -1), self.curves, strict=False):
            sums[1, :, place], sums[2, :, place] = totals @ curve, totals @ curve**2
        return sums


class Features:
    """Prepared once for two groups, and then measured under any weights."""

    def __init__(self, covariates: Sequence[Covariate], treated: Booleans) -> None:
        self._treated = treated
        # Each group counts for half, so that quantiles and centres suit the smaller one too.
        evenly = np.where(treated, 0.5 / treated.sum(), 0.5 / (~treated).sum())
        read = map_threads(tally_values, covariates)
        both = list(zip(covariates, read, strict=True))
        self._blocks = map_threads(lambda pair: _block(*pair, treated, evenly), both)
        owners, self._factors = _factors(read, treated, evenly)
        self._pairs = np.nonzero(np.triu(owners[:, None] != owners))
        products = list(zip(*(owners[side].tolist() for side in self._pairs), strict=True))
        self.catalogue = Catalogue([block.quantiles for block in self._blocks], products)
        self.features = self.catalogue.features(covariates)
        self.aspects = np.array([each.aspect for each in self.features])
        total, first, second = self._sums(np.ones(len(treated)))
        with np.errstate(divide="ignore", invalid="ignore"):
            variances = np.maximum(second / total - (first / total) ** 2, 0)
            # The divisor n - 1, as in the balance table.
            variances *= np.where(total > 1, total / (total - 1), 1)
        self._sd = np.sqrt(variances.mean(axis=0))

    def std_diffs(self, weights: Floats) -> Floats:
        """Over the standard deviation pooled before matching."""
        total, first, _ = self._sums(weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._standardised(first / total)

    def gaps(self, weights: Floats) -> Gaps:
        """Chance is that of random assignment among units that have these weights."""
        total, first, second = self._sums(weights)
        squares = self._sums(weights**2)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = first / total
            centre = means.mean(axis=0)
            spread = (second / total).mean(axis=0) - centre**2
            pooled = spread * (squares[0] / total**2).sum(axis=0)
            # The second estimate is the larger where a heavily weighted unit has a rare value.
            own = (squares[2] - 2 * centre * squares[1] + centre**2 * squares[0]) / total**2
            variance = np.maximum(np.maximum(pooled, own.sum(axis=0)), 1e-24)
            return Gaps(self._standardised(means), (means[0] - means[1]) / np.sqrt(variance))

    def _standardised(self, means: Floats) -> Floats:
        # Every feature is of order 1, so a smaller difference than this is rounding.
        difference = means[0] - means[1]
        return standardised(np.where(np.abs(difference) < 1e-6, 0.0, difference), self._sd)

    def _sums(self, weights: Floats) -> Floats:
        products = np.empty((3, 2, len(self._pairs[0])))
        for side, group in enumerate((self._treated, ~self._treated)):
            products[:, side] = self._product_sums(self._factors[side], weights[group])
        return np.concatenate([*(block.sums(weights) for block in self._blocks), products], axis=2)

    def _product_sums(self, factors: np.ndarray, weights: Floats) -> Floats:
        roots = np.sqrt(weights).astype(np.float32)

        def products(rows: slice) -> Floats:
            block = factors[:, rows] * roots[rows]
            first = block @ block.T
            block *= factors[:, rows]
            return np.array([first[self._pairs], (block @ block.T)[self._pairs]], dtype=float)

        with summing_rows(*factors.T.shape) as total:
            return np.vstack([np.full(len(self._pairs[0]), weights.sum()), total(products)])


def _block(covariate: Covariate, read: Distinct, treated: Booleans, evenly: Floats) -> _Block:
    size = len(read.counts)
    shown = [(code - 1) % size for code in indicator_labels(covariate)]
    curves = [] if read.values is None else [read.standardised()]
    cuts, quantiles = np.empty(0, dtype=np.int64), []
    if read.values is not None and read.is_many_valued:
        shares = np.bincount(read.codes, evenly)[read.recorded]
        running = shares.cumsum() / shares.sum()
        # Where the top value is a point mass, the cut falls just below it.
        cuts = np.unique(np.minimum(np.searchsorted(running, _QUANTILES), len(shares) - 2))
        quantiles = _short(read.values[cuts])
        squares = np.zeros(size)
        squares[read.recorded] = (2 * running - shares / shares.sum() - 1) ** 2
        curves.append(squares)
    return _Block(read.codes + size * ~treated, read.recorded, curves, shown, cuts, quantiles)


def _short(values: Floats) -> list[float]:
    """Four significant figures, or the whole part if that is longer."""
    return [round(value) if abs(value) >= 1e4 else float(f"{value:.4g}") for value in values]


def _factors(
    read: list[Distinct], treated: Booleans, evenly: Floats
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The position of each factor's covariate, and the factors (as rows) in each group."""
    contrast = np.where(treated, evenly, -evenly)

    def centred(owner: int) -> list[tuple[float, int, Floats]]:
        each = read[owner]
        shares, gaps = np.bincount(each.codes, evenly), np.bincount(each.codes, contrast)
        rows = each.factors(_MOST_LEVELS)
        return [(abs(dot(row, gaps)), owner, row - dot(row, shares)) for row in rows]

    found = [*chain(*map_threads(centred, range(len(read))))]
    strongest = np.argsort(-np.round([gap for gap, _, _ in found], 9), kind="stable")[:_MAX_FACTORS]
    kept = [found[k][1:] for k in np.sort(strongest)]
    groups = np.flatnonzero(treated), np.flatnonzero(~treated)
    first, second = (np.empty((len(kept), len(units)), dtype=np.float32) for units in groups)

    def fill(place: int) -> None:
        owner, row = kept[place]
        column = read[owner].per_unit(row)
        first[place], second[place] = (column.take(units) for units in groups)

    map_threads(fill, range(len(kept)))
    return np.array([owner for owner, _ in kept], dtype=np.int64), (first, second)
