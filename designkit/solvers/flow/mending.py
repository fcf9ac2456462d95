"""The optimum over all pairs, from pairs and duals on the line that are nearly right."""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.flow.arrangement import arrange
from designkit.solvers.flow.bound import dual_bound
from designkit.solvers.flow.priorities import best_priorities, priority_values, solve_in_order
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.rounds import Report, solve_near


def mended(
    problem: FlowProblem, start: Solution, report: Report, offers: Edges | None = None
) -> Solution:
    """With `offers`, which are pairs worth trying, it raises `SlowMendError` rather than go on."""
    arrangement = arrange(problem)
    nodes, places = arrangement.nodes, (arrangement.left, arrangement.right)
    originals = np.argsort(places[0]), np.argsort(places[1])
    start = latest = _renumbered(start, places, originals)
    if offers:
        offers = Edges(places[0][offers.left], places[1][offers.right], offers.flow)

    def solver(
        problem: FlowProblem, weights: dict[str, float], *, hint: Edges | None = None
    ) -> Solution:
        nonlocal latest
        latest = solve_near(problem, weights, report, start, offers)
        return latest

    def prover(weights: dict[str, float]) -> tuple[dict[str, int], Duals]:
        """The line's proof serves, unless the other rules have left more units short."""
        values, proof = priority_values(nodes, latest.edges), start.proofs.get(SHORTFALL)
        if proof and values[SHORTFALL] - dual_bound(nodes, proof) < 0.5:
            return values, proof
        return best_priorities(nodes, weights, report)

    own_prover = prover if offers else None
    found = solve_in_order(nodes, solver, report, prover=own_prover, weights=start.duals.weights)
    return _renumbered(found, originals, places)


def _renumbered(
    solution: Solution, new: tuple[Integers, Integers], old: tuple[Integers, Integers]
) -> Solution:
    """For each side, `new` gives each node's new number, and `old` undoes that."""

    def moved(duals: Duals) -> Duals:
        return replace(duals, left=duals.left[old[0]], right=duals.right[old[1]])

    left, right, flow = solution.edges
    return replace(
        solution,
        edges=Edges(new[0][left], new[1][right], flow),
        duals=moved(solution.duals),
        proofs={name: moved(proof) for name, proof in solution.proofs.items()},
    )
