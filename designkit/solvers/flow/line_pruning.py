"""On a line, the right nodes that no optimum can use are left out before solving.

An optimum passes over no idle right unit. So it uses only those that would be taken if every left
unit looked one way, or the other. One more node is kept past each run of them. That node stays
idle and is nearer than any left out, so the duals that respect it respect them too.
"""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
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
    kept, needs = np.zeros(len(right), dtype=bool), left.high * left.counts
    for way in (1, -1):
        _mark_taken(own, needs, other, right.counts, way, kept)
    return np.flatnonzero(kept)


@inner
def _mark_taken(
    own: Floats, needs: Integers, other: Floats, counts: Integers, way: int, kept: Booleans
) -> None:
    """Going one `way`, mark each right node that is reached with units waiting, and the next."""
    left, right = (0, 0) if way > 0 else (len(own) - 1, len(other) - 1)
    waiting, was_taken = 0, False
    while 0 <= right < len(other):
        # A left node lies just before the right nodes that share its position.
        while 0 <= left < len(own) and (own[left] <= other[right]) == (way > 0):
            waiting, left = waiting + needs[left], left + way
        kept[right] |= was_taken | (waiting > 0)
        was_taken, waiting, right = waiting > 0, max(waiting - counts[right], 0), right + way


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
