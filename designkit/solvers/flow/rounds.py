"""Solve and price: solve on some pairs, add those that the duals call for, and repeat."""

from collections.abc import Callable

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.threads import dot
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.auction import settle_roughly
from designkit.solvers.flow.bound import dual_bound, safely_lower
from designkit.solvers.flow.candidates import Candidates, all_pairs, merge_pairs, pairs_not_in
from designkit.solvers.flow.crowd_start import can_be_thinned, smooth_duals
from designkit.solvers.flow.hubs import settle_hubs
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.problem import Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.residual import Residual, build_residual
from designkit.solvers.flow.shortest_paths import settle_exactly
from designkit.solvers.flow.surplus import without_surplus

Report = Callable[[str], None]

# The size of the tie-breaking noise, relative to a typical pair's cost.
NOISE = 1e-10
# Shortest paths give way to bidding after scanning the graph this many times in one round,
# with an allowance so that small problems are spared the extra rounds that bidding takes.
_PATIENCE = 60
_SMALL_GRAPH = 150_000
# After this many scans in one round, bidding is taken to be a price war.
_BIDDING_PATIENCE = 1_500
# Bidding starts with this share of the ceilings' step as its slack, which then shrinks by
# _SLACK_DECAY a round until it has fallen to _LAST_SLACK of a typical cost.
_FIRST_SLACK = 0.1
_SLACK_DECAY = 0.2
_LAST_SLACK = 2e-3
# While bidding, an idle pair stays only if it is overpriced by less than this many slacks.
_KEPT_SLACKS = 2
# A pair is also added if it would be underpriced after this share of its node's latest move.
_ANTICIPATION = 0.1
# A node at its ceiling lacked pairs, not room to rise, if a new one saves this share of a step.
_RELIEF = 0.5
# There is a crowd if the first round leaves this share of the needy nodes at their ceilings.
_CROWD_SHARE = 0.04
# As shares of a typical cost: the slack at which a rough solve stops and bidding from its prices
# starts, and the margin within which pairs are then added.
_ROUGH_SLACK, _SMOOTH_MARGIN = 0.03, 0.3


def solve_weighted(
    problem: FlowProblem,
    weights: dict[str, float],
    report: Report,
    *,
    dense: bool,
    noisy: bool = True,
    hint: Edges | None = None,
    rough: bool = False,
) -> Solution:
    """Minimise the cost plus each priority times its weight. `hint` holds pairs worth trying.

    A `rough` solution is not optimal, and its duals prove nothing.
    """
    costs = problem.costs
    candidates = None if dense else Candidates(problem)
    pairs = candidates.nearest() if candidates else all_pairs(problem)
    if candidates and hint is not None:
        hinted = Pairs(hint.left, hint.right, costs.of_pairs(hint.left, hint.right))
        pairs = merge_pairs(pairs, Pairs._make(column[hinted.cost < np.inf] for column in hinted))
    typical = _typical_cost(problem, pairs) if costs.with_distance else 1.0
    network = Network(problem, weights, NOISE * typical * (noisy and costs.with_distance))
    network.add_pairs(pairs)
    search = _Search(network, typical, report)
    del pairs
    if candidates is None:
        search.settle(np.inf)
    else:
        search.run(candidates, rough)
    return search.solution()


