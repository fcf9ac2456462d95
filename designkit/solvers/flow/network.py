"""The flow network of a matching problem, over the pairs chosen so far.

Nodes are the left side, the right side, any waypoints and hubs, and last the ground. A left node
supplies the partners that it must have and a right node demands them; further partners come from,
or go to, the ground. A partner that cannot be found goes by a shortfall arc, at that priority's
weight. Waypoints are for the caller to join up.
"""

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.finds import Pairs
from designkit.solvers.flow.bypasses import NO_SINGLES, Singles
from designkit.solvers.flow.category_prices import category_prices
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Side
from designkit.solvers.flow.residual import Arcs
from designkit.solvers.flow.storage import Storage

MAX_CAPACITY = 2**30
# Noise on a unit with very many partners would add up to a visible gap.
_MAX_NOISY_PARTNERS = 100
# A bypass puts the noise in an idle unit's price. That too would show in the gap, if one side had
# more than so many times the units of the other.
_MOST_TO_BYPASS = 30


def usage_noise(side: Side, size: float) -> Floats:
    """A tiny cost on using each node, which picks one of several optima at random."""
    return side.noise * (size if side.high <= _MAX_NOISY_PARTNERS else 0.0)


class Network:
    """Arcs, flows and prices. Ceiling arcs come first, then the other fixed arcs, then pairs.

    A ceiling arc joins a node that needs partners to the ground. It stops that node's price from
    running away while its pairs are too few, and must be empty in the end.
    """

    def __init__(
        self, problem: FlowProblem, weights: dict[str, float], noise: float, waypoints: int = 0
    ) -> None:
        left, right = problem.left, problem.right
        self.problem, self.weights, self.is_noisy = problem, weights, noise > 0
        self.n_left, self.n_units = len(left), len(left) + len(right)
        targets = [problem.targets(level) for level in range(len(problem.balance_levels))]
        self._hub = self.n_units + waypoints
        self._category_start = self._hub + 1 + np.cumsum([0, *map(len, targets)])
        self._ground = int(self._category_start[-1])
        self.n_hubs = self._ground - self._hub
        self.prices = np.zeros(self._ground + 1)
        self.supply = np.zeros(self._ground + 1, np.int64)
        self.supply[: self.n_units] = np.r_[left.low * left.counts, -right.low * right.counts]
        self.needy = np.flatnonzero(self.supply)
        self.counts = np.r_[left.counts, right.counts]

        self._parts: list[Arcs] = []
        for first, side, sign in ((0, left, 1), (self.n_left, right, -1)):
            if side.low:
                self._join(
                    first + np.arange(len(side)), self._ground, sign, side.counts * side.low, np.inf
                )
        self._add_balance_arcs(targets)
        self._add_unit_arcs(0, left, 1, noise)
        self._add_unit_arcs(self.n_left, right, -1, noise)
        self.arcs = Arcs._make(map(np.concatenate, zip(*self._parts, strict=True)))
        self._storage = Storage()
        self.n_fixed = len(self.arcs.tail)
        self._parts.clear()

    def _join(
        self,
        node: Integers,
        other: Integers | int,
        sign: int,
        capacity: Integers,
        cost: Floats | float,
    ) -> None:
        """Arcs from `node` to `other`, or the other way if `sign` is negative."""
        tail, head = (
            np.broadcast_to(end, len(node)).astype(np.int32) for end in (node, other)[::sign]
        )
        capacity = np.minimum(capacity, MAX_CAPACITY).astype(np.int32)
        costs = np.broadcast_to(cost, len(node)).astype(float)
        self._parts.append(Arcs(tail, head, capacity, costs, np.zeros(len(node), np.int32)))

    def _add_unit_arcs(self, first: int, side: Side, sign: int, noise: float) -> None:
        nodes, costs = first + np.arange(len(side)), usage_noise(side, noise)
        # A left unit that goes unmatched stands in for the partner of its category.
        outlet: Integers | int = self._ground
        if self.problem.balance_levels:
            outlet = self._category_start[-2] + side.categories[:, -1]
        if side.high > side.low:
            self._join(nodes, outlet, -sign, side.counts * (side.high - side.low), costs)
        if side.low:
            self._join(nodes, outlet, sign, side.counts * side.low, self.weights[SHORTFALL] - costs)
        if side.spare:
            # A hub's arc to the ground comes first, where a search meets it soonest.
            room = np.array([side.spare * side.low])
            self._join(np.array([self._hub]), self._ground, sign, room, 0)
            self._join(nodes, self._hub, sign, side.counts * side.low, noise - costs)

    def _add_balance_arcs(self, targets: list[Integers]) -> None:
        categories = np.vstack([self.problem.left.categories, self.problem.right.categories])
        for level, name in enumerate(self.problem.balance_levels):
            nodes = self._category_start[level] + np.arange(len(targets[level]))
            parents = self._parents(categories, level)
            self._join(nodes, parents, 1, targets[level], 0.0)
            # Nothing can overflow by more than there is, and an arc that is never full is simpler.
            room = np.full(len(nodes), targets[level].sum() + 1)
            self._join(nodes, parents, 1, room, self.weights.get(name, 0.0))

    def _parents(self, categories: Integers, level: int) -> Integers:
        parents = np.full(np.diff(self._category_start)[level], self._ground)
        if level:
            parents[categories[:, level]] = (
                self._category_start[level - 1] + categories[:, level - 1]
            )
        return parents

    def remove_noise(self) -> None:
        fixed = slice(len(self.needy), self.n_fixed)
        self.arcs.cost[fixed] = Network(self.problem, self.weights, 0.0).arcs.cost[fixed]

    @property
    def ceilings(self) -> Floats:
        """A view of the ceiling arcs' costs, one for each needy node."""
        return self.arcs.cost[: len(self.needy)]

    @property
    def has_ceilings(self) -> bool:
        return bool((self.ceilings < np.inf).any())

    @property
    def open_arcs(self) -> Arcs:
        """A view of the arcs. In a large network it leaves out ceilings that have been lifted."""
        is_lifted = not (self.has_ceilings or self.parked.any())
        first = len(self.needy) if is_lifted and self.problem.is_large else 0
        return Arcs._make(column[first:] for column in self.arcs)

    @property
    def singles(self) -> Singles:
        """A small problem has none, so that a stored study keeps its choice among ties."""
        if not self.problem.is_large:
            return NO_SINGLES
        left, right = self.problem.left, self.problem.right
        on_left, on_right = (
            side.high == 1 and side.counts.sum() <= _MOST_TO_BYPASS * other.counts.sum()
            for side, other in ((left, right), (right, left))
        )
        return Singles(
            range(self.n_left) if on_left else range(0),
            range(self.n_left, self.n_units) if on_right else range(0),
        )

    def widen_ceilings(self) -> None:
        """Make them hold for all the partners that a node may have, not only those that it must."""
        left, right = self.problem.left, self.problem.right
        most = np.r_[left.high * left.counts, right.high * right.counts][self.needy]
        self.arcs.capacity[: len(self.needy)] = np.minimum(most, MAX_CAPACITY)

    @property
    def finest_prices(self) -> Floats:
        """A view of the prices of the categories at the finest level of balance."""
        return self.prices[self._category_start[-2] : self._ground]

    @property
    def parked(self) -> Booleans:
        """The needy nodes that use their ceiling arc."""
        return self.arcs.flow[: len(self.needy)] > 0

    @property
    def pairs(self) -> Arcs:
        return Arcs._make(column[self.n_fixed :] for column in self.arcs)

    def unit_duals(self) -> Floats:
        """A pair is underpriced if it costs less than the sum of its two nodes' duals."""
        return np.concatenate(
            [self.prices[: self.n_left], -self.prices[self.n_left : self.n_units]]
        )

    def cheapest_costs(self) -> Floats:
        """Each node's cheapest pair in the network; infinite if it has none."""
        cheapest, pairs = np.full(self.n_units, np.inf), self.pairs
        np.minimum.at(cheapest, pairs.tail, pairs.cost)
        np.minimum.at(cheapest, pairs.head, pairs.cost)
        return cheapest

    def known_prices(self) -> Floats:
        """For the finest categories: the weight if one has no left units to balance, else 0.

        A small problem has 0 throughout, so that a stored study keeps its choice among ties.
        """
        is_unwanted = (self.problem.targets(-1) == 0) & self.problem.is_large
        return self.weights[self.problem.balance_levels[-1]] * is_unwanted

    def guess_prices(self, cheapest: Floats, typical: float) -> None:
        """Start the hubs near their final prices: a search that must cross a hub is slow."""
        problem, pairs = self.problem, self.pairs
        if problem.balance_levels and problem.costs.with_distance:
            found = Pairs(pairs.tail, pairs.head - self.n_left, pairs.cost - cheapest[pairs.tail])
            guess = np.minimum(category_prices(problem, found, typical), min(self.weights.values()))
            guess = np.maximum(guess, self.known_prices())
            self.finest_prices[:] = guess
            self.prices[self.n_left : self.n_units] = guess[problem.right.categories[:, -1]]
        for side, nodes, sign in (
            (self.problem.left, slice(0, self.n_left), 1),
            (self.problem.right, slice(self.n_left, None), -1),
        ):
            if side.spare:
                costs = np.sort(np.repeat(cheapest[nodes], side.counts))
                self.prices[self._hub] = sign * min(costs[-side.spare - 1], self.weights[SHORTFALL])

    def best_offers(self, right_duals: Floats) -> Floats:
        """The highest dual of each left node that leaves none of its pairs underpriced."""
        offers, pairs = np.full(self.n_left, np.inf), self.pairs
        np.minimum.at(offers, pairs.tail, pairs.cost - right_duals[pairs.head - self.n_left])
        return offers

    def add_pairs(self, pairs: Pairs, slack: float = 0.0) -> None:
        """Add pairs, and lower prices so that none is underpriced by more than `slack`."""
        tail, head = pairs.left.astype(np.int32), (pairs.right + self.n_left).astype(np.int32)
        capacity = np.minimum(self.counts[tail] * self.counts[head], MAX_CAPACITY).astype(np.int32)
        _lower_prices(tail, head, pairs.cost, self.prices, slack)
        self.add_arcs(Arcs(tail, head, capacity, pairs.cost, np.zeros_like(tail)))

    def level_idle_prices(self) -> None:
        """Bidding can leave a positive dual on an idle right node, which all would then search for.

        With fine balance these stay, since a hub's price would have to drag them all along.
        """
        problem, own = self.problem, self.prices[self.n_left : self.n_units]
        if problem.is_large and not (problem.right.low or problem.balance_levels):
            np.maximum(own, 0, out=own)

    def add_arcs(self, arcs: Arcs) -> None:
        """Add pairs, or arcs between units that stand in for them."""
        self.arcs = Arcs._make(map(self._storage.joined, Arcs._fields, self.arcs, arcs))

    def carry(self, flow: Integers) -> None:
        """Put this flow on the pairs of an empty network, and what follows on its other arcs.

        Only the hub of the spare units can be left out of balance, if too many lack partners.
        """
        pairs, excess = self.pairs, self.supply.copy()
        pairs.flow[:] = flow
        np.subtract.at(excess, pairs.tail, flow)
        np.add.at(excess, pairs.head, flow)
        fixed = np.arange(len(self.needy), self.n_fixed)
        tail, head = self.arcs.tail[fixed], self.arcs.head[fixed]
        # The units pass on what is left, and then the hubs from the finest: cheapest arcs first.
        is_of_unit = np.minimum(tail, head) < self._hub
        owners = np.where(is_of_unit | (tail == self._ground), np.minimum(tail, head), tail)
        order = np.lexsort((self.arcs.cost[fixed], -owners, ~is_of_unit))
        _pass_on(self.arcs, fixed[order], owners[order], excess)

    def drop_pairs(self, first: int, beyond: float) -> None:
        """From pair number `first` on, drop the idle ones that are overpriced by `beyond`."""
        kept = _keep_useful(self.arcs, self.n_fixed + first, self.prices, beyond)
        self.arcs = Arcs._make(column[:kept] for column in self.arcs)

    def pairs_in_use(self) -> Edges:
        pairs = self.pairs
        used = np.flatnonzero(pairs.flow > 0)
        columns = (pairs.tail[used], pairs.head[used] - self.n_left, pairs.flow[used])
        return Edges(*(column.astype(np.int64) for column in columns))

    def duals(self, unit_duals: Floats, with_distance: bool) -> Duals:
        """All the duals, given those of the units."""
        categories = np.vstack([self.problem.left.categories, self.problem.right.categories])
        rises = []
        for level, name in enumerate(self.problem.balance_levels):
            own = self.prices[self._category_start[level] : self._category_start[level + 1]]
            rise = own - self.prices[self._parents(categories, level)]
            rises.append(np.clip(rise, 0, self.weights.get(name, 0.0)))
        spare = self.prices[self._hub] * (1 if self.problem.left.spare else -1)
        left, right = unit_duals[: self.n_left], unit_duals[self.n_left :]
        return Duals(self.weights, with_distance, left, right, max(spare, 0), tuple(rises))


