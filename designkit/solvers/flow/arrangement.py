"""A problem made ready for a solver: duplicates collapsed, and the nodes in a useful order."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.costs import SAME_CODE, Costs
from designkit.solvers.flow.duplicates import collapse, find_kinds, kinds_along
from designkit.solvers.flow.problem import Duals, FlowProblem
from designkit.solvers.gathering import take_shared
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
        return replace(duals, left=duals.left.take(self.left), right=duals.right.take(self.right))


def is_small(n_left: Integers | int, n_right: Integers | int) -> np.ndarray:
    return np.asarray(n_left * n_right <= DENSE_PAIRS_PER_UNIT * (n_left + n_right))


def is_on_line(costs: Costs) -> bool:
    return costs.left.coordinates.shape[1] == 1 and not costs.squared and costs.matrix is None


def arrange(problem: FlowProblem, *, on_line: bool = False) -> Arrangement:
    """The nodes for the dense route if it is small; else for the line, if asked; else the sparse.

    On the sparse route, strata become a rule. On the others each side is sorted by stratum.
    """
    costs, sides = problem.costs, (problem.left, problem.right)
    if on_line:
        kinds = [kinds_along(costs.left, problem.left), kinds_along(costs.right, problem.right)]
    else:
        kinds = find_kinds(problem)
    strata = [take_shared(side.strata, kind.first) for side, kind in zip(sides, kinds, strict=True)]
    lowest = min(codes.min() for codes in strata if len(codes))
    count = max(codes.max() for codes in strata if len(codes)) - lowest + 1
    sizes = [
        np.bincount(codes - lowest, None, count) if count > 1 else len(codes) for codes in strata
    ]
    route: Literal["dense", "line", "sparse"] = "line" if on_line else "sparse"
    if is_small(*sizes).all():
        route = "dense"
        kinds = [
            kind.reordered(np.lexsort((kind.first, codes)))
            for kind, codes in zip(kinds, strata, strict=True)
        ]
    elif not on_line:
        if count > 1:
            costs = costs.with_rule(SAME_CODE, problem.left.strata, problem.right.strata)
        kinds = [
            kind.reordered(spatial_order(points.take(kind.first), costs.rules))
            for kind, points in zip(kinds, (costs.left, costs.right), strict=True)
        ]
    nodes = collapse(replace(problem, costs=costs), *kinds)
    return Arrangement(nodes, kinds[0].of_units, kinds[1].of_units, route)


def without_strata_rule(problem: FlowProblem) -> Costs:
    """The costs, less any rule that the sparse route has added for the strata."""
    costs = problem.costs
    kept = [
        rule != SAME_CODE
        or (costs.left.features[:, axis] != problem.left.strata).any()
        or (costs.right.features[:, axis] != problem.right.strata).any()
        for axis, rule in enumerate(costs.rules)
    ]
    return costs.with_only(list(map(bool, kept)))
