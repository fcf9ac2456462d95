"""Whole sets by an integer program, on the counts of identical units.

The choice is NP-hard in general, so this suits problems with few distinct pairs.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.solvers.costs import SAME_CODE
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.duplicates import collapse, find_kinds
from designkit.solvers.flow.problem import SHORTFALL, FlowProblem
from designkit.solvers.partners import allowed_pairs, count_partners
from designkit.solvers.whole_sets.highs import Highs

MAX_PAIRS = 100_000


class Program(NamedTuple):
    """A problem on distinct units, with every pair that it allows."""

    nodes: FlowProblem
    # The node of each left unit.
    left: Integers
    pairs: Pairs


def as_program(problem: FlowProblem) -> Program | None:
    """None if there are more than MAX_PAIRS distinct pairs."""
    kinds = find_kinds(problem)
    nodes, left = collapse(problem, *kinds), kinds[0].of_units
    costs = nodes.costs.with_rule(SAME_CODE, nodes.left.strata, nodes.right.strata)
    most = 2 * MAX_PAIRS // len(nodes.left) + 1
    while (counts := count_partners(costs, most)).sum() <= MAX_PAIRS:
        if counts.max() < most:
            return Program(nodes, left, allowed_pairs(costs, counts))
        most *= 4
    return None


def best_by_program(program: Program, least_right: int | None, highs: Highs) -> Booleans | None:
    """The most left units, then the most right units, then the other priorities, then least cost.

    With `least_right`, so many right units suffice; the answer is None if they cannot be had.
    Each right unit has at most one partner.
    """
    nodes, units, pairs = program
    left, right, n_pairs = nodes.left, nodes.right, len(pairs.left)
    # The variables: each pair's flow, each left node's sets, and each category's excess.
    sizes = [n_pairs, len(left), *(len(nodes.targets(k)) for k in range(len(nodes.balance_levels)))]
    ends = np.cumsum([0, *sizes])
    flows, sets, *excesses = (
        sparse.eye_array(size, ends[-1], k=start, format="csr")
        for size, start in zip(sizes, ends, strict=False)
    )
    by_left, by_right = _sums(pairs.left, len(left)) @ flows, _sums(pairs.right, len(right)) @ flows
    room = np.minimum(right.counts[pairs.right], left.high).astype(float)
    at_most_zero = [
        left.low * sets - by_left,
        by_left - left.high * sets,
        flows - sparse.diags_array(room) @ sets[pairs.left],
    ]
    for level, excess in enumerate(excesses):
        had = _sums(right.categories[:, level], excess.shape[0]) @ by_right
        wanted = _sums(left.categories[:, level], excess.shape[0]) @ sets
        at_most_zero.append(had - left.low * wanted - excess)
    constraints = [
        LinearConstraint(sparse.vstack(at_most_zero), -np.inf, 0),
        LinearConstraint(by_right, -np.inf, right.counts),
    ]

    objectives: list[Floats] = [-sets.sum(axis=0)]
    if least_right is not None:
        constraints.append(LinearConstraint(flows.sum(axis=0), least_right, np.inf))
    elif left.high > left.low:
        objectives.append(-flows.sum(axis=0))
    for name in nodes.priorities:
        if name in nodes.balance_levels:
            objectives.append(excesses[nodes.balance_levels.index(name)].sum(axis=0))
        elif name != SHORTFALL:
            counting = nodes.costs.weighted({name: 1.0}, with_distance=False)
            objectives.append(counting.of_pairs(pairs.left, pairs.right) @ flows)
    distances = nodes.costs.weighted({}).of_pairs(pairs.left, pairs.right)
    # HiGHS's tolerances are absolute, so the costs are brought to a size that dwarfs them.
    typical = np.median(distances[distances > 0]) if distances.any() else 1
    objectives.append(1e3 * distances / typical @ flows)

    is_set = sets.sum(axis=0) > 0
    upper = np.full(ends[-1], np.inf)
    upper[:n_pairs], upper[is_set] = right.counts[pairs.right], left.counts
    # Given whole sets, the rest is a flow, which is whole by itself.
    point = highs.minimise(
        objectives, constraints=constraints, integrality=is_set, bounds=Bounds(0, upper)
    )
    return None if point is None else _first_units(units, np.round(point[is_set]))


def _sums(groups: Integers, count: int) -> sparse.csr_array:
    """The matrix that adds up a vector by group."""
    places = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, places)), shape=(count, len(groups)))


def _first_units(nodes: Integers, wanted: Floats) -> Booleans:
    """Of each node's units, the first so many."""
    order, counts = np.argsort(nodes, kind="stable"), np.bincount(nodes)
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return turns < wanted[nodes]
