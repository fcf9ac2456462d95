"""Prices for a crowd that must travel far, from the same problem on fewer and heavier nodes.

Prices found on too few pairs are jagged, so every unit asks for the same few partners and many
rounds pass before the right pairs are in. These prices are smooth, and nearly right in the large.
Even so, partners in a row along the crowd's way are nearly tied, and a small error in the prices
sends everyone to the same one. The pairs that the heavier nodes chose give each unit a way out.
"""

from collections.abc import Callable

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.candidates import merge_pairs
from designkit.solvers.flow.duplicates import Kinds, collapse
from designkit.solvers.flow.problem import FlowProblem, Solution
from designkit.solvers.pricing import cheapest_pairs
from designkit.solvers.tree import build_tree

# So many neighbours become one node.
_MERGED = 8
# A pair of merged nodes is far if it costs so many times as much as a typical pair.
_FAR = 2
# On a line, ties make bidding from such prices slow. In many dimensions, prices are never smooth.
_DIMENSIONS = range(2, 7)


def can_be_thinned(problem: FlowProblem) -> bool:
    """Whether neighbours are alike in all that matters: no ban, priority or count parts them."""
    costs = problem.costs
    return (
        problem.is_large
        and costs.with_distance
        and costs.left.coordinates.shape[1] in _DIMENSIONS
        and len(problem.priorities) == 1
        and not (problem.left.spare or problem.right.spare)
        and all(rule.jump == 0 for rule in costs.rules)
    )


def smooth_duals(
    problem: FlowProblem, solve: Callable[[FlowProblem], Solution], typical: float
) -> tuple[Floats, Pairs]:
    """Duals for the right nodes, and likely pairs. The sides must be in spatial order."""
    left, right = _runs(len(problem.left)), _runs(len(problem.right))
    thinned, count = solve(collapse(problem, left, right)), len(problem.right)
    duals, edges = thinned.duals, thinned.edges
    costs = problem.costs.take(left.first, np.arange(count)).swapped()
    tree = build_tree(costs.right, (), np.arange(len(left.first)))

    def best_offers(limits: Floats, asking: Integers) -> tuple[Pairs, Floats]:
        found = cheapest_pairs(costs, tree, duals.left, limits, np.bincount(asking, None, count))
        return found, found.cost - duals.left[found.right]

    # The best offer from so few nodes is a shade off. The merged nodes' own duals say how much.
    found, offers = best_offers(np.full(count, np.inf), right.first[duals.right != 0][::_MERGED])
    shift = np.median(duals.right[right.of_units[found.left]] - offers) if len(offers) else 0.0
    # A node that may stay idle has no positive dual.
    limit = np.inf if problem.right.low else -shift
    found, offers = best_offers(np.full(count, limit), np.arange(count))
    nodes = np.minimum(found.right * _MERGED + found.left % _MERGED, len(problem.left) - 1)
    pairs = Pairs(nodes, found.left, problem.costs.of_pairs(nodes, found.left))
    lengths = problem.costs.of_pairs(left.first[edges.left], right.first[edges.right])
    far = lengths > _FAR * typical
    pairs = merge_pairs(pairs, _between_runs(problem, edges.left[far], edges.right[far]))
    return np.bincount(found.left, offers + shift, count).astype(float), pairs


def _between_runs(problem: FlowProblem, left_runs: Integers, right_runs: Integers) -> Pairs:
    """Every pair of a node in a left run with a node in the right run beside it."""
    members = np.divmod(np.arange(_MERGED**2), _MERGED)
    left = (_MERGED * left_runs[:, None] + members[0]).ravel()
    right = (_MERGED * right_runs[:, None] + members[1]).ravel()
    exist = (left < len(problem.left)) & (right < len(problem.right))
    return Pairs(left[exist], right[exist], problem.costs.of_pairs(left[exist], right[exist]))


def _runs(count: int) -> Kinds:
    """Consecutive nodes, each run standing at its middle one."""
    middles = np.arange(0, count, _MERGED) + _MERGED // 2
    return Kinds(np.minimum(middles, count - 1), np.arange(count) // _MERGED)
