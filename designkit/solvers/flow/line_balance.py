"""Fine balance on a line, with arcs between neighbours in place of pairs.

Given a price for each category, one sweep solves the rest. A few sweeps bring those prices near
their end, and shortest paths then settle what imbalance is left.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.sorting import stable_order
from designkit.solvers.flow.bound import dual_bound
from designkit.solvers.flow.line import Line
from designkit.solvers.flow.line_arcs import degrees_from, neighbour_arcs
from designkit.solvers.flow.line_sweep import Slopes
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.priorities import best_priorities, priority_values, solve_in_order
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.residual import build_residual
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.shortest_paths import settle_exactly

_MAX_SWEEPS = 40
# A sweep costs about as much as settling this many units by shortest paths.
_UNITS_PER_SWEEP = 30
_PATIENCE = 3
_BISECTIONS = 50


def balance_on_line(line: Line, report: Report) -> Solution:
    """The optimum of a pair match with fine balance."""
    solver = _Solver(line, report)
    # With no hard caliper, the units collapse to a few nodes for a proof.
    prover = solver.best_priorities if line.calipers.hard else None
    return solve_in_order(line.problem, solver.solve, report, prover=prover)


class _Solver:
    # The latest solution: its pairs, and the flow on each arc of its network.
    _edges: Edges
    _flow: Integers

    def __init__(self, line: Line, report: Report) -> None:
        self._line, self._report = line, report

    def solve(
        self, problem: FlowProblem, weights: dict[str, float], *, hint: Edges | None = None
    ) -> Solution:
        """A `WeightedSolver`. It has no use for a hint."""
        line = self._line
        line.weight = weights[SHORTFALL]
        guess = _CategoryPrices(line, weights[problem.balance_levels[-1]])
        category_prices, degrees = guess.search(self._report)

        network = Network(problem, weights, line.noise_size, line.n_knots)
        network.finest_prices[:] = category_prices
        network.prices[line.order] = line.prices(degrees, guess.slopes(category_prices))
        outflow = np.zeros(len(network.prices), np.int64)
        outflow[line.order] = guess.outflow(degrees)
        beyond_ceilings = slice(len(network.needy), None)
        network.arcs.flow[beyond_ceilings] = outflow[network.arcs.tail[beyond_ceilings]]
        network.add_arcs(neighbour_arcs(line, line.order, line.flows(degrees)))
        degrees, duals = self._settle(line, network, with_distance=True)
        self._edges, self._flow = line.allowed_edges(degrees), network.arcs.flow
        return Solution(self._edges, duals, dual_bound(problem, duals), len(line.gaps))

    def best_priorities(self, weights: dict[str, float]) -> tuple[dict[str, int], Duals]:
        """A `Prover`, for after `solve`. It goes on from that flow, with no distances."""
        line, problem = self._line.without_distances(), self._line.problem
        network = Network(problem, weights, 0.0, line.n_knots)
        network.add_arcs(neighbour_arcs(line, line.order, np.zeros(len(line.gaps), np.int64)))
        network.arcs.flow[:] = self._flow
        duals = self._settle(line, network, with_distance=False)[1]
        values = priority_values(problem, self._edges)
        if dual_bound(problem, duals) > sum(weights[name] * values[name] for name in weights) - 0.5:
            return values, duals
        # A flow that does better on the line may need pairs that the caliper forbids.
        return best_priorities(problem, weights, self._report, self._edges)

    def _settle(self, line: Line, network: Network, with_distance: bool) -> tuple[Integers, Duals]:
        """Make the flow optimal. Returns each point's number of partners, and the duals."""
        graph, entries, excess = build_residual(network.arcs, network.supply, network.prices, 0.0)
        order, tick = np.flatnonzero(excess[:-1]), partial(self._report, "fine balance")
        settle_exactly(graph, network.prices, excess, order, np.inf, tick)
        network.arcs.flow[:] = graph.inward[entries]
        degrees = degrees_from(line, network.pairs.flow)
        units = np.concatenate(line.unit_duals(network.prices[line.order], line.flows(degrees)))
        return degrees, replace(network.duals(units, with_distance), spare=0.0)


