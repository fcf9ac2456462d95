"""One round's flow on the pairs at hand: by paths, phases, bidding or cycles, whichever suits."""

from collections.abc import Callable
from functools import partial

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.auction import bid_both_ways, settle_roughly
from designkit.solvers.flow.cycles import cancel_cycles
from designkit.solvers.flow.hubs import settle_hubs
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.phases import settle_in_phases
from designkit.solvers.flow.residual import Residual, build_residual
from designkit.solvers.flow.schedule import Schedule
from designkit.solvers.flow.shortest_paths import settle_exactly
from designkit.solvers.flow.storage import Storage

# Paths between hubs that take more than this share of a round's budget are wading through ties.
_HUB_SHARE = 0.2
# Cycles that take more than this share of the budget need finer bidding first.
_CYCLE_SHARE = 0.3


class SlowMendError(Exception):
    """A start has proved to be further from the optimum than it seemed."""


class Settler:
    def __init__(self, network: Network, schedule: Schedule, tolerance: float) -> None:
        """An arc keeps its flow while its reduced cost is wrong by no more than `tolerance`."""
        self._tolerance = tolerance
        self._network, self._schedule, self._storage = network, schedule, Storage()
        self._is_tied = False

    def settle(self, tick: Callable[[], None], may_bid: bool, is_limited: bool) -> Residual:
        """Make the flow feasible, and optimal up to the slack, on the pairs now in the network."""
        network, schedule, prices = self._network, self._schedule, self._network.prices
        arcs = network.open_arcs
        cancels = self._is_tied and not schedule.slack
        residual = partial(build_residual, arcs, network.supply, prices, storage=self._storage)
        allowed = np.inf if cancels else max(schedule.slack, self._tolerance, schedule.negligible)
        graph, entries, excess = residual(allowed)
        if not schedule.slack:
            budget = schedule.budget(len(graph.cost)) if may_bid or is_limited else np.inf
            if cancels:
                budget *= _CYCLE_SHARE
                is_optimal = cancel_cycles(graph, prices, schedule.typical, budget, tick)
            else:
                is_optimal = self._settle_exactly(graph, entries, excess, budget, tick)
            if is_limited and not is_optimal:
                raise SlowMendError
            if not is_optimal:
                schedule.start_bidding()
            if cancels and not is_optimal:
                # The flow is still feasible, so there is nothing to bid for until arcs are undone.
                arcs.flow[:] = graph.inward[entries]
                graph, entries, excess = residual(schedule.slack)
        if slack := schedule.slack:
            budget, singles = schedule.budget(len(graph.cost)), network.singles
            if network.problem.is_large:
                bid_both_ways(graph, prices, excess, slack, tick, singles)
            slack = settle_roughly(graph, prices, excess, slack, budget, tick, singles)
            schedule.end_bidding(slack)
            network.level_idle_prices()
        arcs.flow[:] = graph.inward[entries]
        return graph

    def _settle_exactly(
        self,
        graph: Residual,
        entries: Integers,
        excess: Integers,
        budget: float,
        tick: Callable[[], None],
    ) -> bool:
        """Crossing a hub is slow, so the units' searches stop there and the hubs' are pooled."""
        network, prices = self._network, self._network.prices
        # Without distances a search soon finds a way past a hub at no cost.
        is_large = network.problem.is_large and network.problem.costs.with_distance
        hubs = network.n_hubs * is_large
        if not self._settle_units(graph, excess, hubs, budget, tick):
            # On a line, paths that are slow even after bidding are wading through exact ties.
            # In more dimensions the ties are only near, and cancelling cycles is far slower.
            if is_large and self._schedule.has_bid and is_on_line(network.problem.costs):
                self._turn_to_cycles()
            return False
        # While a node is at its ceiling there will be another round, and the hubs can wait for it.
        if hubs > 1 and network.has_ceilings and graph.inward[entries[: len(network.needy)]].any():
            return True
        share = _HUB_SHARE if hubs > 1 else 1
        if not settle_hubs(graph, prices, excess, hubs, share * budget, tick):
            self._turn_to_cycles()
        return not self._is_tied

    def _settle_units(
        self, graph: Residual, excess: Integers, hubs: int, budget: float, tick: Callable[[], None]
    ) -> bool:
        """A small problem has no `hubs` to stop at, and keeps to plain paths."""
        network, schedule, prices = self._network, self._schedule, self._network.prices
        units = np.flatnonzero(excess[: len(prices) - 1 - hubs])
        allowed = alone = schedule.for_units(budget, len(graph.cost))
        if hubs and schedule.has_bid:
            # Measured, not derived: searches are shorter in the opposite order to the bids.
            units = units[::-1].copy()
            # Among a line's exact ties, one tree would take in all the others.
            if hubs == 1 and not is_on_line(network.problem.costs):
                alone = min(allowed, schedule.before_phases(len(graph.cost)))
        singles, negligible = network.singles, schedule.negligible
        if settle_exactly(graph, prices, excess, units, alone, tick, hubs, singles, negligible):
            return True
        return alone < allowed and settle_in_phases(
            graph, prices, excess, schedule.phase_reach, allowed - alone, tick, singles
        )

    def _turn_to_cycles(self) -> None:
        """From now on cycles are cancelled, and the noise would turn every tie into one."""
        self._is_tied = True
        self._network.remove_noise()
