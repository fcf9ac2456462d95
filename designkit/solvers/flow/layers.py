"""A one-dimensional distance with rules on other variables that take few values, such as age.

Right units that those rules cannot tell apart form a layer, which is a line of its own. A left node
has a copy on each layer that it may use, and passes its flow to the copies at the rules' charge.
That network holds every pair, with a few arcs for each unit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.solvers.costs import Costs, Rule
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.bound import dual_bound, safely_lower
from designkit.solvers.flow.duplicates import Kinds, distinct_rows
from designkit.solvers.flow.line import Line, OffTheLineError
from designkit.solvers.flow.line_arcs import degrees_from, neighbour_arcs
from designkit.solvers.flow.line_reach import Calipers, calipers_along
from designkit.solvers.flow.network import MAX_CAPACITY, Network
from designkit.solvers.flow.pooled_paths import settle_pooled
from designkit.solvers.flow.priorities import priority_values
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.residual import Arcs, build_residual
from designkit.solvers.flow.rounds import Report
from designkit.solvers.sorting import stable_order

# Beyond so many copies for each node, solving and pricing takes less time and memory.
_MOST_COPIES = 8
# The greatest cost is held in so many bits, which leaves room for prices 32 times as high.
_COST_BITS = 56
# The noise spans at least so many of the units in which costs are counted.
_NOISE_STEPS = 256


class Layers(NamedTuple):
    calipers: Calipers
    # The rules that the line does not hold, and the strata, as costs without a distance.
    rules: Costs
    # The left nodes that those rules cannot tell apart, and the right ones: the layers.
    left: Kinds
    right: Kinds

    def charges(self, weights: dict[str, float], with_distance: bool = True) -> Floats:
        """[layer, kind]"""
        left, right = np.meshgrid(self.left.first, self.right.first)
        costs = self.rules.weighted(weights, with_distance=with_distance)
        return costs.of_pairs(left.ravel(), right.ravel()).reshape(left.shape)


def find_layers(problem: FlowProblem) -> Layers | None:
    """None unless the problem divides into layers, and the copies are few."""
    left, right, costs = problem.left, problem.right, problem.costs
    # A search that crosses the hub of the spare units is slow.
    if not (problem.is_large and is_on_line(costs)) or right.high > 1 or left.spare or right.spare:
        return None
    # Only the right units stay on one layer, so it is their reach that counts. A soft
    # caliper's limits would break up the ties that make the search quick.
    calipers = calipers_along(problem)._replace(soft=None, by_left=False)
    if len(calipers.axes) == len(costs.rules) or (calipers.axes and problem.balance_levels):
        return None
    rules = costs.with_only([axis not in calipers.axes for axis in range(len(costs.rules))])
    rules = rules.with_rule(Rule(-0.5, 0.5), left.strata, right.strata).without_coordinates()
    kinds, layers = distinct_rows(rules.left.features), distinct_rows(rules.right.features)
    most = _MOST_COPIES * (len(left) + len(right))
    if len(kinds.first) * len(layers.first) > most:
        return None
    found = Layers(calipers, rules, kinds, layers)
    copies = (found.charges({}) < np.inf).sum(axis=0) @ np.bincount(kinds.of_units)
    return found if 0 < copies <= most else None


class LayeredSolver:
    """For a problem arranged for the line."""

    def __init__(self, problem: FlowProblem, layers: Layers, report: Report, noisy: bool) -> None:
        self._layers, self._report, self._noisy = layers, report, noisy
        # Neighbours on a layer are kept together in memory.
        self._order = stable_order(layers.right.of_units)
        self._problem = problem.take(np.arange(len(problem.left)), self._order)
        self._owners, self._layer_of_copy = _copies(layers)
        lines = problem.take(self._owners, self._order)
        lines = replace(
            lines,
            left=replace(lines.left, strata=self._layer_of_copy),
            right=replace(lines.right, strata=layers.right.of_units[self._order]),
        )
        self._line = line = Line(lines, noisy, layers.calipers)
        # The network's node for each point: the copies are waypoints after the units.
        n_left, n_right = len(problem.left), len(problem.right)
        self._waypoints = n_left + n_right + np.arange(len(self._owners))
        self._nodes = np.r_[self._waypoints, n_left + np.arange(n_right)][line.order]
        # The last flow found, from which a proof starts.
        self._flow: Integers = np.empty(0, np.int32)
        # Where right units compete for places, it is quicker to offer every place at the start.
        left, right = problem.left, problem.right
        self._offers_all = left.high * left.counts.sum() <= 2 * right.low * right.counts.sum()

    def solve(
        self, problem: FlowProblem, weights: dict[str, float], *, hint: Edges | None = None
    ) -> Solution:
        """A `WeightedSolver`. It has no use for a hint."""
        degrees, duals = self._settle(weights, with_distance=True)
        edges = self._line.edges(degrees)
        edges = Edges(self._owners[edges.left], self._order[edges.right], edges.flow)
        if np.isinf(problem.costs.of_pairs(edges.left, edges.right)).any():
            raise OffTheLineError
        return Solution(edges, duals, dual_bound(problem, duals), len(self._line.gaps))

    def best_priorities(self, weights: dict[str, float]) -> tuple[dict[str, int], Duals]:
        """A `Prover`. It starts from the last flow, which is usually optimal already."""
        degrees, duals = self._settle(weights, with_distance=False)
        edges = self._line.edges(degrees)
        edges = edges._replace(left=self._owners[edges.left])
        # Without distances a pair may overstep a caliper, though some equally good pair does not.
        rules = self._layers.rules.take(np.arange(len(self._problem.left)), self._order)
        return priority_values(replace(self._problem, costs=rules), edges), duals

    def _settle(self, weights: dict[str, float], with_distance: bool) -> tuple[Integers, Duals]:
        """Each point's number of partners in a cheapest flow, and the duals."""
        line, owners, left = self._line, self._owners, self._problem.left
        table = self._layers.charges(weights, with_distance)
        charges = table[self._layer_of_copy, self._layers.left.of_units[owners]]
        largest = max(sum(weights.values()), charges.max(), line.weight * with_distance)
        step = 2.0 ** (np.ceil(np.log2(largest)) - _COST_BITS)
        noise = max(line.noise_size, _NOISE_STEPS * step) * (self._noisy and with_distance)
        network = Network(self._problem, weights, noise, len(self._waypoints))
        network.ceilings[:] = 0
        network.arcs.capacity[: len(network.needy)] = 0

        line = line.rounded(step) if with_distance else line.without_distances()
        tail, head = (end.astype(np.int32) for end in (owners, self._waypoints))
        room = np.full(len(owners), MAX_CAPACITY, np.int32)
        network.add_arcs(Arcs(tail, head, room, charges, np.zeros_like(room)))
        network.add_arcs(neighbour_arcs(line, self._nodes, np.zeros(len(line.gaps), np.int64)))
        arcs = network.arcs._replace(cost=np.round(network.arcs.cost / step).astype(np.int64))
        prices = np.zeros(len(network.prices), np.int64)
        if with_distance:
            arcs.flow[network.n_fixed :][: len(owners)] = self._first_flow(charges)
            prices[:-1] = -round(weights[SHORTFALL] / step) if self._offers_all else 0
        else:
            arcs = arcs._replace(flow=self._flow)
        graph, entries, excess = build_residual(arcs, network.supply, prices, 0.0)
        settle_pooled(
            graph, prices, excess, self._sources(excess), np.inf, lambda: self._report("layers")
        )

        self._flow = graph.inward[entries]
        degrees = degrees_from(line, self._flow[network.n_fixed + len(owners) :])
        network.prices[:] = prices * step
        flows, right = line.flows(degrees), np.empty(len(self._order))
        right[self._order] = line.unit_duals(network.prices[self._nodes], degrees)[1]
        own = safely_lower(network.prices[: len(left)], line.cost_of(flows) / line.counts.sum())
        # A pair's cost may have been rounded up, by a step for its length and one for its charge.
        right -= 2 * step * with_distance
        return degrees, network.duals(np.r_[own, right], with_distance)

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
        sources = np.flatnonzero(excess[:-1])
        # A crowd forms in a tail, and its partners lie towards the middle of the other side.
        supplies = excess[sources] > 0
        away = np.abs(positions[sources] - np.where(supplies, np.median(right), np.median(left)))
        return sources[stable_order(np.where(supplies, -away, away))]


def _copies(layers: Layers) -> tuple[Integers, Integers]:
    """The left node and the layer of each copy, by layer and then by node."""
    allowed = layers.charges({}) < np.inf
    layer, kind = np.nonzero(allowed)
    members, counts = stable_order(layers.left.of_units), np.bincount(layers.left.of_units)
    sizes = counts[kind]
    shift = (np.cumsum(counts) - counts)[kind] - (np.cumsum(sizes) - sizes)
    keys = np.sort(
        np.repeat(layer << 32, sizes) | members[np.arange(sizes.sum()) + np.repeat(shift, sizes)]
    )
    return keys & (2**32 - 1), keys >> 32
