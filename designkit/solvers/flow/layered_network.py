"""The cheapest flow through the layers, with costs in whole numbers so that ties are exact."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.solvers.flow.bound import safely_lower
from designkit.solvers.flow.coarse_start import Profile, Start, deal, prices_between, run_downhill
from designkit.solvers.flow.cycles import whole_prices
from designkit.solvers.flow.hubs import settle_hubs
from designkit.solvers.flow.layers import Layers
from designkit.solvers.flow.line import Line
from designkit.solvers.flow.line_arcs import degrees_from, neighbour_arcs
from designkit.solvers.flow.network import MAX_CAPACITY, Network
from designkit.solvers.flow.pooled_paths import settle_pooled
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem
from designkit.solvers.flow.residual import Arcs, build_residual
from designkit.solvers.flow.rounds import Report
from designkit.solvers.sorting import stable_order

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
        # Neighbours on a layer are kept together in memory.
        self._order = stable_order(layers.right.of_units)
        self._problem = problem.take(np.arange(len(problem.left)), self._order)
        self._owners, self._layer_of_copy = layers.copies(may_pay)
        lines = problem.take(self._owners, self._order)
        lines = replace(
            lines,
            left=replace(lines.left, strata=self._layer_of_copy),
            right=replace(lines.right, strata=layers.right.of_units[self._order]),
        )
        self._line = line = Line(lines, noisy, layers.calipers.take_right(self._order))
        self.size = len(line.gaps)
        # The network's node for each point: the copies are waypoints after the units.
        n_left, n_right = len(problem.left), len(problem.right)
        self._waypoints = n_left + n_right + np.arange(len(self._owners))
        self._nodes = np.r_[self._waypoints, n_left + np.arange(n_right)][line.order]
        # Where right units compete for places, it is quicker to offer every place at the start.
        left, right = problem.left, problem.right
        self._offers_all = left.high * left.counts.sum() <= 2 * right.low * right.counts.sum()
        self._flow: Integers = np.empty(0, np.int32)

    def settle(
        self, weights: dict[str, float], ruler: Ruler, report: Report, start: Start | None = None
    ) -> None:
        """Without distances it goes on from the last flow, which is usually optimal already."""
        line, owners, with_distance = self._line, self._owners, ruler.with_distance
        noise = max(line.noise_size, _NOISE_STEPS * ruler.step) * (self._noisy and with_distance)
        network = Network(self._problem, weights, noise, len(owners))
        network.ceilings[:] = 0
        network.arcs.capacity[: len(network.needy)] = 0

        tail, head = (end.astype(np.int32) for end in (owners, self._waypoints))
        room = np.full(len(owners), MAX_CAPACITY, np.int32)
        table = self._layers.charges(weights, with_distance)
        charges = table[self._layer_of_copy, self._layers.left.of_units[owners]]
        network.add_arcs(Arcs(tail, head, room, charges, np.zeros_like(room)))
        network.add_arcs(neighbour_arcs(line, self._nodes, np.zeros(self.size, np.int64)))
        arcs = network.arcs._replace(cost=ruler.steps(network.arcs.cost))
        transfers = slice(network.n_fixed, network.n_fixed + len(owners))
        # The positions are rounded, not the gaps, so that equal journeys cost exactly the same.
        positions = ruler.steps((line.positions - ruler.origin) * with_distance)
        arcs.cost[transfers.stop :] = np.tile(np.diff(positions) * (np.diff(line.strata) == 0), 2)

        prices, weight = np.zeros(len(network.prices), np.int64), ruler.steps(weights[SHORTFALL])
        if start:
            arcs.flow[transfers] = self._flow_like(start)
            prices[self._nodes] = prices_between(start.profile, line.strata, positions)
            prices[: network.n_left] = weight
            np.minimum.at(prices, owners, arcs.cost[transfers] + prices[self._waypoints])
        elif with_distance:
            arcs.flow[transfers] = self._first_flow(charges)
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
            rightwards, leftwards = entries[transfers.stop :].reshape(2, -1)
            run_downhill(graph, prices, excess, np.r_[rightwards, leftwards[::-1]])

        hubs, tick = network.n_hubs * with_distance, partial(report, "layers")
        sources = self._sources(excess[: len(excess) - 1 - hubs])
        settle_pooled(graph, prices, excess, sources, np.inf, tick, hubs)
        settle_hubs(graph, prices, excess, hubs, np.inf, tick)
        network.prices[:] = prices * ruler.step
        self._network, self._ruler, self._flow = network, ruler, graph.inward[entries]
        self._profile = Profile(line.strata, positions, prices[self._nodes])

    def as_start(self, groups: Integers) -> Start:
        """The settled flow, for a finer problem whose left nodes belong to these `groups`."""
        flow = self._flow[self._network.n_fixed :][: len(self._owners)]
        return Start(self._profile, groups, self._owners, self._layer_of_copy, flow)

    def read_out(self) -> tuple[Edges, Duals]:
        """The settled flow as pairs, and its duals."""
        network, (step, _, with_distance) = self._network, self._ruler
        line = self._line.rounded(step) if with_distance else self._line.without_distances()
        degrees = degrees_from(line, self._flow[network.n_fixed + len(self._owners) :])
        flows, right = line.flows(degrees), np.empty(len(self._order))
        right[self._order] = line.unit_duals(network.prices[self._nodes], flows)[1]
        mean_cost = line.cost_of(flows) / line.n_units
        left = safely_lower(network.prices[: network.n_left], mean_cost)
        # A pair's cost may have been rounded up, by a step for its length and one for its charge.
        right -= 2 * step * with_distance
        edges = line.edges(degrees)
        edges = Edges(self._owners[edges.left], self._order[edges.right], edges.flow)
        return edges, network.duals(np.r_[left, right], with_distance)

    def _flow_like(self, start: Start) -> Integers:
        """The flow to each copy."""
        nodes, arcs = deal(self._problem.left, start.groups, start.owners, start.flow)
        own = self._layer_of_copy << 32 | self._owners
        # A charge too small to count may have hidden the need for a copy. Any other will do.
        places = np.searchsorted(own[:-1], start.layers[arcs] << 32 | nodes)
        return np.bincount(places, minlength=len(own))

    def _first_flow(self, charges: Floats) -> Integers:
        """Each left node's supply, on one of its free copies: there a search can pool it."""
        left, free = self._problem.left, np.flatnonzero(charges == 0)
        free = free[stable_order(self._owners[free])]
        counts = np.bincount(self._owners[free], minlength=len(left))
        chosen = (np.cumsum(counts) - counts + (left.noise * counts).astype(np.int64))[counts > 0]
        flow = np.zeros(len(charges), np.int32)
        flow[free[chosen]] = (left.high if self._offers_all else left.low) * left.counts[counts > 0]
        return flow

    def _sources(self, excess: Integers) -> Integers:
        """The nodes out of balance, those with the dearest partners in prospect at either end."""
        costs, positions = self._problem.costs, np.zeros(len(excess))
        left, right = costs.left.coordinates[:, 0], costs.right.coordinates[:, 0]
        positions[: len(left)], positions[self._nodes] = left, self._line.positions
        sources = np.flatnonzero(excess)
        # A crowd forms in a tail, and its partners lie towards the middle of the other side.
        supplies = excess[sources] > 0
        away = np.abs(positions[sources] - np.where(supplies, np.median(right), np.median(left)))
        return sources[stable_order(np.where(supplies, -away, away))]
