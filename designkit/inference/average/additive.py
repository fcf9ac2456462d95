"""A sparse spline regression with a few interactions: the smooth first stage of the boosted fit."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers

_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
_MOST_COLUMNS = 150
# How many of the strongest columns may modify the effect, and may multiply one another.
_MODIFIERS, _FACTORS = 20, 10
_ROUNDS = 8
# A term that takes fewer degrees of freedom than this is dropped.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class _Spline:
    """A piecewise linear basis for one column, constant beyond the range that was fitted."""

    column: int
    low: float
    high: float
    knots: Floats
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, matrix: Floats, column: int) -> _Spline:
        values = matrix[:, column]
        low, high = values.min(), values.max()
        knots = np.unique(np.quantile(values, _KNOTS, method="nearest"))
        knots = np.append(low, knots[(knots > low) & (knots < high)])
        hinges = np.maximum(values[:, None] - knots, 0)
        return cls(column, low, high, knots, hinges.mean(axis=0), hinges.std(axis=0))

    def __call__(self, matrix: Floats) -> Floats:
        values = np.clip(matrix[:, self.column], self.low, self.high)
        return (np.maximum(values[:, None] - self.knots, 0) - self.means) / self.scales


def additive_fit(matrix: Floats, treated: Booleans, outcome: Floats, new: Floats) -> Floats:
    """Predictions for the rows of `new`: one column under control, and one under treatment."""
    splines = [_Spline.of(matrix, column) for column in _screen(matrix, outcome)]
    bases = [spline(matrix) for spline in splines]
    coefficients = _sparse_ridge(_levels(treated), bases, outcome)[1:]
    strength = np.array([np.std(b @ c) for b, c in zip(bases, coefficients, strict=True)])
    kept = np.argsort(-strength)[: np.count_nonzero(strength)]

    def modified(bases: list[Floats], treated: Booleans) -> list[Floats]:
        return [basis * (treated[:, None] - 0.5) for basis in bases[:_MODIFIERS]]

    def products(bases: list[Floats]) -> list[Floats]:
        # A factor enters a product as a straight line and as its fitted curve.
        factors = [
            np.column_stack([basis[:, 0], basis @ coefficients[k] / strength[k]])
            for basis, k in zip(bases[:_FACTORS], kept, strict=False)
        ]
        return [
            np.column_stack([first * second, first * second[:, ::-1]])
            for first, second in combinations(factors, 2)
        ]

    bases, new_bases = [bases[k] for k in kept], [splines[k](new) for k in kept]
    terms = [*bases, *modified(bases, treated), *products(bases)]
    final, new_products = _sparse_ridge(_levels(treated), terms, outcome), products(new_bases)
    predictions = []
    for arm in (np.zeros(len(new), dtype=bool), np.ones(len(new), dtype=bool)):
        blocks = [_levels(arm), *new_bases, *modified(new_bases, arm), *new_products]
        predictions.append(sum(b @ c for b, c in zip(blocks, final, strict=True)))
    # A product of two extreme values can go far beyond any outcome.
    return np.clip(np.column_stack(predictions), outcome.min(), outcome.max())


def _levels(treated: Booleans) -> Floats:
    return np.column_stack([~treated, treated]).astype(float)


def _screen(matrix: Floats, outcome: Floats) -> Integers:
    """The columns that vary; of very many, those most correlated with the outcome."""
    varying = np.flatnonzero(np.ptp(matrix, axis=0) > 0)
    if len(varying) <= _MOST_COLUMNS:
        return varying
    association = np.abs((outcome - outcome.mean()) @ matrix)[varying] / matrix.std(axis=0)[varying]
    return varying[np.argsort(-association)[:_MOST_COLUMNS]]


def _sparse_ridge(free: Floats, blocks: list[Floats], outcome: Floats) -> list[Floats]:
    """The coefficients of `free` and of each block, with a ridge penalty learnt for each block.

    The penalties maximise the marginal likelihood, by MacKay's fixed-point updates.
    """
    widths = [block.shape[1] for block in (free, *blocks)]
    block_of = np.repeat(np.arange(len(widths)), widths)
    basis = np.column_stack([free, *blocks])
    gram, moments, total = basis.T @ basis, outcome @ basis, outcome @ outcome
    penalty = np.append(1e-6, np.full(len(blocks), 100.0))
    active = np.arange(len(block_of))
    for _ in range(_ROUNDS):
        ridge, part = penalty[block_of[active]], gram[np.ix_(active, active)]
        inverse = np.linalg.inv(part + np.diag(ridge))
        fitted = inverse @ moments[active]
        coefficients = np.zeros(len(block_of))
        coefficients[active] = fitted
        degrees = np.bincount(block_of[active], 1 - ridge * np.diag(inverse), len(widths))
        unexplained = max(total - fitted @ (2 * moments[active] - part @ fitted), 1e-9 * total)
        # Counting each degree of freedom twice keeps a fit to few rows from interpolating.
        noise = unexplained / max(len(outcome) - 2 * degrees.sum(), 1)
        size = np.bincount(block_of, coefficients**2)
        penalty[1:] = np.clip(noise * degrees / np.maximum(size, 1e-100), 1e-3, 1e12)[1:]
        active = active[(degrees[block_of[active]] > _NEGLIGIBLE) | (block_of[active] == 0)]
    return np.split(coefficients, np.cumsum(widths)[:-1])
