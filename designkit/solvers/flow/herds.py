"""Varied pairs for a herd: many units whose best omitted partners are the same few.

That happens wherever a crowd must travel far. Adding only each unit's best pairs would then find
a handful of new partners a round. So each unit is also given its best partners within a random
sixth of the other side, a thirty-sixth, and so on, which spreads a herd over as many as it needs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.sorting import stable_order
from designkit.solvers.costs import SAME_CODE, Costs, Points
from designkit.solvers.finds import Known, Pairs
from designkit.solvers.pricing import cheapest_pairs
from designkit.solvers.tree import Tree, build_tree

_THINNING = 6
# Units are a herd if, on average, this many want each of their partners.
_CROWDING = 3
# Trees with more entries than this are built anew in each round, to spare memory.
_LARGEST_KEPT = 2_000_000


class Herds:
    """For the left side of `costs`. The right side must be in spatial order."""

    def __init__(self, costs: Costs, needs: Floats, rng: np.random.Generator) -> None:
        """`needs` holds the number of right nodes that each left node takes."""
        self._costs, self._needs, self._rng = costs, needs, rng
        self._divisions: dict[int, tuple[Points, Tree]] = {}

    def varied_pairs(
        self,
        found: Pairs,
        counts: Integers,
        per_sample: int,
        prices: Floats,
        limits: Floats,
        known: Known | None,
    ) -> Iterator[Pairs]:
        """`found` came from asking for `counts` pairs. A sample gives `per_sample` more."""
        costs, n_left, n_right = self._costs, len(limits), len(prices)
        suitors = np.bincount(found.right, self._needs[found.left], n_right)[found.right]
        # The size of each unit's herd, judged by its partners' suitors; 0 if it wanted no more.
        herd = np.bincount(found.left, suitors, n_left) / np.maximum(counts, 1)
        herd[np.bincount(found.left, minlength=n_left) < counts] = 0
        parts = _THINNING
        while parts < n_right and (members := herd > _CROWDING * parts / 2 + counts).any():
            right, tree = self._divided(parts)
            left = _with_parts(costs.left, self._rng.integers(parts, size=n_left))
            sample = replace(costs, left=left, right=right, rules=(*costs.rules, SAME_CODE))
            wanted = np.where(members, np.maximum(per_sample, counts // _THINNING), 0)
            yield cheapest_pairs(sample, tree, prices, limits, wanted, known)
            parts *= _THINNING

    def _divided(self, parts: int) -> tuple[Points, Tree]:
        if parts in self._divisions:
            return self._divisions[parts]
        count = len(self._costs.right.offsets)
        # Consecutive units are neighbours, so each part is spread over the whole space.
        shifts = self._rng.integers(parts, size=count // parts + 1).repeat(parts)[:count]
        part = (np.arange(count) + shifts) % parts
        right = _with_parts(self._costs.right, part)
        tree = build_tree(right, (), stable_order(part))
        if tree.points.size <= _LARGEST_KEPT:
            self._divisions[parts] = right, tree
        return right, tree


def _with_parts(points: Points, part: Integers) -> Points:
    return points._replace(features=np.column_stack([points.features, part]))
