"""The route for a one-dimensional distance: flow between neighbours on the line, in O(n log n).

Strata are laid end to end, and nothing flows between them. A caliper on the same variable becomes
a limit on the flow across each gap; see `line_reach`.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.core.sorting import stable_order
from designkit.core.threads import dot
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.bound import dual_bound, safely_lower
from designkit.solvers.flow.line_reach import Calipers, Reach, calipers_along, span_along
from designkit.solvers.flow.line_sweep import Slopes, chain_prices, sweep
from designkit.solvers.flow.network import usage_noise
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Solution
from designkit.solvers.flow.rounds import NOISE
from designkit.solvers.flow.surplus import without_surplus
from designkit.solvers.gathering import take_shared

_MAX_BISECTIONS = 60
# The line is not tried if other rules charge more than this share of a sample of neighbours.
_SAMPLE, _CHARGED_SHARE = 2_000, 0.3


class OffTheLineError(Exception):
    """The optimum on the line breaks a rule that the line does not hold."""


def suits_line(problem: FlowProblem) -> bool:
    """Whether the distance has one dimension, and its optimum may well meet the other rules."""
    costs = problem.costs
    if not is_on_line(costs):
        return False
    if min(len(problem.left), len(problem.right)) < _SAMPLE:
        return True
    sample = costs.take(np.arange(_SAMPLE), np.arange(_SAMPLE))
    order = np.argsort(sample.right.coordinates[:, 0])
    places = np.searchsorted(sample.right.coordinates[order, 0], sample.left.coordinates[:, 0])
    nearby = order[np.minimum(places, _SAMPLE - 1)]
    rules = [axis for axis in range(len(costs.rules)) if span_along(sample, axis) is None]
    steps = sample.left.features[:, rules] - sample.right.features[nearby][:, rules]
    bounds = costs.metric.rules[rules]
    outside = (steps < bounds[:, 0]) | (steps > bounds[:, 1])
    return bool((outside != bounds[:, 4]).any(axis=1).mean() < _CHARGED_SHARE)


def breaks_a_rule(problem: FlowProblem, edges: Edges) -> bool:
    """Whether some rule forbids one of these pairs, charges for it or counts it."""
    costs = problem.costs.weighted(dict.fromkeys(problem.priorities, np.inf))
    plain = replace(costs, rules=()).of_pairs(edges.left, edges.right)
    return bool((costs.of_pairs(edges.left, edges.right) > plain).any())


def solve_on_line(line: Line, *, checked: bool = True) -> Solution:
    """The optimum of a problem without fine balance. Unless `checked`, it may break a rule."""
    problem = line.problem
    price, degrees = line.cheapest_degrees()
    edges = line.allowed_edges(degrees) if checked else line.edges(degrees)
    flows = line.flows(degrees)
    unit_duals = line.unit_duals(line.prices(degrees, line.slopes(price)), flows)
    duals = Duals({SHORTFALL: line.weight}, True, *unit_duals, price)
    proofs = {}
    too_many_spares = line.spares(degrees) > line.spare
    if too_many_spares or ((degrees < line.needed) & ~line.may_be_spare).any():
        # The same flow is optimal when distances vanish, and those duals prove the shortfall.
        flat, price = line.without_distances(), float(too_many_spares)
        unit_duals = flat.unit_duals(flat.prices(degrees, flat.slopes(price)), flows)
        proofs[SHORTFALL] = Duals({SHORTFALL: 1.0}, False, *unit_duals, price)
    return Solution(edges, duals, dual_bound(problem, duals), len(line.gaps), proofs=proofs)


class Line:
    """The nodes of both sides and any knots, by stratum and then in order along the line."""

    def __init__(self, problem: FlowProblem, noisy: bool, calipers: Calipers | None = None) -> None:
        self.problem, left, right, costs = problem, problem.left, problem.right, problem.costs
        self.calipers = calipers or calipers_along(problem)
        knots, knot_strata = self.calipers.knots(problem)
        self.n_knots = len(knots)
        positions = np.r_[costs.left.coordinates[:, 0], costs.right.coordinates[:, 0], knots]
        strata = np.r_[left.strata, right.strata, knot_strata]
        # The sides come sorted, which a stable sort turns to account.
        self.order = np.argsort(positions, kind="stable")
        if strata.min() < strata.max():
            self.order = self.order[stable_order(strata[self.order])]
        self.positions = positions[self.order]
        self.is_left: Booleans = self.order < len(left)
        self.signs = 2 * self.is_left.astype(np.int8) - 1
        self.needed = self.along(left.low * left.counts, right.low * right.counts)
        extra = self.along(*((side.high - side.low) * side.counts for side in (left, right)))
        self.lengths, self.n_units = (self.needed, extra), left.counts.sum() + right.counts.sum()
        self.may_be_spare = self.is_left & bool(left.spare) | ~self.is_left & bool(right.spare)
        self.spare = left.spare * left.low + right.spare * right.low
        self.strata = take_shared(strata, self.order)
        del positions, strata
        self.gaps = np.diff(self.positions)
        self.gaps[self.strata[1:] != self.strata[:-1]] = 0
        if (at_need := self.calipers.at_need) is not None:
            extra = extra * self.along(np.ones(len(left), bool), ~at_need)
        carried = self.needed, extra
        self.reach = Reach(self.calipers, self.positions, self.strata, self.is_left, carried)
        # One more partner never costs more than the length of the line.
        self.weight = 2 * float(np.ptp(self.positions)) * (1 + self.reach.limits.penalty) or 1.0
        # A knot may lie within rounding of a unit.
        positive = self.gaps[self.gaps > (1e-11 * np.abs(self.positions[1:]) if len(knots) else 0)]
        typical = float(np.median(positive[:: len(positive) // 1000 + 1])) if len(positive) else 0.0
        size = NOISE * noisy * typical
        self.noise = self.along(usage_noise(left, size), usage_noise(right, size))
        self.noise_size = size

    def without_distances(self) -> Line:
        line = copy(self)
        zeros = np.zeros(len(self.noise))
        line.gaps, line.noise, line.weight = zeros[1:], zeros, 1.0
        return line

    def rounded(self, step: float) -> Line:
        """The line with its gaps in whole steps. Equal journeys still cost exactly the same."""
        line, steps = copy(self), np.round((self.positions - self.positions.min()) / step)
        line.gaps = np.diff(steps) * step * (np.diff(self.strata) == 0)
        return line

    @property
    def most(self) -> Integers:
        return self.lengths[0] + self.lengths[1]

    def along(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Values for the nodes of each side, in the order of the line."""
        return np.concatenate([left, right, np.zeros(self.n_knots, left.dtype)])[self.order]

    def slopes(self, price: float) -> Slopes:
        """Each node's cost of one more partner: while it lacks some, and after that."""
        lack = np.where(self.may_be_spare, price, self.weight) if self.spare else self.weight
        return self.noise - lack, self.noise

    def degrees_at(self, slopes: Slopes) -> Integers:
        """Each node's number of partners in a cheapest flow."""
        # Without noise the order of equal keys picks the design, which a study should keep.
        rings = self.problem.is_large and bool(self.noise.any())
        degrees = sweep(
            self.positions, self.is_left, slopes, self.lengths, self.reach.limits, rings
        )
        if ((degrees > self.needed) & self.is_left).any():
            edges = without_surplus(self.problem, self.edges(degrees))
            ends = np.r_[edges.left, edges.right + len(self.problem.left)]
            degrees = np.bincount(ends, np.tile(edges.flow, 2), len(degrees))[self.order]
        return degrees.astype(np.int64, copy=False)

    def spares(self, degrees: Integers) -> int:
        if not self.spare:
            return 0
        return int(np.maximum(self.needed - degrees, 0)[self.may_be_spare].sum())

    def _cost(self, degrees: Integers) -> float:
        """All but the price of the spare units."""
        lacking = np.maximum(self.needed - degrees, 0)[~self.may_be_spare].sum()
        return float(
            self.cost_of(self.flows(degrees)) + dot(self.noise, degrees) + self.weight * lacking
        )

    def cost_of(self, flows: Integers) -> float:
        loads, (_, soft, penalty) = np.abs(flows), self.reach.limits
        if len(soft):
            beyond = np.maximum(flows - soft[:-1, 1], -flows - soft[:-1, 0]).clip(0)
            return dot(loads + penalty * beyond, self.gaps)
        return dot(loads, self.gaps)

    def flows(self, degrees: Integers) -> Integers:
        supplies = self.signs * degrees
        return np.cumsum(supplies, out=supplies)[:-1]

    def cheapest_degrees(self) -> tuple[float, Integers]:
        """The price of a spare unit, and each node's number of partners."""
        many = self.degrees_at(self.slopes(0.0))
        if self.spares(many) <= self.spare:
            return 0.0, many
        price = self.weight
        few = self.degrees_at(self.slopes(price))
        # The cost is convex in the number of spares: cut at the chord's slope until it is met.
        for _ in range(_MAX_BISECTIONS):
            width = self.spares(many) - self.spares(few)
            if self.spares(few) >= self.spare:
                break
            price = (self._cost(few) - self._cost(many)) / width
            middle = self.degrees_at(self.slopes(price))
            if not self.spares(few) < self.spares(middle) < self.spares(many):
                return price, self._between(few, many)
            few, many = (middle, many) if self.spares(middle) <= self.spare else (few, middle)
        return price, few

    def _between(self, few: Integers, many: Integers) -> Integers:
        """Two optima at one price differ by paths; follow them until the count is met."""
        change = self.signs * (many - few)
        starts = np.repeat(np.arange(len(change)), np.maximum(change, 0))
        ends = np.repeat(np.arange(len(change)), np.maximum(-change, 0))

        def after(paths: int) -> Integers:
            size = len(change)
            moved = np.bincount(starts[:paths], None, size) - np.bincount(ends[:paths], None, size)
            return few + self.signs * moved

        low, high = 0, len(starts)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if self.spares(after(middle)) <= self.spare else (low, middle)
            )
        return after(low)

    def edges(self, degrees: Integers) -> Edges:
        """Pair the two sides off in order, which of all pairings has the shortest longest pair."""
        ends, flow = np.empty((2, len(degrees)), np.int64), np.empty(len(degrees), np.int64)
        count = _pair_off(self.is_left, degrees, ends, flow)
        left, right = self.order[ends[:, :count]]
        return Edges(left, right - len(self.problem.left), flow[:count])

    def allowed_edges(self, degrees: Integers) -> Edges:
        """`edges`, unless they break a rule."""
        problem, soft = self.problem, self.calipers.soft
        if soft:
            problem = replace(problem, costs=problem.costs.without_rules([soft.axis]))
        if breaks_a_rule(problem, edges := self.edges(degrees)):
            raise OffTheLineError
        return edges

    def prices(self, degrees: Integers, slopes: Slopes, aim: float = 0.0) -> Floats:
        """What one more unit of supply would cost at each point; of all that fit, nearest `aim`."""
        limits = self.reach.limits
        return chain_prices(self.is_left, degrees, self.lengths, slopes, self.gaps, limits, aim)

    def unit_duals(self, prices: Floats, flows: Integers) -> tuple[Floats, Floats]:
        """The duals of the left nodes and of the right."""
        mean_cost, own = self.cost_of(flows) / self.n_units, self.signs * prices
        self.reach.take_tolls(own, prices, flows, self.gaps)
        duals = np.empty(len(prices))
        duals[self.order] = safely_lower(own, mean_cost, out=own)
        n_left, n_right = len(self.problem.left), len(self.problem.right)
        return duals[:n_left], duals[n_left : n_left + n_right]


@inner
def _pair_off(is_left: Booleans, degrees: Integers, ends: Integers, flow: Integers) -> int:
    """Returns the number of edges."""
    count, right, wanted = 0, -1, 0
    for left in range(len(degrees)):
        offered = degrees[left] * is_left[left]
        while offered:
            while not wanted:
                right += 1
                if right == len(degrees):
                    raise AssertionError("both sides have as many partners")
                wanted = degrees[right] * (not is_left[right])
            ends[0, count], ends[1, count], flow[count] = left, right, min(offered, wanted)
            offered, wanted, count = offered - flow[count], wanted - flow[count], count + 1
    return count
