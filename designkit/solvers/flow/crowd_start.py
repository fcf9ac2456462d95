"""Prices for a crowd that must travel far, from the same problem on fewer and heavier nodes.

Prices found on too few pairs are jagged, so every unit asks for the same few partners and many
rounds pass before the right pairs are in. These prices are smooth, and nearly right in the large.
Even so, partners in a row along the crowd's way are nearly tied, and a small error in the prices
sends everyone to the same one. The pairs that the heavier nodes chose give each unit a way out.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.sorting import stable_order
from designkit.core.threads import dot
from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.candidates import merge_pairs
from designkit.solvers.flow.duplicates import Kinds, collapse, distinct_rows
from designkit.solvers.flow.problem import FlowProblem, Solution
from designkit.solvers.pricing import cheapest_pairs
from designkit.solvers.tree import build_tree

# So many neighbours become one node.
_MERGED = 8
# A pair of merged nodes is far if it costs so many times as much as a typical pair.
_FAR = 2
# In many dimensions, prices are never smooth.
_DIMENSIONS = range(1, 7)
# Where fewer nodes share a label, on average, those that are merged lie too far apart.
_LEAST_WITH_LABEL = 50
# A caliper's variable is continuous if the caliper usually spans more distinct values than this.
_MOST_IN_CALIPER = 16
# Made soft, it charges for each width of excess as for so many spreads of the widest coordinate.
_STIFFNESS = 10
# In more dimensions, the nodes that are merged lie about as far apart as a caliper is wide.
_MOST_TO_SOFTEN = 2


class _Runs(NamedTuple):
    """The nodes of one side, merged."""

    kinds: Kinds
    # [run, place], with -1 after the end of a short run.
    members: Integers


def thinnable(problem: FlowProblem) -> FlowProblem | None:
    """The problem or one much like it, if enough neighbours are alike in all that matters."""
    costs = problem.costs
    if not (
        problem.is_large
        and costs.with_distance
        and costs.left.coordinates.shape[1] in _DIMENSIONS
        and not (problem.balance_levels or problem.left.spare or problem.right.spare)
    ):
        return None
    if _have_few_labels(costs):
        return problem
    if costs.left.coordinates.shape[1] > _MOST_TO_SOFTEN:
        return None
    # Where most positions are shared, the caliper is all that tells the nodes apart.
    if _MERGED * len(distinct_rows(costs.right.coordinates.copy()).first) < len(problem.right):
        return None
    rules = tuple(_softened(costs, axis) for axis in range(len(costs.rules)))
    costs = replace(costs, rules=rules)
    return replace(problem, costs=costs) if _have_few_labels(costs) else None


def _have_few_labels(costs: Costs) -> bool:
    sizes = (np.bincount(_labels(side, costs.rules)).mean() for side in (costs.left, costs.right))
    return all(size > _LEAST_WITH_LABEL for size in sizes)


def _softened(costs: Costs, axis: int) -> Rule:
    """A hard caliper on a continuous variable as a steep soft one, and any other rule as it is.

    Left hard, it could ban the only pair of merged nodes that stands for some allowed pairs.
    """
    rule = costs.rules[axis]
    if rule.jump < np.inf or rule.apart:
        return rule
    values = np.unique(costs.right.features[:, axis])
    width = min(rule.high - rule.low, _spread(values))
    if np.median(np.searchsorted(values, values + width) - range(len(values))) <= _MOST_IN_CALIPER:
        return rule
    charge = _STIFFNESS * _spread(costs.right.coordinates) ** (1 + costs.squared)
    return rule._replace(jump=0.0, slope=charge / width) if charge else rule


def _spread(values: Floats) -> float:
    """The widest interquartile range, which no outlier can move."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75], axis=0), axis=0).max())


def smooth_duals(
    problem: FlowProblem, actual: Costs, solve: Callable[[FlowProblem], Solution], typical: float
) -> tuple[Floats, Pairs, float]:
    """Duals for the right nodes, likely pairs at their `actual` costs, and the mean distance.

    The problem must be `thinnable`, with its sides in spatial order.
    """
    costs = problem.costs
    left, left_members = _runs(_labels(costs.left, costs.rules))
    right, right_members = _runs(_labels(costs.right, costs.rules))
    thinned, count = solve(collapse(problem, left, right)), len(problem.right)
    duals, edges = thinned.duals, thinned.edges
    costs = costs.take(left.first, np.arange(count)).swapped()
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
    nodes = left_members[found.right, found.left % _MERGED]
    nodes = np.where(nodes < 0, left.first[found.right], nodes)
    pairs = Pairs(nodes, found.left, actual.of_pairs(nodes, found.left))
    ends = left.first[edges.left], right.first[edges.right]
    far = problem.costs.of_pairs(*ends) > _FAR * typical
    between = _between_runs(actual, left_members[edges.left[far]], right_members[edges.right[far]])
    pairs = merge_pairs(pairs, between).allowed()
    mean = dot(problem.costs.weighted({}).of_pairs(*ends), edges.flow) / max(edges.flow.sum(), 1)
    return np.bincount(found.left, offers + shift, count).astype(float), pairs, mean


def _between_runs(costs: Costs, left_runs: Integers, right_runs: Integers) -> Pairs:
    """Every pair of a node in a left run with a node in the right run beside it."""
    left, right = left_runs.repeat(_MERGED), np.tile(right_runs, _MERGED).ravel()
    exist = (left >= 0) & (right >= 0)
    return Pairs(left[exist], right[exist], costs.of_pairs(left[exist], right[exist]))


def _labels(points: Points, rules: tuple[Rule, ...]) -> Integers:
    """A code for each node's values of all the variables that can ban a pair or charge a weight.

    Only nodes of one label are merged, so these rules treat a run just as they do its nodes.
    """
    axes = [axis for axis, rule in enumerate(rules) if rule.jump]
    return distinct_rows(points.features.take(axes, axis=1)).of_units


def _runs(labels: Integers) -> _Runs:
    """Consecutive nodes of one label. Each run stands at its middle node, in spatial order."""
    order, sizes = stable_order(labels), np.bincount(labels)
    places = (np.arange(len(labels)) - np.repeat(np.cumsum(sizes) - sizes, sizes)) % _MERGED
    runs, of_nodes = np.cumsum(places == 0) - 1, np.empty_like(order)
    of_nodes[order] = runs
    members = np.full((runs[-1] + 1, _MERGED), -1)
    members[runs, places] = order
    middles = members[:, : _MERGED // 2 + 1].max(axis=1)
    in_space = stable_order(middles)
    return _Runs(Kinds(middles, of_nodes).reordered(in_space), members[in_space])
