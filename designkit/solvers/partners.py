"""Which units have allowed partners at all."""

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.core.sorting import stable_order
from designkit.solvers.costs import Costs, Rule
from designkit.solvers.finds import Pairs
from designkit.solvers.pricing import cheapest_pairs
from designkit.solvers.tree import build_tree

# A unit that is not settled by so many neighbours is left to the tree.
_TRIES = 200


def allowed_pairs(costs: Costs, most: Integers | int) -> Pairs:
    """For each left unit, up to `most` of its allowed pairs; their costs are not worked out."""
    n_left, n_right = len(costs.left.offsets), len(costs.right.offsets)
    if not n_left or not n_right:
        return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    costs = costs.counting({})
    return cheapest_pairs(
        costs,
        build_tree(costs.right, costs.rules),
        np.zeros(n_right),
        np.full(n_left, np.inf),
        np.broadcast_to(most, n_left),
    )


def count_partners(costs: Costs, most: int = 1) -> Integers:
    """Each left unit's number of allowed partners, counted up to `most`."""
    costs, n_right = costs.counting({}), len(costs.right.offsets)
    if not costs.rules and costs.matrix is None:
        return np.full(len(costs.left.offsets), min(most, n_right))
    counts = np.full(len(costs.left.offsets), -1)
    if len(counts) and n_right and costs.matrix is None:
        _count_among_neighbours(costs, most, counts)
    if len(unsettled := np.flatnonzero(counts < 0)):
        found = allowed_pairs(costs.take(unsettled, np.arange(n_right)), most)
        counts[unsettled] = np.bincount(found.left, minlength=len(unsettled))
    return counts


def in_doubt(
    rule: Rule, values: Floats, left: Booleans, right: Booleans
) -> tuple[Booleans, Booleans]:
    """For one two-sided caliper: the left rows that may lack a partner, and who could be one.

    It takes one pass, where counting partners must sort.
    """
    lowest, width = values.min(), rule.high / 2
    if rule.apart or rule.low != -rule.high or not 0 < np.ptp(values) < width * len(values):
        return left, right
    # Values in one cell are well within reach, and partners are under three cells apart.
    cells = ((values - lowest) / width).astype(np.intp)
    taken, needy = np.zeros((2, cells.max() + 1), dtype=bool)
    taken[cells.compress(right)] = True
    left = left & ~taken.take(cells)
    needy[cells.compress(left)] = True
    return left, right & (np.convolve(needy, np.ones(7))[3:-3] > 0).take(cells)


def _count_among_neighbours(costs: Costs, most: int, counts: Integers) -> None:
    """Settle the units that need only look at their neighbours on the narrowest rule's feature."""
    if any(rule.apart or not rule.low <= 0 <= rule.high for rule in costs.rules):
        return
    rules, left, right = costs.metric.rules, costs.left.features, costs.right.features
    spreads = right[:: len(right) // 1000 + 1].std(axis=0)
    axis = int(np.argmax(spreads / np.maximum(rules[:, 1] - rules[:, 0], 1e-150)))
    order, right = stable_order(left[:, axis]), right.take(stable_order(right[:, axis]), axis=0)
    _scan(left, order, right, rules, axis, most, counts)


@inner
def _scan(
    left: Floats,
    order: Integers,
    right: Floats,
    rules: Floats,
    axis: int,
    most: int,
    counts: Integers,
) -> None:
    place = 0
    for unit in order:
        while place < len(right) and right[place, axis] < left[unit, axis]:
            place += 1
        found, tries = 0, _TRIES + most
        for direction in (1, -1):
            other = place if direction > 0 else place - 1
            while found < most and tries and 0 <= other < len(right):
                if not rules[axis, 0] <= left[unit, axis] - right[other, axis] <= rules[axis, 1]:
                    break
                allowed = True
                for rule in range(len(rules)):
                    step = left[unit, rule] - right[other, rule]
                    allowed &= rules[rule, 0] <= step <= rules[rule, 1]
                found, tries, other = found + allowed, tries - 1, other + direction
        if found == most or tries:
            counts[unit] = found
