"""On a line, the right nodes that no optimum can use are left out before solving.

An optimum passes over no idle right unit. So it uses only those that would be taken if every left
unit looked one way, or the other. One more node is kept past each run of them. That node stays
idle and is nearer than any left out, so the duals that respect it respect them too.
"""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.solvers.flow.problem import Duals, FlowProblem, Solution


def usable_right(problem: FlowProblem) -> Integers | None:
    """For a problem arranged for the line. None if all must be kept."""
    left, right = problem.left, problem.right
    if not problem.is_large or right.low or right.high > 1 or problem.balance_levels:
        return None
    # Each side is sorted by stratum.
    if len({*left.strata[[0, -1]], *right.strata[[0, -1]]}) > 1:
        return None
    own, other = problem.costs.left.coordinates[:, 0], problem.costs.right.coordinates[:, 0]
    places, needs = np.searchsorted(other, own), left.high * left.counts
    stops = _last_taken(places, needs, right.counts)
    starts = len(right) - _last_taken(len(right) - places[::-1], needs[::-1], right.counts[::-1])
    starts, stops = np.maximum(starts[::-1] - 1, 0), np.minimum(stops + 1, len(right))
    # Both ends only rise, so the runs are kept apart by starting each where the last one stopped.
    starts[1:] = np.maximum(starts[1:], stops[:-1])
    sizes = stops - starts
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


def _last_taken(places: Integers, needs: Integers, counts: Integers) -> Integers:
    """Left nodes take units in turn, each from its place on. Returns the node after their last."""
    before, taken = np.r_[0, np.cumsum(counts)], np.cumsum(needs)
    return np.searchsorted(before, taken + np.maximum.accumulate(before[places] - taken + needs))


def with_all_right(solution: Solution, usable: Integers, count: int) -> Solution:
    """The solution on the `usable` right nodes, as one on all `count` of them."""

    def spread(duals: Duals) -> Duals:
        right: Floats = np.zeros(count)
        right[usable] = duals.right
        return replace(duals, right=right)

    return replace(
        solution,
        edges=solution.edges._replace(right=usable[solution.edges.right]),
        duals=spread(solution.duals),
        proofs={name: spread(duals) for name, duals in solution.proofs.items()},
    )
