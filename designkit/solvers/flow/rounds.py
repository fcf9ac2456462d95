"""Solve and price: solve on some pairs, add those that the duals call for, and repeat."""

from collections.abc import Callable
from functools import partial

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.threads import dot
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.bound import dual_bound, largest_shade, safely_lower
from designkit.solvers.flow.candidates import Candidates, all_pairs, merge_pairs, pairs_not_in
from designkit.solvers.flow.crowd_start import smooth_duals, thinnable
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.problem import Edges, FlowProblem, Solution
from designkit.solvers.flow.residual import Residual
from designkit.solvers.flow.schedule import Schedule
from designkit.solvers.flow.settling import Settler, SlowMendError
from designkit.solvers.flow.surplus import without_surplus

Report = Callable[[str], None]

# The size of the tie-breaking noise, relative to a typical pair's cost.
NOISE = 1e-10
# A pair is also added if it would be underpriced after this share of its node's latest move.
_ANTICIPATION = 0.1
# A node at its ceiling lacked pairs, not room to rise, if a new one saves this share of a step.
_RELIEF = 0.5
# There is a crowd if the first round leaves this share of the needy nodes at their ceilings.
_CROWD_SHARE = 0.04
# At smooth prices, pairs are added if they are within this share of a typical cost.
_SMOOTH_MARGIN = 0.5
# A mend that has a limit may take so many rounds.
_MOST_MENDS = 25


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
        pairs = merge_pairs(pairs, _allowed(problem, hint))
    typical = _typical_cost(problem, pairs) if costs.with_distance else 1.0
    network = Network(problem, weights, NOISE * typical * (noisy and costs.with_distance))
    network.add_pairs(pairs)
    search = _Search(network, typical, report)
    del pairs
    if candidates is None:
        search.settle(may_bid=False)
    else:
        search.run(candidates, rough)
    return search.solution()


def solve_from(
    problem: FlowProblem, weights: dict[str, float], report: Report, start: Edges
) -> Solution:
    """`solve_weighted` for costs without distances, where `start` is optimal or nearly so."""
    network, candidates = Network(problem, weights, 0.0), Candidates(problem)
    network.add_pairs(
        Pairs(start.left, start.right, problem.costs.of_pairs(start.left, start.right))
    )
    network.carry(start.flow)
    search = _Search(network, 1.0, report)
    search.mend(candidates)
    return search.solution()


def solve_near(
    problem: FlowProblem,
    weights: dict[str, float],
    report: Report,
    start: Solution,
    offers: Edges | None,
) -> Solution:
    """`solve_weighted` from pairs and duals that are nearly optimal. Some pairs may be banned.

    With `offers`, which are more pairs to try, it raises `SlowMendError` rather than go on.
    """
    edges, duals = start.edges, start.duals
    candidates, costs = Candidates(problem), problem.costs.of_pairs(edges.left, edges.right)
    nearest, allowed = candidates.nearest(), costs < np.inf
    used = Pairs(edges.left[allowed], edges.right[allowed], costs[allowed])
    typical = _typical_cost(problem, nearest)
    network = Network(problem, weights, 0.0)
    network.add_pairs(used)
    network.carry(edges.flow[allowed])
    network.prices[: network.n_units] = np.r_[duals.left, -duals.right]
    if offers:
        nearest = merge_pairs(nearest, _allowed(problem, offers))
    network.add_pairs(pairs_not_in(used, nearest))
    # The duals were lowered for safety, which is no reason to undo the flow.
    total = problem.costs.weighted({}).of_pairs(used.left, used.right).sum()
    shade = largest_shade(network.prices, total / max(len(used.cost), 1))
    search = _Search(network, typical, report, tolerance=3 * shade)
    search.mend(candidates, is_limited=bool(offers))
    return search.solution()


def _allowed(problem: FlowProblem, edges: Edges) -> Pairs:
    return Pairs(edges.left, edges.right, problem.costs.of_pairs(edges.left, edges.right)).allowed()


