"""From a problem on units to its optimal pairs, by whichever route suits it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from designkit._arrays import Integers
from designkit.solvers.costs import Costs, Rule
from designkit.solvers.flow.duplicates import collapse, expand
from designkit.solvers.flow.line import is_on_line, solve_on_line
from designkit.solvers.flow.priorities import priority_values, solve_in_order, solve_priorities_only
from designkit.solvers.flow.problem import SHORTFALL, Duals, FlowProblem, Solution
from designkit.solvers.flow.rounds import Report
from designkit.solvers.tree import spatial_order

# With no more pairs than this for each unit, it is quickest to take them all.
DENSE_PAIRS_PER_UNIT = 24
_GOOD_GAP = 2e-7


@dataclass(frozen=True)
class Matching:
    """Pairs of units, with duals for each unit."""

    left: Integers
    right: Integers
    total: float
    # On the total, among the solutions that meet the priorities as well as this one.
    lower_bound: float
    duals: Duals
    proofs: dict[str, Duals]
    pairs_stored: int
    rounds: int


def is_small(n_left: Integers | int, n_right: Integers | int) -> np.ndarray:
    return np.asarray(n_left * n_right <= DENSE_PAIRS_PER_UNIT * (n_left + n_right))


def solve(problem: FlowProblem, report: Report = lambda state: None) -> Matching:
    """Each side must be sorted by stratum, and in random order within one."""
    nodes, left_nodes, right_nodes, route = _arrange(problem)
    attempts: list[Callable[[], Solution | None]] = [
        lambda: solve_in_order(nodes, report, dense=route == "dense", noisy=True),
        lambda: solve_in_order(nodes, report, dense=route == "dense", noisy=False),
    ]
    if route == "line":
        attempts[:0] = [lambda: _if_allowed(nodes, True), lambda: _if_allowed(nodes, False)]
    matchings = []
    for attempt in attempts:
        if (solution := attempt()) is None:
            continue
        matchings.append(_on_units(problem, nodes, solution, left_nodes, right_nodes))
        if matchings[-1].total - matchings[-1].lower_bound <= _GOOD_GAP * matchings[-1].total:
            break
    return min(matchings, key=lambda matching: matching.total - matching.lower_bound)


def least_shortfall(problem: FlowProblem) -> int:
    """How many partners are lacking at best, whatever the cost."""
    nodes, _, _, route = _arrange(problem)
    best = solve_priorities_only(
        nodes, {SHORTFALL: 1.0}, lambda state: None, route == "dense", None
    )
    return priority_values(nodes, best.edges)[SHORTFALL]


def _arrange(problem: FlowProblem) -> tuple[FlowProblem, Integers, Integers, str]:
    """The problem on distinct nodes in a useful order, each unit's node, and the route."""
    nodes, left_nodes, right_nodes = collapse(problem)
    left, right = nodes.left.strata, nodes.right.strata
    strata = np.union1d(left, right) if _has_strata(left, right) else np.r_[left[:1], right[:1]][:1]
    sizes = [
        np.searchsorted(s, strata, "right") - np.searchsorted(s, strata) for s in (left, right)
    ]
    if is_small(*sizes).all():
        return nodes, left_nodes, right_nodes, "dense"
    on_line = len(strata) == 1 and is_on_line(nodes)
    if len(strata) > 1:
        nodes = replace(nodes, costs=nodes.costs.with_rule(Rule(-0.5, 0.5), left, right))
    orders = [
        spatial_order(points, nodes.costs.rules) for points in (nodes.costs.left, nodes.costs.right)
    ]
    places = [np.empty_like(order) for order in orders]
    for place, order in zip(places, orders, strict=True):
        place[order] = np.arange(len(order))
    route = "line" if on_line else "sparse"
    return nodes.take(*orders), places[0][left_nodes], places[1][right_nodes], route


def _has_strata(left: Integers, right: Integers) -> bool:
    return len({*left[:1], *left[-1:], *right[:1], *right[-1:]}) > 1


def _if_allowed(nodes: FlowProblem, noisy: bool) -> Solution | None:
    """The optimum on the line, if it happens to meet every rule and every other priority."""
    solution = solve_on_line(nodes, noisy)
    edges = solution.edges
    plain = replace(nodes.costs, rules=()).of_pairs(edges.left, edges.right)
    if (nodes.costs.of_pairs(edges.left, edges.right) > plain).any():
        return None
    values = priority_values(nodes, edges)
    return None if any(values[name] for name in values if name != SHORTFALL) else solution


def _on_units(
    problem: FlowProblem,
    nodes: FlowProblem,
    solution: Solution,
    left_nodes: Integers,
    right_nodes: Integers,
) -> Matching:
    def spread(duals: Duals) -> Duals:
        return replace(duals, left=duals.left[left_nodes], right=duals.right[right_nodes])

    left, right = expand(problem, solution.edges, left_nodes, right_nodes)
    distances: Costs = problem.costs.weighted({})
    total = float(distances.of_pairs(left, right).sum())
    values = priority_values(nodes, solution.edges)
    charged = sum(weight * values[name] for name, weight in solution.duals.weights.items())
    return Matching(
        left=left,
        right=right,
        total=total,
        lower_bound=min(max(solution.bound - charged, 0.0), total),
        duals=spread(solution.duals),
        proofs={name: spread(duals) for name, duals in solution.proofs.items()},
        pairs_stored=solution.pairs_stored,
        rounds=solution.rounds,
    )
