"""One large stratum: solve on near neighbours, add the pairs that the duals call for, repeat."""

from dataclasses import replace

import numpy as np

from designkit._arrays import Floats, Integers
from designkit.solvers.blossom.duals import Duals
from designkit.solvers.blossom.nesting import nesting_of, shared_by
from designkit.solvers.blossom.objective import PRICE_LIMIT, Objective, Report, as_steps
from designkit.solvers.blossom.sparse import SparseMatcher
from designkit.solvers.costs import Costs
from designkit.solvers.pricing import Known, Pairs, cheapest_pairs
from designkit.solvers.tree import build_tree, spatial_order

_NEIGHBOURS = 8
_PAIRS_PER_ROUND = 4
# Pairs this close to being called for, as a share of a typical distance, come in at once.
_MARGIN = 0.05
# Violations that sum to less than this share of the distance are rounding, and come off the bound.
_NEGLIGIBLE = 1e-8


def nearby_order(costs: Costs) -> Integers:
    """An order of the units in which neighbours in space are close."""
    spreads = costs.right.features.std(axis=0)
    # Units that must differ on a feature have partners at most values of it, so it is not worth
    # splitting on finely.
    rules = tuple(
        rule._replace(low=min(rule.low, -spread), high=max(rule.high, spread))
        if rule.apart
        else rule
        for rule, spread in zip(costs.rules, spreads, strict=True)
    )
    return spatial_order(costs.right, rules)


class PricedRoute:
    """A `Route` for units in `nearby_order`; `turns` lists them in the order that breaks ties."""

    def __init__(self, costs: Costs, turns: Integers, report: Report) -> None:
        n = len(turns)
        self._costs, self._turns, self._report = costs, turns, report
        self._tree = build_tree(costs.right, costs.rules, np.arange(n))
        self._near = self._nearest(costs)
        self._shuffler = np.random.default_rng(turns[:8])
        self.strata = np.zeros(n, np.int64)
        self.isolated = np.bincount(self._near.left, minlength=n) == 0
        distances = self._near.cost
        self.typical: Floats = np.array([distances.mean() if len(distances) else 0.0])
        self.pairs_stored = self.rounds = 0

    def most_pairs(self, wanted: Integers) -> tuple[Integers, Duals]:
        n = len(self._turns)
        firsts = np.arange(0, n - 1, 2)
        firsts = firsts[self._costs.of_pairs(firsts, firsts + 1) < np.inf]
        mates = np.full(n, -1)
        mates[firsts], mates[firsts + 1] = firsts + 1, firsts
        if len(firsts) == wanted[0]:
            return mates, Duals.zero(n)
        return self.solve(Objective(False, {}, np.array([float(PRICE_LIMIT)])), wanted, mates)

    def solve(
        self, objective: Objective, pairs: Integers, start: Integers
    ) -> tuple[Integers, Duals]:
        weights = {name: float(weight[0]) for name, weight in objective.weights.items()}
        costs = self._costs.weighted(weights, with_distance=objective.with_distance)
        wanted, scale = int(pairs[0]), float(objective.scales[0])
        matcher = self._first_graph(costs, scale, start, bool(weights))
        margin = _MARGIN * self.typical[0] * objective.with_distance
        while True:
            self.rounds += 1
            self.pairs_stored = max(self.pairs_stored, len(matcher.graph.heads) // 2)
            mates, duals = matcher.solve(wanted, PRICE_LIMIT)
            matched = np.flatnonzero(mates > np.arange(len(mates)))
            if len(matched) == wanted and not costs.of_pairs(matched, mates[matched]).any():
                return mates, Duals.zero(len(mates))

            duals = duals.divided(np.full(len(mates), scale))
            found, credits = self._price(costs, duals, matcher, margin)
            shortfalls = np.zeros(len(mates))
            np.maximum.at(shortfalls, found.left, credits - found.cost)
            distance = self._costs.of_pairs(matched, mates[matched]).sum()
            if shortfalls.sum() <= _NEGLIGIBLE * distance * objective.with_distance:
                return mates, replace(duals, prices=duals.prices - shortfalls)
            steps = as_steps(found.cost, scale)
            matcher.add_edges(found.left, found.right, steps, steps < credits * scale)

    def _nearest(self, costs: Costs) -> Pairs:
        n = len(self._turns)
        self._report("finding neighbours")
        duals, counts = Duals.zero(n), np.full(n, _NEIGHBOURS)
        nesting = nesting_of(duals, self._tree)
        return cheapest_pairs(
            costs, self._tree, duals.prices, np.full(n, np.inf), counts, nesting=nesting
        )

    def _first_graph(
        self, costs: Costs, scale: float, start: Integers, is_weighted: bool
    ) -> SparseMatcher:
        near = self._nearest(costs) if is_weighted else self._near
        matched = np.flatnonzero(start > np.arange(len(start)))
        tails = np.concatenate([near.left, matched])
        heads = np.concatenate([near.right, start[matched]])
        # Among equal edges a vertex takes its first, which must not be the lowest in space.
        order = self._shuffler.permutation(len(tails))
        matcher = SparseMatcher(
            self._turns, lambda pairs: self._report(f"round {self.rounds}, {pairs:,} pairs")
        )
        steps = as_steps(costs.of_pairs(tails, heads), scale)
        matcher.add_edges(tails[order], heads[order], steps[order])
        return matcher

    def _price(
        self, costs: Costs, duals: Duals, matcher: SparseMatcher, margin: float
    ) -> tuple[Pairs, Floats]:
        """Each unit's best omitted pairs, and the cost below which each would be violated."""
        self._report(f"round {self.rounds}, pricing")
        prices, nesting = duals.prices, nesting_of(duals, self._tree)
        found = cheapest_pairs(
            costs,
            self._tree,
            prices,
            prices + margin,
            np.full(len(prices), _PAIRS_PER_ROUND),
            Known(matcher.graph.starts, matcher.graph.heads, 0),
            caps=prices,
            nesting=nesting,
        )
        shared = shared_by(nesting, found.left, found.right)
        return found, prices[found.left] + prices[found.right] - shared
