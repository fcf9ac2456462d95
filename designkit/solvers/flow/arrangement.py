"""A problem made ready for a solver: duplicates collapsed, and the nodes in a useful order."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.solvers.costs import Costs, Rule
from designkit.solvers.flow.duplicates import collapse, find_kinds
from designkit.solvers.flow.problem import Duals, FlowProblem
from designkit.solvers.sorting import stable_order
from designkit.solvers.tree import spatial_order

# With no more pairs than this for each unit, it is quickest to take them all.
DENSE_PAIRS_PER_UNIT = 24


class Arrangement(NamedTuple):
    nodes: FlowProblem
    # The node of each of the original problem's units.
    left: Integers
    right: Integers
    route: Literal["dense", "line", "sparse"]

    def spread(self, duals: Duals) -> Duals:
        """The nodes' duals as those of their units."""
        return replace(duals, left=duals.left[self.left], right=duals.right[self.right])


def is_small(n_left: Integers | int, n_right: Integers | int) -> np.ndarray:
    return np.asarray(n_left * n_right <= DENSE_PAIRS_PER_UNIT * (n_left + n_right))


def is_on_line(costs: Costs) -> bool:
    return costs.left.coordinates.shape[1] == 1 and not costs.squared and costs.matrix is None


def arrange(problem: FlowProblem, *, on_line: bool = False) -> Arrangement:
    """The nodes for the dense route if it is small; else for the line, if asked; else the sparse.

    On the sparse route, strata become a rule. On the others each side is sorted by stratum.
    """
    kinds, costs = find_kinds(problem), problem.costs
    left, right = (
        problem.left.strata.take(kinds[0].first),
        problem.right.strata.take(kinds[1].first),
    )
    strata = np.concatenate([left, right])
    strata -= strata.min()
    sizes = [np.bincount(side, None, strata.max() + 1) for side in np.split(strata, [len(left)])]
    route: Literal["dense", "line", "sparse"] = "sparse"
    orders: list[Integers]
    if is_small(*sizes).all():
        route, orders = "dense", [np.argsort(side, kind="stable") for side in (left, right)]
    elif on_line:
        route = "line"
        orders = [
            order_along(points.coordinates[:, 0].take(side.first), codes)
            for points, side, codes in zip(
                (costs.left, costs.right), kinds, (left, right), strict=True
            )
        ]
    else:
        if strata.any():
            costs = costs.with_rule(Rule(-0.5, 0.5), problem.left.strata, problem.right.strata)
        distinct = costs.take(kinds[0].first, kinds[1].first)
        orders = [spatial_order(points, costs.rules) for points in (distinct.left, distinct.right)]
    kinds = [side.reordered(order) for side, order in zip(kinds, orders, strict=True)]
    nodes = collapse(replace(problem, costs=costs), *kinds)
    return Arrangement(nodes, kinds[0].of_units, kinds[1].of_units, route)


def order_along(positions: Floats, strata: Integers) -> Integers:
    """By stratum, then by position, then as they come."""
    order = stable_order(positions)
    if len(strata) and strata.min() < strata.max():
        order = order[stable_order(strata[order])]
    return order
