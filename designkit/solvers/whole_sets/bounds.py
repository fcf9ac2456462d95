"""How far a choice of whole sets can be from the best, in sets and in distance."""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.solvers.costs import Costs
from designkit.solvers.partners import count_partners
from designkit.solvers.pricing import cheapest_pairs
from designkit.solvers.tree import build_tree

# The flow's prices hold the weight of a priority, so shares of the largest are taken off them all.
_DISCOUNTS = (0.0, 0.5, 0.9, 1.0)


class SetsBound(NamedTuple):
    """A left unit can have `open_partners` at most, apart from the `scarce` right units."""

    most_sets: int
    scarce: Booleans
    open_partners: Integers


class DistanceBound(NamedTuple):
    """Right units' prices, none positive, and each left unit's dearest partner at those prices."""

    least_distance: float
    left: Floats
    right: Floats


def bound_sets(
    costs: Costs, size: int, strata: tuple[Integers, Integers], scarce: Booleans
) -> SetsBound:
    """Every pair uses a scarce right unit, or is one of a left unit's few pairs with the others."""
    others = costs.take(np.arange(len(strata[0])), np.flatnonzero(~scarce))
    open_partners = count_partners(others, size)
    pairs = np.bincount(np.concatenate(strata), np.r_[open_partners, scarce])
    return SetsBound(int((pairs // size).sum()), scarce, open_partners)


def bound_distance(
    costs: Costs, size: int, sets: int, prices: Floats, dear: Booleans
) -> DistanceBound:
    """For designs of at least so many sets. Every left unit must have `size` allowed partners.

    Let right units be shared, at a price. Each left unit then takes its cheapest partners. The
    `dear` right units are those whose prices hold the weight of a missing partner.
    """
    n_left, tree = len(costs.left.offsets), build_tree(costs.right, costs.rules)
    best, lowest = None, prices.min()
    trials = [prices - share * lowest for share in _DISCOUNTS[: None if lowest < 0 else 1]]
    if dear.any():
        trials.append(prices - dear * (prices[dear].max() - prices[~dear].min(initial=0)))
    for trial in trials:
        right = np.minimum(trial, 0)
        found = cheapest_pairs(costs, tree, right, np.full(n_left, np.inf), np.full(n_left, size))
        charged = (found.cost - right[found.right]).reshape(n_left, size)
        bound = float(np.sort(charged.sum(axis=1))[:sets].sum() + right.sum())
        if best is None or bound > best.least_distance:
            best = DistanceBound(bound, charged.max(axis=1), right)
    assert best is not None
    return best