def _typical_cost(problem: FlowProblem, pairs: Pairs) -> float:
    """The median positive distance among the first pairs."""
    sample = slice(None, None, max(len(pairs.cost) // 1000, 1))
    distances = problem.costs.weighted({}).of_pairs(pairs.left[sample], pairs.right[sample])
    positive = distances[distances > 0]
    return float(np.median(positive)) if len(positive) else 1.0


class _Search:
    def __init__(self, network: Network, typical: float, report: Report) -> None:
        self._network, self._typical, self._report = network, typical, report
        costs = network.problem.costs
        self._distances = costs.weighted({}, with_distance=costs.with_distance)
        self._round = self._most_pairs = 0
        # How far a price may rise in one round; and the slack of bidding, 0 when solving exactly.
        self._step = typical
        self._slack, self._is_smooth = 0.0, False
        self._last_slack = _LAST_SLACK * typical
        self._patience, self._bidding_patience = _PATIENCE, _BIDDING_PATIENCE

    def run(self, candidates: Candidates, rough: bool) -> None:
        network = self._network
        cheapest = network.cheapest_costs()
        network.guess_prices(cheapest, self._typical)
        before, was_parked, nearest = cheapest, np.inf, len(network.pairs.tail)
        while True:
            # Smooth prices are nearly right, so even those far below every cost are held there.
            floor = before if self._is_smooth else np.maximum(before, cheapest)
            # Once the pairs have sufficed they always will, and the ceilings can go.
            network.ceilings[:] = floor[network.needy] + self._step if was_parked else np.inf
            graph = self.settle(self._patience)
            duals, parked = self._duals, network.needy[network.parked]
            if rough and not len(parked) and self._slack < _ROUGH_SLACK * self._typical:
                return
            is_crowd = len(parked) > _CROWD_SHARE * len(network.needy)
            if is_crowd and self._round == 1 and can_be_thinned(network.problem):
                before = self._start_smoothly(candidates, graph)
                continue
            # A screen takes far longer than bidding, so it waits for fine prices. Nor are
            # pairs dropped, after which every node would have to be screened again.
            is_screened = network.problem.is_large and candidates.is_screened
            if is_screened and not len(parked) and self._slack > _ROUGH_SLACK * self._typical:
                self._adapt(0, was_parked, lacked_pairs=False)
                before, was_parked = duals, 0
                continue
            margins = _ANTICIPATION * np.maximum(duals - before, 0) * (len(parked) > 0)
            margins[parked] += self._step
            pairs = candidates.underpriced(duals, margins, graph)
            del graph
            ends = pairs.left, network.n_left + pairs.right
            savings = duals[ends[0]] + duals[ends[1]] - pairs.cost
            if not (self._slack or len(parked) or (savings > 0).any()):
                return
            if self._slack and not (len(parked) or self._is_smooth or is_screened):
                # Pairs chosen at coarser prices are mostly dead weight by now.
                network.drop_pairs(nearest, _KEPT_SLACKS * self._slack)
                candidates.forget()
            relieved = np.zeros(len(duals), dtype=bool)
            for end in ends:
                relieved[end[savings > _RELIEF * self._step]] = True
            self._adapt(len(parked), was_parked, relieved[parked].sum() > len(parked) / 2)
            network.add_pairs(pairs, self._slack)
            before, was_parked = duals, len(parked)

    def _start_smoothly(self, candidates: Candidates, graph: Residual) -> Floats:
        """Replace the prices, and add the pairs that the new ones favour. Returns the duals."""
        network, n_left = self._network, self._network.n_left

        def solve(problem: FlowProblem) -> Duals:
            return solve_weighted(
                problem, network.weights, self._report, dense=False, noisy=False, rough=True
            ).duals

        right, likely = smooth_duals(network.problem, solve)
        duals = np.r_[network.best_offers(right), right]
        pairs = candidates.at_smooth_duals(duals, _SMOOTH_MARGIN * self._typical, graph)
        own = Pairs(network.pairs.tail, network.pairs.head - n_left, network.pairs.cost)
        network.add_pairs(merge_pairs(pairs, pairs_not_in(own, likely)), np.inf)
        network.widen_ceilings()
        left = network.best_offers(right)
        network.prices[: network.n_units] = np.r_[left, -right]
        self._step, self._slack, self._is_smooth = self._typical, _ROUGH_SLACK * self._typical, True
        return np.r_[left, right]

    def settle(self, patience: float) -> Residual:
        """Make the flow feasible, and optimal up to the slack, on the pairs now in the network."""
        network = self._network
        self._round += 1
        self._most_pairs = max(self._most_pairs, len(network.pairs.tail))
        state = f"round {self._round}, {len(network.pairs.tail):,} pairs in memory"

        def tick() -> None:
            self._report(state)

        arcs = network.open_arcs
        graph, entries, excess = build_residual(arcs, network.supply, network.prices, self._slack)
        if not self._slack:
            budget = patience * (len(graph.cost) + _SMALL_GRAPH)
            if not self._settle_exactly(graph, entries, excess, budget, tick):
                # Coarse bidding would spoil smooth prices.
                self._slack = self._last_slack if self._is_smooth else _FIRST_SLACK * self._step
                # A second failure means that the last bidding stopped too soon.
                self._last_slack *= _SLACK_DECAY ** (self._patience > _PATIENCE)
                self._patience *= 3
        if self._slack:
            slack, budget = self._slack, self._bidding_patience * (len(graph.cost) + _SMALL_GRAPH)
            self._slack = settle_roughly(graph, network.prices, excess, slack, budget, tick)
            # So that the slack cannot rise and fall for ever.
            self._bidding_patience *= 1 + (self._slack > slack)
        arcs.flow[:] = graph.inward[entries]
        self._read_out()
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
        hubs = network.n_hubs * (network.problem.is_large and network.problem.costs.with_distance)
        units = np.flatnonzero(excess[: len(prices) - 1 - hubs])
        if not settle_exactly(graph, prices, excess, units, budget, tick, hubs):
            return False
        # While a node is at its ceiling there will be another round, and the hubs can wait for it.
        if hubs > 1 and network.has_ceilings and graph.inward[entries[: len(network.needy)]].any():
            return True
        return settle_hubs(graph, prices, excess, hubs, budget, tick)

    def _adapt(self, parked: int, was_parked: float, lacked_pairs: bool) -> None:
        """Lift the ceilings faster while they hold many nodes back; otherwise bid more finely."""
        if parked > 0.5 * was_parked and not lacked_pairs:
            self._step *= 4 if parked > 0.9 * was_parked else 2
        if parked and self._is_smooth:
            # The ceilings then hold back only strays, for whom the rest need not wait.
            self._slack = self._slack and max(
                _SLACK_DECAY * self._slack, self._last_slack / _SLACK_DECAY
            )
        elif parked:
            self._slack = self._slack and _FIRST_SLACK * self._step
        else:
            self._step = self._typical
            self._slack *= _SLACK_DECAY
            # Where a crowd travels far, the first pairs understate the costs that it bids on.
            is_far = self._network.problem.is_large and not self._is_smooth
            scale = max(self._mean_distance / self._typical, 1) if is_far else 1
            self._slack *= self._slack > scale * self._last_slack

    def _read_out(self) -> None:
        """The units' duals, as the latest round left them."""
        edges = self._network.pairs_in_use()
        total = dot(self._distances.of_pairs(edges.left, edges.right), edges.flow)
        mean_cost = total / self._network.counts.sum()
        self._mean_distance: float = total / max(edges.flow.sum(), 1)
        # Rounded, so that duals which have not moved do not seem to have.
        self._duals: Floats = safely_lower(
            self._network.unit_duals(), mean_cost and 2 ** np.floor(np.log2(mean_cost))
        )

    def solution(self) -> Solution:
        network, problem = self._network, self._network.problem
        unit_duals, pairs = self._duals, network.pairs
        duals = network.duals(unit_duals, problem.costs.with_distance)
        reduced = np.minimum(pairs.cost - unit_duals[pairs.tail] - unit_duals[pairs.head], 0)
        under = np.flatnonzero(reduced)
        sizes = network.counts[pairs.tail[under]] * network.counts[pairs.head[under]]
        bound = dual_bound(problem, duals) + float((reduced[under] * sizes).sum())
        edges = without_surplus(problem, network.pairs_in_use())
        return Solution(edges, duals, bound, self._most_pairs, self._round)