def _typical_cost(problem: FlowProblem, pairs: Pairs) -> float:
    """The median positive distance among the first pairs."""
    sample = slice(None, None, max(len(pairs.cost) // 1000, 1))
    distances = problem.costs.weighted({}).of_pairs(pairs.left[sample], pairs.right[sample])
    positive = distances[distances > 0]
    return float(np.median(positive)) if len(positive) else 1.0


class _Search:
    def __init__(
        self, network: Network, typical: float, report: Report, tolerance: float = 0.0
    ) -> None:
        self._network, self._report = network, report
        needy, is_large = len(network.needy), network.problem.is_large
        self._schedule = Schedule(typical, needy, is_large, network.is_noisy)
        self._settler = Settler(network, self._schedule, tolerance)
        costs = network.problem.costs
        self._distances = costs.weighted({}, with_distance=costs.with_distance)
        self._round = self._most_pairs = 0

    def run(self, candidates: Candidates, rough: bool) -> None:
        network, schedule = self._network, self._schedule
        costs = network.problem.costs
        is_untied = costs.with_distance and not is_on_line(costs)
        cheapest = network.cheapest_costs()
        network.guess_prices(cheapest, schedule.typical)
        before, was_parked, nearest = cheapest, np.inf, len(network.pairs.tail)
        while True:
            # Smooth prices are nearly right, so even those far below every cost are held there.
            floor = before if schedule.is_smooth else np.maximum(before, cheapest)
            # Once the pairs have sufficed they always will, and the ceilings can go.
            network.ceilings[:] = floor[network.needy] + schedule.step if was_parked else np.inf
            graph = self.settle()
            duals, parked = self._duals, network.needy[network.parked]
            if rough and not len(parked) and schedule.slack < schedule.rough_slack:
                return
            is_crowd = len(parked) > _CROWD_SHARE * len(network.needy)
            if is_crowd and self._round == 1 and (like := thinnable(network.problem)):
                before = self._start_smoothly(like, candidates, graph)
                continue
            # A screen takes far longer than bidding, so it waits for fine prices. Nor are
            # pairs dropped, after which every node would have to be screened again.
            is_screened = network.problem.is_large and candidates.is_screened
            if is_screened and not len(parked) and schedule.slack > schedule.screening_slack:
                schedule.refine()
                before, was_parked = duals, 0
                continue
            margins = _ANTICIPATION * np.maximum(duals - before, 0) * (len(parked) > 0)
            margins[parked] += schedule.step
            headroom = schedule.headroom if is_untied and not len(parked) else 0.0
            pairs = candidates.underpriced(duals, margins, graph, headroom)
            savings = duals[pairs.left] + duals[network.n_left + pairs.right] - pairs.cost
            if not (schedule.slack or len(parked) or (savings > 0).any()):
                return
            if len(parked):
                lacked_pairs = self._relieves(parked, pairs, savings)
                schedule.lift_ceilings(len(parked), was_parked, lacked_pairs)
            else:
                if not is_screened and (beyond := schedule.dead_weight(savings)):
                    network.drop_pairs(nearest, beyond)
                    candidates.forget()
                schedule.refine()
            network.add_pairs(pairs, schedule.slack)
            before, was_parked = duals, len(parked)

    def mend(self, candidates: Candidates, is_limited: bool = False) -> None:
        """Rounds with no ceilings or bidding, which would undo a flow that is nearly optimal."""
        while True:
            if is_limited and self._round == _MOST_MENDS:
                raise SlowMendError
            graph = self.settle(may_bid=False, is_limited=is_limited)
            pairs = candidates.underpriced(self._duals, np.zeros(len(self._duals)), graph)
            if not len(pairs.cost):
                return
            self._network.add_pairs(pairs)

    def _relieves(self, parked: Integers, pairs: Pairs, savings: Floats) -> bool:
        """Whether most of the parked nodes gain much by these new pairs."""
        relieved, helps = np.zeros(len(self._duals), bool), savings > _RELIEF * self._schedule.step
        relieved[pairs.left[helps]] = relieved[self._network.n_left + pairs.right[helps]] = True
        return bool(relieved[parked].sum() > len(parked) / 2)

    def _start_smoothly(self, like: FlowProblem, candidates: Candidates, graph: Residual) -> Floats:
        """Replace the prices, and add the pairs that the new ones favour. Returns the duals."""
        network, n_left, typical = self._network, self._network.n_left, self._schedule.typical

        def solve(problem: FlowProblem) -> Solution:
            return solve_weighted(
                problem, network.weights, self._report, dense=False, noisy=False, rough=True
            )

        right, likely, mean_distance = smooth_duals(like, network.problem.costs, solve, typical)
        duals = np.r_[network.best_offers(right), right]
        pairs = candidates.at_smooth_duals(duals, _SMOOTH_MARGIN * typical, graph)
        own = Pairs(network.pairs.tail, network.pairs.head - n_left, network.pairs.cost)
        network.add_pairs(merge_pairs(pairs, pairs_not_in(own, likely)), np.inf)
        network.widen_ceilings()
        left = network.best_offers(right)
        network.prices[: network.n_units] = np.r_[left, -right]
        self._schedule.start_smoothly(mean_distance, is_on_line(network.problem.costs))
        return np.r_[left, right]

    def settle(self, may_bid: bool = True, is_limited: bool = False) -> Residual:
        network = self._network
        self._round += 1
        self._most_pairs = max(self._most_pairs, len(network.pairs.tail))
        state = f"round {self._round}, {len(network.pairs.tail):,} pairs in memory"
        graph = self._settler.settle(partial(self._report, state), may_bid, is_limited)
        self._read_out()
        return graph

    def _read_out(self) -> None:
        """The units' duals, as the latest round left them."""
        edges = self._network.pairs_in_use()
        total = dot(self._distances.of_pairs(edges.left, edges.right), edges.flow)
        mean_cost = total / self._network.counts.sum()
        self._schedule.mean_distance = total / max(edges.flow.sum(), 1)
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
