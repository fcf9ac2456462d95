"""A caliper along the line, as a limit on the flow across each gap.

No more can cross a gap than the units of one side within reach of it could carry. Every allowed
design respects those limits, so a cheapest flow whose pairs all prove to be allowed is optimal.
They always are if that side's units take one partner each: a cheapest flow passes over no idle
unit of that side, so a pair that was too long would overfill the gap at its other end.

A soft caliper charges for the flow beyond the same limits. A pair pays only past the end of its
carrier's reach, so each such end is made a point of the line: a knot.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.costs import Costs
from designkit.solvers.flow.line_sweep import Limits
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

    @property
    def axes(self) -> list[int]:
        return [span.axis for span in (*self.hard, self.soft) if span]

    def without_soft(self) -> "Calipers":
        return self._replace(soft=None)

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
        elif rule.slope and not rule.jump and problem.is_large and min(left.high, right.high) == 1:
            soft = soft or span_along(problem.costs, axis)
    # Fine balance passes over idle right units, so there the left side serves better.
    by_left = bool(left.high == 1 or right.high > 1 or problem.balance_levels)
    return Calipers(tuple(hard), soft, by_left)


class Reach:
    """The limits that calipers set on the flow, and what their prices add to each carrier's."""

    def __init__(
        self,
        calipers: Calipers,
        positions: Floats,
        joined: Booleans,
        is_left: Booleans,
        capacities: Integers,
    ) -> None:
        self._by_left, self._carriers = calipers.by_left, is_left == calipers.by_left
        # For each caliper, where the run of points within reach of each gap starts and ends.
        self._windows: list[tuple[Integers, bool]] = []
        hard = np.full((len(positions), 2), UNLIMITED)
        soft = hard.copy() if calipers.soft else hard[:0]
        for spans, limits in (((calipers.soft,), soft), (calipers.hard, hard)):
            if not (reaches := [calipers.reach(span) for span in spans if span]):
                continue
            windows = np.empty((2, len(joined)), np.int32)
            (behind, ahead), is_soft = np.min(reaches, axis=0), limits is soft
            # The flow that leaves the carriers behind a gap runs rightwards if they are left units.
            rightwards = int(self._by_left)
            _find_limits(
                positions,
                joined,
                capacities * self._carriers,
                behind,
                ahead,
                is_soft,
                windows,
                limits,
                rightwards,
            )
            self._windows.append((windows, is_soft))
        hard[np.flatnonzero(~joined)] = 0
        self.limits = Limits(hard, soft, calipers.soft.penalty if calipers.soft else 0.0)

    def tolls(self, prices: Floats, flows: Integers, gaps: Floats) -> Floats | float:
        """For each point, the prices of the full gaps across which it could carry flow."""
        total: Floats | float = 0.0
        for windows, is_soft in self._windows:
            limits = self.limits.soft if is_soft else self.limits.hard
            full = np.flatnonzero((flows >= limits[:-1, 1]) | (-flows >= limits[:-1, 0]))
            signs = np.sign(flows[full])
            tolls = signs * (prices[full] - prices[full + 1]) - gaps[full]
            if len(self.limits.soft):
                # The soft caliper takes its penalty first, and the hard one what is left.
                beyond = np.abs(flows[full]) >= self.limits.soft[full, (signs + 1) // 2]
                share = np.minimum(tolls, self.limits.penalty * gaps[full] * beyond)
                tolls = share if is_soft else tolls - share
            full, tolls = full[tolls > 0], tolls[tolls > 0]
            behind = (flows[full] > 0) == self._by_left
            starts = np.where(behind, windows[0, full], full + 1)
            stops = np.where(behind, full + 1, windows[1, full])
            sums = _sum_over_runs(starts, stops, tolls, len(prices))
            sums *= self._carriers
            total = np.add(sums, total, out=sums)
        return total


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
    joined: Booleans,
    capacities: Integers,
    behind: float,
    ahead: float,
    is_soft: bool,
    windows: Integers,
    limits: Integers,
    column: int,
) -> None:
    """For each gap, the points within reach, and the capacity behind (in `column`) and ahead."""
    start = stop = before = after = 0
    for gap in range(len(joined)):
        near, far = positions[gap], positions[gap + 1]
        if is_soft:
            # No knot lies within a gap, so its middle decides whatever the rounding.
            near = far = (near + far) / 2
        before += capacities[gap]
        while start <= gap and (not joined[gap] or positions[start] < far - behind):
            before -= capacities[start]
            start += 1
        after, stop = (after - capacities[gap], stop) if stop > gap else (0, gap + 1)
        while stop < len(positions) and joined[stop - 1] and positions[stop] <= near + ahead:
            after += capacities[stop]
            stop += 1
        windows[0, gap], windows[1, gap] = start, stop
        limits[gap, column], limits[gap, 1 - column] = before, after
