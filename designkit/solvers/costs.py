"""The cost of a pair, described so that it never has to be stored for every pair."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled
from designkit.solvers.gathering import take_shared


class Rule(NamedTuple):
    """A charge on the difference (left minus right) in one feature.

    A difference outside [low, high] costs `jump`, plus `slope` for each unit of excess. With
    `apart`, it is a difference strictly inside (low, high) that costs `jump`. An infinite jump
    forbids the pair. A rule with a `priority` counts violations instead; see `Costs.weighted`.
    """

    low: float
    high: float
    jump: float = np.inf
    slope: float = 0.0
    apart: bool = False
    priority: str | None = None
    # The feature holds labels, so units with close values are no more alike than any others.
    nominal: bool = False


# Forbids a pair whose whole-number codes differ, such as those of their strata.
SAME_CODE = Rule(-0.5, 0.5)


class Points(NamedTuple):
    """The units on one side of the pairs. The arrays may be shared, so nothing writes to them."""

    coordinates: Floats
    # One column for each rule.
    features: Floats
    # A pair's entry in the flattened matrix is at the sum of its two offsets.
    offsets: Integers

    def take(self, rows: Integers) -> Points:
        coordinates = self.coordinates.take(rows, axis=0)
        is_shared = self.features is self.coordinates
        features = coordinates if is_shared else self.features.take(rows, axis=0)
        return Points(coordinates, features, take_shared(self.offsets, rows))

    def with_feature(self, values: Floats | Integers) -> Points:
        """A first feature that is the only coordinate, like a caliper's score, is not copied."""
        if not self.features.shape[1] and np.array_equal(self.coordinates, values[:, None]):
            return self._replace(features=self.coordinates)
        return self._replace(features=np.column_stack([self.features, values.astype(float)]))

    def sorting_features(self, rules: tuple[Rule, ...]) -> Floats:
        """The features by which to put units that are alike together.

        Sorting by a nominal one would scatter neighbours. Only a label that most units share is
        worth setting apart, since a search from one of them must pass over all the others.
        """
        features = self.features
        for axis, rule in enumerate(rules):
            if rule.nominal and len(features):
                is_middle = features[:, axis] == np.median(features[:, axis])
                features = features.copy()
                features[:, axis] = is_middle & (is_middle.mean() > 0.5)
        return features


class Metric(NamedTuple):
    """The cost function, in the form that compiled code takes."""

    matrix: Floats
    # A row for each rule: low, high, jump, slope, apart.
    rules: Floats
    squared: bool
    # False where only the rules count; a forbidden matrix entry still forbids.
    with_distance: bool


@dataclass(frozen=True)
class Costs:
    """Every left-right pair's cost: a distance, plus the charges of the rules.

    The distance is Euclidean (or its square) in the coordinates, or an entry of `matrix`.
    """

    left: Points
    right: Points
    rules: tuple[Rule, ...] = ()
    squared: bool = False
    matrix: Floats | None = None
    with_distance: bool = True

    @property
    def metric(self) -> Metric:
        table = np.array([rule[:5] for rule in self.rules], dtype=float).reshape(-1, 5)
        matrix = np.empty(0) if self.matrix is None else self.matrix.reshape(-1)
        return Metric(matrix, table, self.squared, self.with_distance)

    def take(self, left: Integers, right: Integers) -> Costs:
        return replace(self, left=self.left.take(left), right=self.right.take(right))

    def detached(self) -> Costs:
        """The same costs, holding only the part of the matrix that these units use."""
        if self.matrix is None:
            return self
        part = self.matrix.reshape(-1)[self.left.offsets[:, None] + self.right.offsets]
        left = self.left._replace(offsets=np.arange(part.shape[0]) * part.shape[1])
        right = self.right._replace(offsets=np.arange(part.shape[1]))
        return replace(self, left=left, right=right, matrix=part)

    def swapped(self) -> Costs:
        rules = tuple(rule._replace(low=-rule.high, high=-rule.low) for rule in self.rules)
        return replace(self, left=self.right, right=self.left, rules=rules)

    def with_rule(self, rule: Rule, left: Floats | Integers, right: Floats | Integers) -> Costs:
        """These costs with one more rule, on the given feature."""
        sides = self.left.with_feature(left), self.right.with_feature(right)
        return replace(self, left=sides[0], right=sides[1], rules=(*self.rules, rule))

    def weighted(self, weights: dict[str, float], *, with_distance: bool = True) -> Costs:
        """Charge each violation of a priority its weight; a priority not named is free."""
        rules = tuple(
            rule._replace(
                jump=rule.jump if rule.priority is None else weights.get(rule.priority, 0.0),
                slope=rule.slope if with_distance else 0.0,
            )
            for rule in self.rules
        )
        return replace(self, rules=rules, with_distance=with_distance)

    def without_soft_rules(self) -> Costs:
        """The distance and the bans."""
        return self.with_only([rule.jump == np.inf for rule in self.rules])

    def without_priority(self, priority: str) -> Costs:
        return self.with_only([rule.priority != priority for rule in self.rules])

    def without_rules(self, axes: list[int]) -> Costs:
        return self.with_only([axis not in axes for axis in range(len(self.rules))])

    def with_only(self, kept: list[bool]) -> Costs:
        left, right = (
            side._replace(features=side.features.compress(kept, axis=1))
            for side in (self.left, self.right)
        )
        return replace(self, left=left, right=right, rules=tuple(compress(self.rules, kept)))

    def counting(self, weights: dict[str, float]) -> Costs:
        """Only bans and the weighted priorities, with every column that they ignore removed."""
        costs = self.weighted(weights, with_distance=False)
        return costs.with_only([bool(rule.jump) for rule in costs.rules]).without_coordinates()

    def without_coordinates(self) -> Costs:
        left, right = (
            side._replace(coordinates=np.empty((len(side.offsets), 0)))
            for side in (self.left, self.right)
        )
        return replace(self, left=left, right=right)

    def of_pairs(self, left: Integers, right: Integers) -> Floats:
        """The cost of each (left[k], right[k]); infinite where forbidden."""
        left, right = (np.ascontiguousarray(side, dtype=np.int64) for side in (left, right))
        return _pair_costs(self.metric, self.left, self.right, left, right)


@compiled
def _pair_costs(
    metric: Metric, left: Points, right: Points, first: Integers, second: Integers
) -> Floats:
    costs = np.empty(len(first))
    rules = metric.rules
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        cost = 0.0
        for axis in range(left.coordinates.shape[1]):
            step = left.coordinates[i, axis] - right.coordinates[j, axis]
            cost += step * step
        if not metric.squared:
            cost = np.sqrt(cost)
        if len(metric.matrix):
            cost = metric.matrix[left.offsets[i] + right.offsets[j]]
        if not metric.with_distance and cost < np.inf:
            cost = 0.0
        charge = 0.0
        for rule in range(len(rules)):
            step = left.features[i, rule] - right.features[j, rule]
            excess = max(rules[rule, 0] - step, step - rules[rule, 1])
            if rules[rule, 4]:
                charge += rules[rule, 2] if excess < 0 else 0.0
            elif excess > 0:
                charge += rules[rule, 2] + rules[rule, 3] * excess
        costs[pair] = cost + charge
    return costs
