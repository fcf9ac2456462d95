"""From a problem on units to its optimal pairs, by whichever route suits it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.flow.arrangement import Arrangement, arrange, is_on_line
from designkit.solvers.flow.bound import GOOD_GAP
from designkit.solvers.flow.duplicates import expand
from designkit.solvers.flow.layered_solver import solve_in_layers
from designkit.solvers.flow.layers import find_layers
from designkit.solvers.flow.line import Line, OffTheLineError, solve_on_line, suits_line
from designkit.solvers.flow.line_balance import balance_on_line
from designkit.solvers.flow.line_pruning import usable_right, with_all_right
from designkit.solvers.flow.line_reach import calipers_along
from designkit.solvers.flow.near_exact import as_exact, with_weight
from designkit.solvers.flow.priorities import best_priorities, priority_values, solve_in_order
from designkit.solvers.flow.problem import SHORTFALL, Duals, FlowProblem, Solution
from designkit.solvers.flow.regions import find_regions, solve_by_region
from designkit.solvers.flow.rounds import Report, solve_weighted
from designkit.solvers.flow.swaps import solve_by_swaps
from designkit.solvers.flow.two_sided import solve_two_sided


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


def solve(problem: FlowProblem, report: Report = lambda state: None) -> Matching:
    """Within a stratum, each side must be in random order: ties go to the earlier unit."""
    matchings = []
    for matching in _attempts(problem, report):
        if matching.total - matching.lower_bound <= GOOD_GAP * matching.total:
            return matching
        matchings.append(matching)
    return min(matchings, key=lambda matching: matching.total - matching.lower_bound)


def _attempts(problem: FlowProblem, report: Report) -> Iterator[Matching]:
    """Matchings by ever more careful means, for as long as the last one's gap is too wide."""
    exact = as_exact(problem) if is_on_line(problem.costs) else None
    if exact and _is_worth_trying(exact):
        matching, priority = solve(exact, report), problem.priorities[1]
        if SHORTFALL not in matching.proofs:
            proofs = {name: with_weight(each, priority) for name, each in matching.proofs.items()}
            yield replace(matching, duals=with_weight(matching.duals, priority), proofs=proofs)
    arrangement = arrange(problem, on_line=is_on_line(problem.costs))
    if arrangement.route == "line":
        for solution in _on_lines(arrangement.nodes, suits_line(problem), report):
            yield _on_units(problem, arrangement, solution)
        arrangement = arrange(problem)
    nodes, on_units = arrangement.nodes, partial(_on_units, problem, arrangement)
    dense = arrangement.route == "dense"
    solver = partial(solve_weighted, report=report, dense=dense)
    if regions := None if dense else find_regions(nodes, report):
        solver = partial(solve_by_region, report=report, regions=regions)
    in_order = partial(solve_in_order, nodes, report=report, regions=regions)
    yield (last := on_units(in_order(solver)))
    # Weights far above the costs of the pairs in use leave too few digits for those costs.
    scale = np.inf
    while (mean_cost := last.total / len(last.left)) < scale / 2:
        scale = mean_cost
        yield (last := on_units(in_order(partial(solver, noisy=False), scale=scale)))


def _is_worth_trying(exact: FlowProblem) -> bool:
    """Whether the problem has a quick route, and might leave nobody short."""
    if suits_line(exact):
        return True
    if (layers := find_layers(exact)) is None:
        return False
    if layers.calipers.axes:
        return True
    counting = replace(exact, priorities=(SHORTFALL,), balance_levels=())
    return not best_priorities(counting, {SHORTFALL: 1.0})[0][SHORTFALL]


def _on_lines(nodes: FlowProblem, one_will_do: bool, report: Report) -> Iterator[Solution]:
    """Solutions on one line, and then on layers, unless they break a rule; or else by swaps."""
    if nodes.is_two_sided and (calipers := calipers_along(nodes)).by_both:
        yield from filter(None, [solve_two_sided(nodes, calipers, report)])
        return
    if one_will_do:
        yield from _on_one_line(nodes, report)
    if layers := find_layers(nodes):
        with suppress(OffTheLineError):
            for noisy in (True, False):
                yield solve_in_layers(nodes, layers, report, noisy)
    elif one_will_do:
        yield from filter(None, [solve_by_swaps(nodes, calipers_along(nodes), report)])


def _on_one_line(nodes: FlowProblem, report: Report) -> Iterator[Solution]:
    calipers, usable = calipers_along(nodes), usable_right(nodes)
    kept = nodes if usable is None else nodes.take(np.arange(len(nodes.left)), usable)
    # A soft caliper slows the sweep, and often no pair is beyond it.
    for held in dict.fromkeys([calipers.without_soft(), calipers]):
        with suppress(OffTheLineError):
            for noisy in (True, False):
                line = Line(kept, noisy, held)
                if nodes.balance_levels:
                    yield balance_on_line(line, report)
                elif usable is None:
                    yield solve_on_line(line)
                else:
                    yield with_all_right(solve_on_line(line), usable, len(nodes.right))


def _on_units(problem: FlowProblem, arrangement: Arrangement, solution: Solution) -> Matching:
    left, right = expand(problem, solution.edges, arrangement.left, arrangement.right)
    total = float(problem.costs.weighted({}).of_pairs(left, right).sum())
    values = priority_values(arrangement.nodes, solution.edges)
    charged = sum(weight * values[name] for name, weight in solution.duals.weights.items())
    return Matching(
        left=left,
        right=right,
        total=total,
        lower_bound=min(max(solution.bound - charged, 0.0), total),
        duals=arrangement.spread(solution.duals),
        proofs={name: arrangement.spread(duals) for name, duals in solution.proofs.items()},
        pairs_stored=solution.pairs_stored,
        rounds=solution.rounds,
    )
