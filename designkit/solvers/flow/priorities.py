"""Exact priorities: each is met as well as it can be before the next, and the cost comes last.

Weights that are large enough for any problem would drown the costs in rounding. So moderate
weights are tried, and then tested: if a priority is not met in full, the problem is solved again
without costs, which either proves that it can be met no better or shows that a weight must rise.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from designkit.core.arrays import Floats
from designkit.core.threads import dot
from designkit.solvers.flow.arrangement import arrange
from designkit.solvers.flow.problem import (
    SHORTFALL,
    Duals,
    Edges,
    FlowProblem,
    Solution,
    merged_edges,
)
from designkit.solvers.flow.regions import Regions, find_regions
from designkit.solvers.flow.rounds import Report, solve_from, solve_weighted

_FIRST_RATIO = 4.0
# One more partner can take a long chain of exchanges, and a weight too low costs a whole solve.
_SHORTFALL_RATIO = 64.0
# In a large problem so can a gain in the last priority, which takes this factor from the first.
_LONGER_CHAINS = 8.0
_RAISE = 16.0
_SAMPLED_PAIRS = 257


# Minimises the weighted priorities alone: the values reached, and the proof.
Prover = Callable[[dict[str, float]], tuple[dict[str, int], Duals]]


class WeightedSolver(Protocol):
    """Minimises the cost plus each priority times its weight. `hint` holds pairs worth trying."""

    def __call__(
        self, problem: FlowProblem, weights: dict[str, float], *, hint: Edges | None
    ) -> Solution: ...


def priority_values(problem: FlowProblem, edges: Edges) -> dict[str, int]:
    """How far these pairs fall short on each priority."""
    left, right = problem.left, problem.right
    lacking = [
        np.maximum(side.low * side.counts - np.bincount(ends, edges.flow, len(side)), 0)
        if side.low
        else np.zeros(len(side))
        for side, ends in ((left, edges.left), (right, edges.right))
    ]
    values = {
        SHORTFALL: sum(
            max(lack.sum() - side.spare * side.low, 0)
            for lack, side in zip(lacking, (left, right), strict=True)
        )
    }
    for level, name in enumerate(problem.balance_levels):
        targets = problem.targets(level)
        used = np.bincount(right.categories[edges.right, level], edges.flow, len(targets))
        waived = np.bincount(left.categories[:, level], lacking[0], len(targets))
        values[name] = np.maximum(used + waived - targets, 0).sum()
    for name in problem.priorities:
        if name not in values:
            counting = problem.costs.weighted({name: 1.0}, with_distance=False)
            values[name] = dot(counting.of_pairs(edges.left, edges.right), edges.flow)
    return {name: round(values[name]) for name in problem.priorities}


def best_priorities(
    problem: FlowProblem,
    weights: dict[str, float],
    report: Report = lambda state: None,
    hint: Edges | None = None,
) -> tuple[dict[str, int], Duals]:
    """A `Prover` for any problem. It starts from the design in `hint`."""
    if problem.balance_levels and list(weights) == [SHORTFALL]:
        # Balance has no bearing on the shortfall, and without it there are quicker routes.
        unbalanced = replace(problem, balance_levels=(), priorities=(SHORTFALL,))
        if regions := find_regions(unbalanced, report):
            return {SHORTFALL: regions.shortfall}, regions.proof
    # Without costs, far more units are alike.
    arrangement = arrange(replace(problem, costs=problem.costs.counting(weights)))
    nodes = arrangement.nodes
    if hint is None or arrangement.route == "dense":
        best = solve_weighted(nodes, weights, report, dense=arrangement.route == "dense")
    else:
        start = merged_edges(arrangement.left[hint.left], arrangement.right[hint.right], hint.flow)
        best = solve_from(nodes, weights, report, start)
    return priority_values(nodes, best.edges), arrangement.spread(best.duals)


def solve_in_order(
    problem: FlowProblem,
    solver: WeightedSolver,
    report: Report,
    scale: float = np.inf,
    regions: Regions | None = None,
    prover: Prover | None = None,
    weights: dict[str, float] | None = None,
) -> Solution:
    """The best pairs, with a proof for each priority that they do not meet in full.

    Unless given, the weights start from the cost of an ordinary pair, or from a lesser `scale`.
    """
    names = problem.priorities
    # Each priority's weight is its ratio times the weight of the next.
    ratios = np.full(len(names), _FIRST_RATIO)
    ratios[0] = _SHORTFALL_RATIO
    if problem.is_large:
        ratios[0] /= _LONGER_CHAINS
        ratios[-1] *= _LONGER_CHAINS
    unit = min(_ordinary_cost(problem), scale)
    if weights:
        steps = np.array([*weights.values(), unit])
        ratios = steps[:-1] / steps[1:]
    rounds, hint = 0, None
    while True:
        weights = _weights(names, ratios, unit)
        if np.isinf(weights[names[0]]):
            raise AssertionError("some finite weight puts each priority before the next")
        weighted = replace(problem, costs=problem.costs.weighted(weights))
        solution = solver(weighted, weights, hint=hint)
        rounds += solution.rounds
        hint = solution.edges
        if prover:
            # It is quick only if these pairs are best at the ratios tried, so those start high.
            outcome = _prove(problem, hint, prover, regions, _FIRST_RATIO * _RAISE)
        else:
            priced = partial(best_priorities, problem, report=report, hint=hint)
            outcome = _prove(problem, hint, priced, regions, _FIRST_RATIO)
        if isinstance(outcome, dict):
            return replace(solution, proofs=outcome, rounds=rounds)
        position, can_be_met = outcome
        # A weight on shortfall that is never paid does no harm, however large.
        ratios[position] *= _RAISE ** (6 if can_be_met and position == 0 else 1)


def _weights(names: tuple[str, ...], ratios: Floats, unit: float) -> dict[str, float]:
    return dict(zip(names, (unit * np.cumprod(ratios[::-1])[::-1]).tolist(), strict=True))


def _prove(
    problem: FlowProblem, edges: Edges, prover: Prover, regions: Regions | None, ratio: float
) -> dict[str, Duals] | tuple[int, bool]:
    """The proofs; or else which priority's weight is too small, and whether it can be met."""
    values = priority_values(problem, edges)
    # A proof counts whole numbers, so it must not inherit ratios that large costs called for.
    ratios = np.full(len(values), ratio)
    proofs = {}
    for position, name in enumerate(problem.priorities):
        if not values[name]:
            continue
        if name == SHORTFALL and regions and values[name] == regions.shortfall:
            proofs[name] = regions.proof
            continue
        so_far = problem.priorities[: position + 1]
        while True:
            weights = _weights(so_far, ratios[: position + 1], 1 / ratios[position])
            rival, proofs[name] = prover(weights)
            if sum(weights[other] * (values[other] - rival[other]) for other in so_far) <= 0:
                break
            first = next(other for other in so_far if rival[other] != values[other])
            if rival[first] < values[first]:
                return so_far.index(first), rival[first] == 0
            # The rival gains only by giving up something more important.
            ratios[so_far.index(first)] *= _RAISE
    return proofs


def _ordinary_cost(problem: FlowProblem) -> float:
    """The cost of two units taken at random, as a yardstick for the first weights."""
    if not len(problem.left) or not len(problem.right):
        return 1.0
    draws = np.arange(_SAMPLED_PAIRS) * 2_654_435_761
    left, right = draws % len(problem.left), (draws >> 7) % len(problem.right)
    rules = tuple(rule._replace(jump=0.0) for rule in problem.costs.rules)
    costs = replace(problem.costs, rules=rules).of_pairs(left, right)
    costs = costs[(costs > 0) & (costs < np.inf)]
    return float(np.median(costs)) if len(costs) else 1.0
