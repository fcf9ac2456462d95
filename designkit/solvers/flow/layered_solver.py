"""The route through the layers: first on ever finer grids, and then on the units themselves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Booleans
from designkit.solvers.flow.bound import dual_bound
from designkit.solvers.flow.coarse_start import coarsen
from designkit.solvers.flow.layered_network import LayeredNetwork, Ruler, ruler_for
from designkit.solvers.flow.layers import Layers
from designkit.solvers.flow.line import OffTheLineError
from designkit.solvers.flow.priorities import priority_values, solve_in_order
from designkit.solvers.flow.problem import Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.surplus import without_surplus

# A node gets its dear copies if its price on the grid would pay this share of a charge.
_NEARLY = 0.5


def solve_in_layers(problem: FlowProblem, layers: Layers, report: Report, noisy: bool) -> Solution:
    """Where `at_need` has been guessed, the pairs may break the calipers along the layers."""
    solver, weights = _Solver(problem, layers, report, noisy), None
    if (coarse := solver.coarse) and len(problem.priorities) > 1 and not problem.balance_levels:
        # A weight that is too low costs a whole solve, and on a grid that is cheap.
        weights = coarse.in_order(checked=False).duals.weights
    return solver.in_order(checked=layers.calipers.at_need is None, weights=weights)


class _Solver:
    # The latest one settled.
    _network: LayeredNetwork

    def __init__(
        self,
        problem: FlowProblem,
        layers: Layers,
        report: Report,
        noisy: bool,
        finest: FlowProblem | None = None,
    ) -> None:
        """Every grid counts in the steps of the `finest` problem, so that prices carry over."""
        self._finest = finest or problem
        # The weights and the answer of the latest network, until a proof disturbs it.
        self._settled: tuple[dict[str, float], Edges, Duals] | None = None
        self.problem, self._layers, self._report, self._noisy = problem, layers, report, noisy
        self.coarse = None
        if found := coarsen(problem, layers):
            self.coarse, self._groups = _Solver(*found[:2], report, False, self._finest), found[2]

    def in_order(self, *, checked: bool, weights: dict[str, float] | None = None) -> Solution:
        problem = self.problem if checked else self._without_calipers()
        # With no caliper along them, the layers collapse to a few nodes for a proof.
        prover = self.best_priorities if self._layers.calipers.axes else None
        return solve_in_order(problem, self.solve, self._report, prover=prover, weights=weights)

    def solve(
        self, problem: FlowProblem, weights: dict[str, float], *, hint: Edges | None = None
    ) -> Solution:
        """A `WeightedSolver`. It has no use for a hint."""
        ruler = ruler_for(self._finest, self._layers, weights, with_distance=True)
        edges, duals = self._optimum(weights, ruler)
        if np.isinf(problem.costs.of_pairs(edges.left, edges.right)).any():
            raise OffTheLineError
        if problem.is_two_sided:
            edges = without_surplus(problem, edges)
        return Solution(edges, duals, dual_bound(problem, duals), self._network.size)

    def best_priorities(self, weights: dict[str, float]) -> tuple[dict[str, int], Duals]:
        """A `Prover`, for after `solve`."""
        ruler = ruler_for(self.problem, self._layers, weights, with_distance=False)
        self._settled = None
        self._network.settle(weights, ruler, self._report)
        edges, duals = self._network.read_out()
        # Without distances a pair may overstep a caliper, though some equally good pair does not.
        return priority_values(self._without_calipers(), edges), duals

    def _without_calipers(self) -> FlowProblem:
        costs = self.problem.costs.without_rules(self._layers.calipers.axes)
        return replace(self.problem, costs=costs)

    def _optimum(self, weights: dict[str, float], ruler: Ruler) -> tuple[Edges, Duals]:
        if self._settled and self._settled[0] == weights:
            return self._settled[1:]
        start, may_pay = None, np.ones(len(self.problem.left), dtype=bool)
        if self.coarse:
            duals = self.coarse._optimum(weights, ruler)[1]
            start = self.coarse._network.as_start(self._groups)
            may_pay = self.coarse._would_pay(duals, _NEARLY)[self._groups[0]]
        while True:
            self._network = LayeredNetwork(self.problem, self._layers, self._noisy, may_pay)
            self._network.settle(weights, ruler, self._report, start)
            edges, duals = self._network.read_out()
            if not (self._would_pay(duals, 1.0) & ~may_pay).any():
                self._settled = weights, edges, duals
                return edges, duals
            may_pay |= self._would_pay(duals, _NEARLY)

    def _would_pay(self, duals: Duals, share: float) -> Booleans:
        """The left nodes for which a dear layer might be worth this share of its charge."""
        layers, copies = self._layers, self._network.transfers.right
        charges = layers.charges(duals.weights)
        highest = np.full(len(charges), -np.inf)
        np.maximum.at(highest, copies.layers, duals.right[copies.owners])
        least = np.where(charges > 0, share * charges - highest[:, None], np.inf).min(axis=0)
        return duals.left > least[layers.left.of_units]
