"""Calipers on the line where the units of both sides may take several partners.

The limits on the flow then do not quite hold the calipers. The duals on the line still give a true
bound, and mostly prove its pairs optimal. If not, both start the search over all pairs.

A soft caliper, or a caliper along layers, can count the reach of the right units only. Where those
crowd, each takes just the partners that it needs, so the limit must count no more than that. A
sweep with the hard calipers alone shows which they are.
"""

import numpy as np

from designkit.core.threads import dot
from designkit.solvers.flow.bound import GOOD_GAP, dual_bound
from designkit.solvers.flow.layered_solver import solve_in_layers
from designkit.solvers.flow.layers import find_layers
from designkit.solvers.flow.line import Line, solve_on_line
from designkit.solvers.flow.line_reach import Calipers
from designkit.solvers.flow.mending import mended
from designkit.solvers.flow.priorities import priority_values
from designkit.solvers.flow.problem import Duals, FlowProblem, Solution
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.swaps import solve_by_swaps


def solve_two_sided(problem: FlowProblem, calipers: Calipers, report: Report) -> Solution | None:
    """For a problem arranged for the line. None if the line is of too little help."""
    solution = solve_on_line(Line(problem, True, calipers.without_soft()), checked=False)
    if _is_proved(problem, solution):
        return solution
    edges, right = solution.edges, problem.right
    at_need = np.bincount(edges.right, edges.flow, len(right)) <= right.low * right.counts
    by_right = calipers._replace(by_left=False, by_both=False, at_need=at_need)
    if len(calipers.axes) < len(problem.costs.rules):
        if (layers := find_layers(problem)) is None:
            return solve_by_swaps(problem, by_right if calipers.soft else calipers, report)
        layers = layers._replace(calipers=by_right.without_soft())
        solution = solve_in_layers(problem, layers, report, noisy=True)
    elif problem.left.spare or problem.right.spare or problem.is_unrestricted:
        # No crowd has to travel far, so it is quicker to solve and price.
        return None
    elif calipers.soft:
        solution = solve_on_line(Line(problem, True, by_right), checked=False)
    return solution if _is_proved(problem, solution) else mended(problem, solution, report)


def _is_proved(problem: FlowProblem, solution: Solution) -> bool:
    """Whether the pairs are allowed, and the duals prove them optimal on every count."""
    edges, counted = solution.edges, solution.duals.weights
    uncounted = {name: np.inf for name in problem.priorities if name not in counted}
    total = dot(problem.costs.weighted(uncounted).of_pairs(edges.left, edges.right), edges.flow)
    if total == np.inf:
        return False
    values = priority_values(problem, edges)

    def unproved(duals: Duals) -> float:
        charged = sum(weight * values[name] for name, weight in duals.weights.items())
        return charged - dual_bound(problem, duals)

    # A priority counts in whole numbers.
    return total + unproved(solution.duals) <= GOOD_GAP * total and all(
        unproved(solution.proofs[name]) < 0.5 if name in solution.proofs else not value
        for name, value in values.items()
    )