@inner
def _pass_on(arcs: Arcs, chosen: Integers, nodes: Integers, excess: Integers) -> None:
    """Along each arc in turn, send what will bring its node nearest to balance."""
    for place, arc in enumerate(chosen):
        wanted = excess[nodes[place]] * (1 if arcs.tail[arc] == nodes[place] else -1)
        arcs.flow[arc] = amount = min(max(wanted, 0), arcs.capacity[arc])
        excess[arcs.tail[arc]] -= amount
        excess[arcs.head[arc]] += amount


@inner
def _keep_useful(arcs: Arcs, first: int, prices: Floats, beyond: float) -> int:
    """Close up the arcs that are to stay. Returns their number."""
    tail, head, capacity, cost, flow = arcs
    kept = first
    for arc in range(first, len(tail)):
        a, b, room, price, amount = tail[arc], head[arc], capacity[arc], cost[arc], flow[arc]
        tail[kept], head[kept], capacity[kept], cost[kept], flow[kept] = a, b, room, price, amount
        kept += (amount > 0) | (price - prices[a] + prices[b] < beyond)
    return kept


@inner
def _lower_prices(
    tail: Integers, head: Integers, cost: Floats, prices: Floats, slack: float
) -> None:
    """Of an underpriced pair's two units, the one with the larger dual gives way."""
    for arc in range(len(tail)):
        a, b = tail[arc], head[arc]
        if cost[arc] - prices[a] + prices[b] < -slack:
            if prices[a] >= -prices[b]:
                prices[a] = cost[arc] + prices[b]
            else:
                prices[b] = prices[a] - cost[arc]
