"""The cheapest flow through the layers, with costs in whole numbers so that ties are exact."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.sorting import stable_order
from designkit.solvers.flow.bound import safely_lower
from designkit.solvers.flow.coarse_start import Profile, Start, prices_between, run_downhill
from designkit.solvers.flow.cycles import whole_prices
from designkit.solvers.flow.hubs import settle_hubs
from designkit.solvers.flow.layers import Layers
from designkit.solvers.flow.line import Line
from designkit.solvers.flow.line_arcs import degrees_from, neighbour_arcs
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.pooled_paths import settle_pooled
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem
from designkit.solvers.flow.residual import build_residual
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.transfers import Transfers

# The greatest cost is held in so many bits, which leaves room for prices 32 times as high.
_COST_BITS = 56
# The noise spans at least so many of the units in which costs are counted.
_NOISE_STEPS = 256


class Ruler(NamedTuple):
    """Costs are counted in steps, and positions in steps from the origin."""

    step: float
    origin: float
    with_distance: bool

    def steps(self, costs: Floats | float) -> np.ndarray:
        return np.round(costs / self.step).astype(np.int64)


def ruler_for(
    problem: FlowProblem, layers: Layers, weights: dict[str, float], with_distance: bool
) -> Ruler:
    positions = np.r_[problem.costs.left.coordinates, problem.costs.right.coordinates]
    charges = layers.charges(weights, with_distance)
    longest = 2 * np.ptp(positions) * with_distance
    largest = max(sum(weights.values()), charges[charges < np.inf].max(), longest)
    return Ruler(2.0 ** (np.ceil(np.log2(largest)) - _COST_BITS), positions.min(), with_distance)


class LayeredNetwork:
    """For a problem arranged for the line. Only the left nodes that `may_pay` have dear copies."""

    def __init__(
        self, problem: FlowProblem, layers: Layers, noisy: bool, may_pay: Booleans
    ) -> None:
        self._layers, self._noisy = layers, noisy
        self.transfers = transfers = Transfers(problem, layers, may_pay)
        self._problem = problem.take(np.arange(len(problem.left)), transfers.order)
        lines = problem.take(transfers.left.owners, transfers.right.owners)
        lines = replace(
            lines,
            left=replace(lines.left, strata=transfers.left.layers),
            right=replace(lines.right, strata=transfers.right.layers),
        )
        self._line = line = Line(lines, noisy, layers.calipers.take_right(transfers.right.owners))
        self.size, self._nodes = len(line.gaps), transfers.points[line.order]
        # Where right units compete for places, it is quicker to offer every place at the start.
        left, right = problem.left, problem.right
        self._offers_all = left.high * left.counts.sum() <= 2 * right.low * right.counts.sum()
        self._flow: Integers = np.empty(0, np.int32)

    def settle(
        self, weights: dict[str, float], ruler: Ruler, report: Report, start: Start | None = None
    ) -> None:
        """Without distances it goes on from the last flow, which is usually optimal already."""
        line, transfers, with_distance = self._line, self.transfers, ruler.with_distance
        noise = max(line.noise_size, _NOISE_STEPS * ruler.step) * (self._noisy and with_distance)
        network = Network(self._problem, weights, noise, transfers.count)
        network.ceilings[:] = 0
        network.arcs.capacity[: len(network.needy)] = 0

        network.add_arcs(transfers.arcs(weights, with_distance))
        network.add_arcs(neighbour_arcs(line, self._nodes, np.zeros(self.size, np.int64)))
        arcs = network.arcs._replace(cost=ruler.steps(network.arcs.cost))
        self._between = between = slice(network.n_fixed, network.n_fixed + transfers.count)
        # The positions are rounded, not the gaps, so that equal journeys cost exactly the same.
        positions = ruler.steps((line.positions - ruler.origin) * with_distance)
        arcs.cost[between.stop :] = np.tile(np.diff(positions) * (np.diff(line.strata) == 0), 2)

        prices, weight = np.zeros(len(network.prices), np.int64), ruler.steps(weights[SHORTFALL])
        if start:
            prices[self._nodes] = prices_between(start.profile, line.strata, positions)
            transfers.price_owners(prices, arcs.cost[between], weight)
            arcs.flow[between] = transfers.flow_like(start.flows)
        elif with_distance:
            partners = self._problem.left.high if self._offers_all else self._problem.left.low
            arcs.flow[between] = transfers.first_flow(network.arcs.cost[between], partners)
            prices[:-1] = -weight * self._offers_all
        else:
            arcs = arcs._replace(flow=self._flow)
            # Shortest paths would undo the flow wherever it has a cost, and be slow to redo it.
            proved = whole_prices(build_residual(arcs, network.supply, prices, np.inf)[0])
            prices[:] = 0 if proved is None else proved
        if with_distance and self._problem.balance_levels:
            known = ruler.steps(network.known_prices())
            prices[-1 - len(known) : -1] += known
        graph, entries, excess = build_residual(arcs, network.supply, prices, 0.0)
        if start:
            rightwards, leftwards = entries[between.stop :].reshape(2, -1)
            run_downhill(graph, prices, excess, entries[between][transfers.exits], True)
            run_downhill(graph, prices, excess, np.r_[rightwards, leftwards[::-1]], False)

        hubs, tick = network.n_hubs * with_distance, partial(report, "layers")
        sources = self._sources(excess[: len(excess) - 1 - hubs])
        settle_pooled(graph, prices, excess, sources, np.inf, tick, hubs)
        settle_hubs(graph, prices, excess, hubs, np.inf, tick)
        network.prices[:] = prices * ruler.step
        self._network, self._ruler, self._flow = network, ruler, graph.inward[entries]
        self._profile = Profile(line.strata, positions, prices[self._nodes])

    def as_start(self, groups: list[Integers]) -> Start:
        """The settled flow, for a finer problem whose nodes belong to each side's `groups`."""
        return Start(self._profile, self.transfers.as_coarse(self._flow[self._between], groups))

    def read_out(self) -> tuple[Edges, Duals]:
        """The settled flow as pairs, and its duals."""
        network, (step, _, with_distance) = self._network, self._ruler
        line = self._line.rounded(step) if with_distance else self._line.without_distances()
        degrees, transfers = degrees_from(line, self._flow[self._between.stop :]), self.transfers
        flows, right = line.flows(degrees), np.empty(len(transfers.order))
        mean_cost = line.cost_of(flows) / line.n_units
        if self._layers.common:
            right[transfers.order] = safely_lower(network.unit_duals()[network.n_left :], mean_cost)
        else:
            right[transfers.order] = line.unit_duals(network.prices[self._nodes], flows)[1]
        left = safely_lower(network.prices[: network.n_left], mean_cost)
        # A pair's cost may have been rounded up, by a step for its length and one for its charge.
        right -= 2 * step * with_distance
        first, second, flow = line.edges(degrees)
        edges = Edges(transfers.left.owners[first], transfers.right.owners[second], flow)
        return edges, network.duals(np.r_[left, right], with_distance)

    def _sources(self, excess: Integers) -> Integers:
        """The nodes out of balance, those with the dearest partners in prospect at either end."""
        costs, positions = self._problem.costs, np.zeros(len(excess))
        left, right = costs.left.coordinates[:, 0], costs.right.coordinates[:, 0]
        positions[: len(left) + len(right)] = np.r_[left, right]
        positions[self._nodes] = self._line.positions
        sources = np.flatnonzero(excess)
        # A crowd forms in a tail, and its partners lie towards the middle of the other side.
        supplies = excess[sources] > 0
        away = np.abs(positions[sources] - np.where(supplies, np.median(right), np.median(left)))
        return sources[stable_order(np.where(supplies, -away, away))]
