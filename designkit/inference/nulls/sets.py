"""Sets and strata: treatment is permuted within each.

The worst hidden bias gives gamma times the odds to the units of a set with the highest scores
(Rosenbaum and Krieger 1990), so all that is left to choose is how many units those are.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import compiled, returning_arrays
from designkit.core.errors import InputError
from designkit.core.threads import dot
from designkit.inference.layout import Layout
from designkit.inference.nulls.assignments import SUM_ERROR, Assignments, simulated_tail
from designkit.inference.nulls.base import Moments, Null, standardize
from designkit.inference.nulls.exact import exact_tail
from designkit.inference.nulls.full_match import TIED_EXPECTATIONS, worst_bias
from designkit.inference.nulls.hypergeometric import moment_table

_JOINT_STEPS = 30
# These depend on gamma but not on the scores, and can be large: they last as long as the layout.
_TABLES: WeakKeyDictionary[Layout, tuple[Integers, Callable[[float], Floats]]] = WeakKeyDictionary()


class Bias(NamedTuple):
    """How many units of each set are favoured, and the moments of the centred statistic then."""

    high: Integers
    expectation: float
    variance: float


class _Sums(NamedTuple):
    """Sorted scores less their set's mean, and four sums.

    These are the statistic, its expectation with no bias, their difference (summed set by set,
    which keeps its digits), and the sum of the absolute centred scores.
    """

    centered: Floats
    statistic: float
    expectation: float
    excess: float
    size: float


class Permutations(Null):
    """The statistic is the sum of `scores` over the treated.

    The bound is the separable one of Gastwirth, Krieger and Rosenbaum (2000), or with `joint`
    the least deviate over all the sets at once.
    """

    def __init__(
        self,
        scores: Floats,
        layout: Layout,
        *,
        joint: bool = False,
        error: float = SUM_ERROR,
        order: Integers | None = None,
    ) -> None:
        self.scores, self.layout, self.joint, self.error = scores, layout, joint, error
        self._order = layout.order(scores) if order is None else order
        self._known_sums: _Sums | None = None
        self._known_moments: dict[float, Moments] = {}

    @property
    def _sums(self) -> _Sums:
        """Found on demand, since a lower tail needs only those of the mirror."""
        if self._known_sums is None:
            layout = self.layout
            self._known_sums = _Sums(
                *_center(self.scores, self._order, layout.starts, layout.treated)
            )
        return self._known_sums

    def moments(self, gamma: float) -> Moments:
        if gamma < 1:
            return self.mirror.moments(1 / gamma).mirrored()
        if gamma not in self._known_moments:
            bias = self._worst_bias(gamma)
            expectation = self._sums.expectation + bias.expectation
            moments = Moments(self._sums.statistic, expectation, bias.variance, self._deviate(bias))
            self._known_moments[gamma] = moments
        return self._known_moments[gamma]

    def estimating_deviate(self, gamma: float) -> float:
        if self.joint:
            return self._deviate(self._separable_bias(gamma))
        return self.moments(gamma).deviate

    def exact_tail(self, gamma: float) -> float:
        if gamma == 1 or self._two_valued:
            return exact_tail(*self._assignments(self._n_highest, gamma))
        if self.layout.n_sets > 1:
            raise InputError(
                "At gamma above 1 the bound for sets of more than two is a large-sample one, "
                "unless the outcome is binary. Use method='normal' or method='monte_carlo'."
            )
        counts = range(1, len(self.scores))
        tails = [exact_tail(*self._assignments(np.array([k]), gamma), len(counts)) for k in counts]
        return max(tails) if gamma > 1 else min(tails)

    def simulated_tail(self, gamma: float, draws: int, seed: int) -> float:
        if gamma == 1 or self._two_valued:
            high = self._n_highest
        elif gamma > 1:
            high = self._worst_bias(gamma).high
        else:
            high = self.layout.sizes - self._negate()._worst_bias(1 / gamma).high
        return simulated_tail(*self._assignments(high, gamma), draws, seed)

    def least_favoured_scores(self, gamma: float) -> Floats:
        """In each set, the lowest of the scores that the worst bias favours."""
        return self.scores[self._order[self.layout.starts[1:] - self._worst_bias(gamma).high]]

    def _negate(self) -> Permutations:
        backward = self._order.take(self.layout.reversal)
        return Permutations(
            -self.scores, self.layout, joint=self.joint, error=self.error, order=backward
        )

    def _deviate(self, bias: Bias) -> float:
        return standardize(self._sums.excess - bias.expectation, bias.variance, self._sums.size)

    def _worst_bias(self, gamma: float) -> Bias:
        separable = self._separable_bias(gamma)
        if not self.joint or gamma == 1 or self._two_valued:
            return separable
        if self.layout.n_sets == 1:
            return self._least_deviate_in_one_set(gamma)
        return self._least_deviate(gamma, separable) if self._deviate(separable) > 0 else separable

    def _separable_bias(self, gamma: float) -> Bias:
        layout = self.layout
        if gamma > 1 and layout.is_full_match:
            return Bias(*worst_bias(self._sums.centered, layout.starts, layout.n_treated, gamma))
        if gamma > 1:
            return self._choose(self._candidates(gamma), 0.0)
        squares = layout.sums(np.square(self._sums.centered))
        return Bias(layout.n_treated, 0.0, dot(squares, layout.precision / (layout.sizes - 1)))

    def _candidates(self, gamma: float) -> Floats:
        layout = self.layout
        rows, table = _count_moments(layout, gamma)
        return _candidate_moments(self._sums.centered, layout.starts, layout.n_treated, rows, table)

    def _choose(self, candidates: Floats, slope: float) -> Bias:
        return Bias(*_best_candidates(candidates, self._sums.centered, self.layout.starts, slope))

    def _least_deviate_in_one_set(self, gamma: float) -> Bias:
        expectations, variances = self._candidates(gamma)[1:].T
        deviates = (self._sums.excess - expectations) / np.sqrt(np.maximum(variances, 1e-300))
        best = int(deviates.argmin())
        return Bias(np.array([best + 1]), float(expectations[best]), float(variances[best]))

    def _least_deviate(self, gamma: float, separable: Bias) -> Bias:
        """The least deviate over the convex hull of the attainable (expectation, variance).

        Maximising expectation + slope * variance is separable, and traces that hull. The least
        deviate is where the slope equals excess / (2 variance).
        """
        candidates = self._candidates(gamma)

        def wanted_slope(bias: Bias) -> float:
            return (self._sums.excess - bias.expectation) / (2 * bias.variance)

        flat, steep = separable, self._choose(candidates, np.inf)
        for _ in range(_JOINT_STEPS):
            gain, loss = steep.variance - flat.variance, flat.expectation - steep.expectation
            if gain <= TIED_EXPECTATIONS * steep.variance:
                return flat
            between = self._choose(candidates, max(loss, 0.0) / gain)
            if not flat.variance < between.variance < steep.variance:
                break
            if wanted_slope(between) > loss / gain:
                flat = between
            else:
                steep = between
        share = (self._sums.excess - flat.expectation) / max(
            loss, 1e-300
        ) - 2 * flat.variance / gain
        share = min(max(share, 0.0), 1.0)
        high = (flat if share < 0.5 else steep).high
        return Bias(high, flat.expectation - share * loss, flat.variance + share * gain)

    @cached_property
    def _shifted(self) -> Floats:
        ordered = self.scores[self._order]
        return ordered - self.layout.spread(ordered[self.layout.starts[:-1]])

    @cached_property
    def _is_highest(self) -> Booleans:
        return self._shifted == self.layout.spread(self._shifted[self.layout.starts[1:] - 1])

    @cached_property
    def _n_highest(self) -> Integers:
        return np.add.reduceat(self._is_highest.astype(np.int64), self.layout.starts[:-1])

    @cached_property
    def _two_valued(self) -> bool:
        """If so, one bias is the worst at every threshold, and the bound is exact."""
        return bool((self._is_highest | (self._shifted == 0)).all())

    def _assignments(self, high: Integers, gamma: float) -> tuple[Assignments, float]:
        """The sets whose scores vary, and their observed sum."""
        layout = self.layout
        varies = self._n_highest < layout.sizes
        starts = np.append(0, np.cumsum(layout.sizes[varies]))
        scores = self._shifted[layout.spread(varies)]
        assignments = Assignments(
            scores, starts, layout.n_treated[varies], high[varies], float(gamma), self.error
        )
        return assignments, float(self._shifted @ layout.treated[self._order])


def _count_moments(layout: Layout, gamma: float) -> tuple[Integers, Floats]:
    """Where each set's rows start in the table of moments of the number of high units treated."""
    if layout not in _TABLES:
        sizes, chosen, shape = layout.shapes
        rows: Integers = (np.cumsum(sizes) - sizes)[shape]
        _TABLES[layout] = rows, lru_cache(maxsize=64)(partial(moment_table, sizes, chosen))
    rows, table_at = _TABLES[layout]
    return rows, table_at(float(gamma))


