"""A bipartite matching problem with limits on each unit's number of partners, and its answer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.solvers.costs import Costs
from designkit.solvers.gathering import take_shared

# The first priority of every problem: partners that units should have and lack.
SHORTFALL = "shortfall"
# The routes for crowds are kept for so many nodes. On fewer they would save less than they take to
# compile, and would change which of the tied designs a stored study gets.
CROWD = 10_000


@dataclass(frozen=True)
class Side:
    """The nodes of one side. A node stands for `counts` identical units."""

    # Each unit should have from `low` to `high` partners.
    low: int
    high: int
    counts: Integers
    # In [0, 1): decides between nodes that are otherwise equally good.
    noise: Floats
    strata: Integers
    # [node, level of fine balance]
    categories: Integers
    # So many units, in all, may go without partners at no cost.
    spare: int = 0

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, nodes: Integers) -> Side:
        return replace(
            self,
            counts=take_shared(self.counts, nodes),
            noise=self.noise.take(nodes),
            strata=take_shared(self.strata, nodes),
            categories=self.categories[nodes],
        )


@dataclass(frozen=True)
class FlowProblem:
    """Choose pairs, within strata, to minimise each of `priorities` in turn and then the cost.

    A level of fine balance counts the right units used beyond what the matched left units of the
    same category call for. The levels are nested, the coarsest first.
    """

    costs: Costs
    left: Side
    right: Side
    priorities: tuple[str, ...] = (SHORTFALL,)
    balance_levels: tuple[str, ...] = ()

    @property
    def is_large(self) -> bool:
        return len(self.left) + len(self.right) >= CROWD

    @property
    def is_two_sided(self) -> bool:
        """Whether the units of both sides may take several partners."""
        return min(self.left.high, self.right.high) > 1

    @property
    def is_unrestricted(self) -> bool:
        """Whether it is a full match with no limit on its sets, where no crowd can form."""
        left, right = self.left, self.right
        return bool(right.low and left.high > right.counts.sum() and right.high > left.counts.sum())

    def take(self, left: Integers, right: Integers) -> FlowProblem:
        return replace(
            self,
            costs=self.costs.take(left, right),
            left=self.left.take(left),
            right=self.right.take(right),
        )

    def targets(self, level: int) -> Integers:
        """For each category of a level, the right units that its left units call for."""
        size = max(side.categories[:, level].max() for side in (self.left, self.right)) + 1
        wanted = np.bincount(self.left.categories[:, level], self.left.counts, size)
        return self.left.low * wanted.astype(np.int64)


class Edges(NamedTuple):
    """`flow` pairs of units are formed between each left and right node."""

    left: Integers
    right: Integers
    flow: Integers


def merged_edges(left: Integers, right: Integers, flow: Integers | None = None) -> Edges:
    """One edge for each distinct pair of nodes. Without `flow`, each pair given counts once."""
    keys, places = np.unique(left << 32 | right, return_inverse=True)
    return Edges(keys >> 32, keys & (2**32 - 1), np.bincount(places, flow).astype(np.int64))


@dataclass(frozen=True)
class Duals:
    """Prices that bound from below the cost plus each priority times its weight."""

    weights: dict[str, float]
    with_distance: bool
    left: Floats
    right: Floats
    # The price of one more spare unit.
    spare: float = 0.0
    # For each level of fine balance, the price of each category.
    categories: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class Solution:
    edges: Edges
    duals: Duals
    # The bound that the duals give.
    bound: float
    pairs_stored: int = 0
    rounds: int = 1
    # For each priority that is not met in full, the proof that it can be met no better.
    proofs: dict[str, Duals] = field(default_factory=dict)