class _CategoryPrices:
    """The search for prices, from 0 to `weight`, of the categories at the finest level."""

    def __init__(self, line: Line, weight: float) -> None:
        problem = line.problem
        self._line, self._weight, self._targets = line, weight, problem.targets(-1)
        codes = line.along(problem.left.categories[:, -1], problem.right.categories[:, -1])
        # Short integers sort in linear time.
        self._codes = codes.astype(np.min_scalar_type(len(self._targets)))
        self._slopes = line.slopes(0.0)

    def slopes(self, prices: Floats) -> Slopes:
        own = prices[self._codes]
        own = np.where(self._line.is_left, -own, own)
        return self._slopes[0] + own, self._slopes[1] + own

    def outflow(self, degrees: Integers) -> Integers:
        """What each point passes to its category: its missing partners if left, else its own."""
        return np.where(self._line.is_left, self._line.needed - degrees, degrees)

    def search(self, report: Report) -> tuple[Floats, Integers]:
        """The best prices found, and the degrees that they give."""
        prices: Floats = np.zeros(len(self._targets))
        stride, failures = 1.0, 0
        degrees = self._line.degrees_at(self.slopes(prices))
        best, least = (prices, degrees), self._imbalance(prices, degrees)
        last = least
        for _ in range(_MAX_SWEEPS):
            if least <= _UNITS_PER_SWEEP or failures == _PATIENCE:
                break
            report(f"fine balance, {least:,} to go")
            prices = self._next(prices, degrees, stride)
            degrees = self._line.degrees_at(self.slopes(prices))
            imbalance = self._imbalance(prices, degrees)
            failures = 0 if imbalance < least - _UNITS_PER_SWEEP / 3 else failures + 1
            stride, last = (stride / 2 if imbalance > 0.9 * last else stride), imbalance
            if imbalance < least:
                best, least = (prices, degrees), imbalance
        return best

    def _imbalance(self, prices: Floats, degrees: Integers) -> int:
        """The flow that the categories cannot pass on at these prices."""
        excess = np.bincount(self._codes, self.outflow(degrees), len(prices)) - self._targets
        return int(np.abs(excess) @ np.where(excess > 0, prices < self._weight, prices > 0))

    def _next(self, prices: Floats, degrees: Integers, stride: float) -> Floats:
        """For each category, the price at which it would meet its target if no other moved."""
        line, weight, slopes = self._line, self._weight, self.slopes(prices)
        far, outflow = 4 * (line.weight + weight), self.outflow(degrees)
        # A point leaves at the highest price that fits the flow, and enters at the lowest.
        highest, lowest = (line.prices(degrees, slopes, aim) for aim in (far, -far))
        margins = np.where(outflow > 0, highest, lowest) - line.weight * line.is_left
        order = stable_order(-margins)
        order = order[np.argsort(self._codes[order], kind="stable")]
        bounds = np.r_[0, np.cumsum(np.bincount(self._codes, minlength=len(prices)))]
        most = line.most
        totals = np.r_[0, np.cumsum(most[order])]
        used = np.bincount(self._codes, outflow, len(prices))
        goals = np.round(used + stride * (self._targets - used))
        cut = np.searchsorted(totals, totals[bounds[:-1]] + goals)
        ranked = np.r_[margins[order], -far]
        last_in = ranked[np.clip(cut - 1, bounds[:-1], bounds[1:])]
        first_out = np.where(cut < bounds[1:], ranked[np.minimum(cut, len(order))], -far)
        wanted = np.where(goals == used, prices, (last_in + first_out) / 2)
        if np.ptp(wanted) <= weight:
            return wanted - wanted.min()

        # Some targets cost more than their weight. The others then share what those fall short by.
        low, high = wanted.min(), wanted.max() + weight
        for _ in range(_BISECTIONS):
            top = (low + high) / 2
            taken = np.clip(
                goals,
                *(np.bincount(self._codes, most * (margins > p)) for p in (top, top - weight)),
            )
            if taken.sum() == goals.sum():
                break
            low, high = (top, high) if taken.sum() > goals.sum() else (low, top)
        return np.clip(wanted - top, -weight, 0) + weight