@returning_arrays
def _center(
    scores: Floats, order: Integers, starts: Integers, treated: Booleans
) -> tuple[Floats, float, float, float, float]:
    """The fields of `_Sums`."""
    centered = np.empty(len(scores))
    statistic = expectation = excess = size = 0.0
    for index in range(len(starts) - 1):
        start, stop = starts[index], starts[index + 1]
        middle = scores[order[(start + stop) // 2]]
        total = own = count = 0.0
        # Unsigned indices spare the checks for negative ones.
        places = range(np.uint64(start), np.uint64(stop))
        for place in places:
            unit = np.uint64(order[place])
            centered[place] = scores[unit] - middle
            total += centered[place]
            own += centered[place] * treated[unit]
            count += treated[unit]
        mean, expected = total / (stop - start), total * count / (stop - start)
        statistic += middle * count + own
        expectation += middle * count + expected
        excess += own - expected
        for place in places:
            centered[place] -= mean
            size += abs(centered[place])
    return centered, statistic, expectation, excess, size


@compiled
def _candidate_moments(
    centered: Floats, starts: Integers, chosen: Integers, rows: Integers, table: Floats
) -> Floats:
    """Row ``starts[i] + k``: set i's expectation and variance when its top k units are favoured."""
    moments = np.zeros((len(centered), 2))
    for index in range(len(chosen)):
        start, size = starts[index], starts[index + 1] - starts[index]
        # Welford's updates: first upward over the low units, parked in `moments`, then downward.
        mean = squares = 0.0
        for low in range(1, size):
            change = centered[start + low - 1] - mean
            mean += change / low
            squares += change * change * (low - 1) / low
            moments[start + size - low, 0] = mean
            moments[start + size - low, 1] = squares
        mean = squares = 0.0
        for high in range(1, size):
            change = centered[start + size - high] - mean
            mean += change / high
            squares += change * change * (high - 1) / high
            low, low_mean = size - high, moments[start + high, 0]
            count, count_variance = table[rows[index] + high, 0], table[rows[index] + high, 1]
            rest = chosen[index] - count
            variance = count_variance * (mean - low_mean) ** 2
            if high > 1:
                mixing = max(count * (high - count) - count_variance, 0.0)
                variance += mixing * squares / (high * (high - 1))
            if low > 1:
                mixing = max(rest * (low - rest) - count_variance, 0.0)
                variance += mixing * moments[start + high, 1] / (low * (low - 1))
            moments[start + high, 0] = count * mean + rest * low_mean
            moments[start + high, 1] = variance
    return moments


@returning_arrays
def _best_candidates(
    candidates: Floats, centered: Floats, starts: Integers, slope: float
) -> tuple[Integers, float, float]:
    """In each set, the largest expectation + slope * variance; among ties, the largest variance."""
    high = np.empty(len(starts) - 1, dtype=np.int64)
    on_mean, on_variance = (0.0, 1.0) if np.isinf(slope) else (1.0, slope)
    expectation = variance = 0.0
    for index in range(len(high)):
        start, stop = starts[index], starts[index + 1]
        tie = on_mean * TIED_EXPECTATIONS * (centered[stop - 1] - centered[start])
        best, most = start + 1, -np.inf
        for row in range(start + 1, stop):
            value = on_mean * candidates[row, 0] + on_variance * candidates[row, 1]
            if value > most + tie or (
                value >= most - tie and candidates[row, 1] > candidates[best, 1]
            ):
                best, most = row, value
        high[index] = best - start
        expectation += candidates[best, 0]
        variance += candidates[best, 1]
    return high, expectation, variance
