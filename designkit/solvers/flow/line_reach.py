"""A caliper along the line, as a limit on the flow across each gap.

No more can cross a gap than the units of one side within reach of it could carry. Every allowed
design respects those limits, so a cheapest flow whose pairs all prove to be allowed is optimal.
They always are if that side's units take one partner each: a cheapest flow passes over no idle
unit of that side, so a pair that was too long would overfill the gap at its other end.

Where the units of both sides take several partners, a gap has the lower of the two sides' limits.
The same argument then covers every pair but a lone one, whose two units have no other partner.

A soft caliper charges for the flow beyond the same limits. A pair pays only past the end of its
carrier's reach, so each such end is made a point of the line: a knot.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.costs import Costs
from designkit.solvers.flow.line_sweep import Lengths, Limits
from designkit.solvers.flow.problem import FlowProblem

UNLIMITED = 2**52


class Span(NamedTuple):
    """The steps along the line, left less right, that a rule lets pass for nothing."""

    axis: int
    low: float
    high: float
    # For each unit of length beyond them.
    penalty: float


def span_along(costs: Costs, axis: int) -> Span | None:
    """None unless the rule is on the variable of the line."""
    rule = costs.rules[axis]
    positions = np.r_[costs.left.coordinates[:, 0], costs.right.coordinates[:, 0]]
    values = np.r_[costs.left.features[:, axis], costs.right.features[:, axis]]
    first, last = positions.argmin(), positions.argmax()
    length, span = positions[last] - positions[first], values[last] - values[first]
    if rule.apart or not span:
        return None
    # The coordinate may be the caliper's variable in other units, or reversed.
    scale = length / span
    error = np.abs(positions[first] + scale * (values - values[first]) - positions).max()
    if error > 1e-12 * length:
        return None
    low, high = sorted([rule.low * scale, rule.high * scale])
    blur = 4 * error + 1e-15 * max(abs(positions[first]), abs(positions[last]))
    return Span(axis, low - blur, high + blur, rule.jump + rule.slope / abs(scale))


class Calipers(NamedTuple):
    """The rules that the line holds: its hard calipers, and at most one soft caliper."""

    hard: tuple[Span, ...]
    soft: Span | None
    # Whether it is the left units whose reach is counted.
    by_left: bool
    # Whether the reach of the other side is counted too.
    by_both: bool = False
    # The right nodes that count for no more partners than they need; see `two_sided`.
    at_need: Booleans | None = None

    @property
    def axes(self) -> list[int]:
        return [span.axis for span in (*self.hard, self.soft) if span]

    def without_soft(self) -> "Calipers":
        return self._replace(soft=None)

    def take_right(self, nodes: Integers) -> "Calipers":
        return self if self.at_need is None else self._replace(at_need=self.at_need[nodes])

    def reach(self, span: Span) -> tuple[float, float]:
        """How far behind a gap, and how far ahead of it, a carrier may stand."""
        return (-span.low, span.high) if self.by_left else (span.high, -span.low)

    def knots(self, problem: FlowProblem) -> tuple[Floats, Integers]:
        """Their positions and strata."""
        costs = problem.costs
        points, side = (costs.left, problem.left) if self.by_left else (costs.right, problem.right)
        if self.soft is None:
            return np.empty(0), np.empty(0, np.int64)
        behind, ahead = self.reach(self.soft)
        knots = np.r_[points.coordinates[:, 0] + behind, points.coordinates[:, 0] - ahead]
        ends = np.r_[costs.left.coordinates[:, 0], costs.right.coordinates[:, 0]]
        within = (ends.min() < knots) & (knots < ends.max())
        return knots[within], np.tile(side.strata, 2)[within]


def calipers_along(problem: FlowProblem) -> Calipers:
    hard, soft, left, right = [], None, problem.left, problem.right
    for axis, rule in enumerate(problem.costs.rules):
        if rule.jump == np.inf and not rule.priority and (span := span_along(problem.costs, axis)):
            hard.append(span)
        elif rule.slope and not rule.jump and problem.is_large:
            soft = soft or span_along(problem.costs, axis)
    # Fine balance passes over idle right units, so there the left side serves better.
    by_left = bool(left.high == 1 or right.high > 1 or problem.balance_levels)
    by_both = bool(hard or soft) and problem.is_large and problem.is_two_sided
    return Calipers(tuple(hard), soft, by_left, by_both)


class _Carriers(NamedTuple):
    """The points of the side whose reach is counted."""

    places: Integers
    positions: Floats
    strata: Integers
    # The capacity of all those before each, and then of all.
    totals: Integers


class Reach:
    """The limits that calipers set on the flow, and what their prices add to each carrier's."""

    def __init__(
        self,
        calipers: Calipers,
        positions: Floats,
        strata: Integers,
        is_left: Booleans,
        lengths: Lengths,
    ) -> None:
        self._by_left, self._places = calipers.by_left, np.flatnonzero(is_left == calipers.by_left)
        capacities = lengths[0][self._places] + lengths[1][self._places]
        carriers = _Carriers(
            self._places,
            positions[self._places],
            strata[self._places],
            np.r_[0, np.cumsum(capacities)],
        )
        self._totals = carriers.totals
        hard = np.full((len(positions), 2), UNLIMITED)
        soft = hard.copy() if calipers.soft else hard[:0]
        # Whether each caliper that has limits is the soft one.
        self._kinds: list[bool] = []
        for spans, limits in (((calipers.soft,), soft), (calipers.hard, hard)):
            if reaches := [calipers.reach(span) for span in spans if span]:
                (behind, ahead), is_soft = np.min(reaches, axis=0), limits is soft
                # The flow that leaves the carriers behind a gap runs rightwards if they are left.
                rightwards = int(self._by_left)
                _find_limits(
                    positions, strata, carriers, behind, ahead, is_soft, limits, rightwards
                )
                self._kinds.append(is_soft)
        hard[np.flatnonzero(strata[1:] != strata[:-1])] = 0
        self.limits = Limits(hard, soft, calipers.soft.penalty if calipers.soft else 0.0)
        self._own, self._other = self.limits, None
        if calipers.by_both:
            turned = calipers._replace(by_left=not calipers.by_left, by_both=False)
            self._other = Reach(turned, positions, strata, is_left, lengths)
            theirs = self._other.limits.hard
            self.limits = self._own._replace(hard=np.minimum(hard, theirs))
            # A gap's toll is taken once, from the side with the lower limit.
            theirs[theirs >= hard] = UNLIMITED

    def take_tolls(self, duals: Floats, prices: Floats, flows: Integers, gaps: Floats) -> None:
        """Take from each carrier's dual the prices of the full gaps that it could carry across."""
        total: Floats | float = 0.0
        for is_soft in self._kinds:
            limits = self._own.soft if is_soft else self._own.hard
            full = np.empty(len(flows), np.int32)
            full = full[: _find_full(flows, limits, full)]
            signs = np.sign(flows[full])
            tolls = signs * (prices[full] - prices[full + 1]) - gaps[full]
            if len(self.limits.soft):
                # The soft caliper takes its penalty first, and the hard one what is left.
                beyond = np.abs(flows[full]) >= self.limits.soft[full, (signs + 1) // 2]
                share = np.minimum(tolls, self.limits.penalty * gaps[full] * beyond)
                tolls = share if is_soft else tolls - share
            full, tolls = full[tolls > 0], tolls[tolls > 0]
            # A limit is the capacity of a run of carriers that ends, or starts, at the gap.
            rightwards, near = flows[full] > 0, np.searchsorted(self._places, full, side="right")
            run = limits[full, rightwards.view(np.int8)] * np.where(
                rightwards == self._by_left, -1, 1
            )
            far = np.searchsorted(self._totals, self._totals[near] + run)
            starts, stops = np.minimum(near, far), np.maximum(near, far)
            total = total + _sum_over_runs(starts, stops, tolls, len(self._places))
        duals[self._places] -= total
        if self._other:
            self._other.take_tolls(duals, prices, flows, gaps)


def _sum_over_runs(starts: Integers, stops: Integers, values: Floats, count: int) -> Floats:
    """For each of `count` places, the sum of the values whose run includes it."""
    order = np.argsort(cuts := np.r_[starts, stops], kind="stable")
    sums = np.r_[0, np.cumsum(np.r_[values, -values][order], dtype=np.longdouble)]
    # Exactly nothing where no run is open, whatever the rounding.
    sums[1:] *= np.cumsum(np.where(order < len(values), 1, -1)) > 0
    return np.repeat(sums.astype(float), np.diff(cuts[order], prepend=0, append=count))


@inner
def _find_limits(
    positions: Floats,
    strata: Integers,
    carriers: _Carriers,
    behind: float,
    ahead: float,
    is_soft: bool,
    limits: Integers,
    column: int,
) -> None:
    """For each gap, the capacity within reach behind it (in `column`) and ahead of it."""
    places, own_positions, own_strata, totals = carriers
    start = middle = stop = 0
    for gap in range(len(positions) - 1):
        near, far, stratum = positions[gap], positions[gap + 1], strata[gap]
        if is_soft:
            # No knot lies within a gap, so its middle decides whatever the rounding.
            near = far = (near + far) / 2
        if middle < len(places):
            middle += places[middle] == gap
        while start < middle and (
            own_strata[start] != stratum or own_positions[start] < far - behind
        ):
            start += 1
        stop = max(stop, middle)
        while (
            stop < len(places)
            and own_strata[stop] == stratum
            and own_positions[stop] <= near + ahead
        ):
            stop += 1
        joined = strata[gap + 1] == stratum
        limits[gap, column] = (totals[middle] - totals[start]) * joined
        limits[gap, 1 - column] = totals[stop] - totals[middle]


@inner
def _find_full(flows: Integers, limits: Integers, full: Integers) -> int:
    """List the gaps whose flow has reached a limit. Returns their number."""
    count = 0
    for gap, flow in enumerate(flows):
        if flow >= limits[gap, 1] or -flow >= limits[gap, 0]:
            full[count] = gap
            count += 1
    return count
