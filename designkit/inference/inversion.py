"""From tests to estimates, confidence sets and the sensitivity value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from itertools import chain
from typing import NamedTuple, TypeVar

from scipy.special import ndtri

from designkit.core.errors import InputError
from designkit.core.progress import progress
from designkit.core.threads import map_threads, stop_if_abandoned, thread_count
from designkit.inference.grids import is_large, search_grid
from designkit.inference.nulls.base import Null
from designkit.inference.options import LARGEST_GAMMA
from designkit.inference.pipeline import Pipeline
from designkit.inference.search import Grid, Interval, Trace, intersect
from designkit.inference.testing import pvalue, upper_tail

Output = TypeVar("Output")

# Roots of an estimating equation count as one if the deviate between them stays this near to 0.
_RIPPLE_WITH_DOSE, _RIPPLE = 0.1, 1.0
# A p-value equal to alpha rejects, even if 1 - level was rounded down.
_ROUNDING = 1 + 1e-12
# Each thread holds a dozen arrays as long as the study, so this counts units times threads.
_MOST_UNITS_IN_THREADS = 8_000_000


class Criterion(NamedTuple):
    """A function of the null distribution, and its values at the effects tried so far."""

    of: Callable[[Null], float]
    values: dict[float, float]


class Roots(NamedTuple):
    """The solutions of an estimating equation, and its values far to the left and right."""

    roots: list[float]
    ends: tuple[float, float]


class Range(NamedTuple):
    """The least and greatest estimates, and whether each equation had only one solution."""

    low: float
    high: float
    unique: bool = True


@dataclass(frozen=True, eq=False)
class Inverter:
    pipeline: Pipeline
    # The values of every criterion so far, since a table repeats the searches at gamma = 1.
    _values: dict[tuple[float | str, ...], dict[float, float]] = field(
        default_factory=dict, init=False, repr=False
    )

    @cached_property
    def grid(self) -> Grid:
        self.pipeline.check(0.0)
        return search_grid(self.pipeline)

    def estimate(self, gamma: float) -> Range:
        """Solve statistic = expectation (Hodges and Lehmann 1963) at both extreme expectations."""
        with progress("Estimating") as report:
            return self._range(next(self._trace([self._equations(gamma)], report)))

    def confidence_set(
        self, gamma: float, alpha: float, alternative: str, method: str
    ) -> list[Interval]:
        test = self._test(gamma, alpha, alternative, method)
        with progress("Inverting the test") as report:
            return self._accepted(next(self._trace([test], report)), test)

    def table(
        self, gammas: Sequence[float], alpha: float, alternative: str, method: str
    ) -> list[tuple[Range, list[Interval]]]:
        """The estimates and the confidence set at each gamma, from one pass over the grid."""
        tests = [self._test(gamma, alpha, alternative, method) for gamma in gammas]
        groups = [*chain(*zip(map(self._equations, gammas), tests, strict=True))]
        with progress("Inverting the test") as report:
            traces = self._trace(groups, report)
            return [
                (self._range(next(traces)), self._accepted(next(traces), test)) for test in tests
            ]

    def sensitivity_value(
        self, distribution: Null, alpha: float, alternative: str, method: str
    ) -> float:
        from scipy.optimize import brentq

        self._check_draws(alpha, alternative, method)
        pipeline = self.pipeline

        def surplus(log_gamma: float) -> float:
            gamma = math.exp(log_gamma)
            used = pipeline.resolve(method, gamma)
            options = (used, pipeline.draws, pipeline.seed)
            bound = pvalue(distribution.for_method(used), gamma, alternative, *options)
            return bound**0.25 - alpha**0.25

        low, high = 1e-12, math.log(2)
        if surplus(0.0) >= 0 or surplus(low) >= 0:
            return 1.0
        while surplus(high) < 0:
            if high >= math.log(LARGEST_GAMMA):
                return math.inf
            low, high = high, min(2 * high, math.log(LARGEST_GAMMA))
        return math.exp(brentq(surplus, low, high, xtol=1e-10, maxiter=1000))

    def map(self, function: Callable[[float], Output], points: Sequence[float]) -> list[Output]:
        """`function` of each effect or gamma, in threads where they suit this study."""
        return map_threads(function, points) if self._suits_threads else [*map(function, points)]

    def _trace(
        self, groups: list[list[Criterion]], report: Callable[[str], None]
    ) -> Iterator[list[Trace]]:
        """Each group's traces. Scoring is the costly part, so one pass over the grid serves all."""
        points, criteria = self.grid.points.tolist(), [*chain(*groups)]

        def visit(point: float) -> None:
            report(f"hypothesis {points.index(point) + 1} of {len(points)}")
            if wanted := [each for each in criteria if point not in each.values]:
                distribution = self.pipeline.null_at(point)
                for each in wanted:
                    each.values[point] = each.of(distribution)

        self.map(visit, points)
        # With a discrete outcome many limits fall on one jump, which need be found only once.
        jumps: list[float] | None = [] if is_large(self.pipeline) else None
        for place, group in enumerate(groups, 1):
            report(f"search {place} of {len(groups)}")
            # If the first search met no jump, the others are independent. The threads only find
            # their values ahead of time, and so change no result.
            if place == 2 and not jumps:
                jumps = None
            if place <= 2 and not jumps and self._suits_threads:
                ahead = group if place == 1 else [*chain(*groups[1:])]
                map_threads(lambda each: self._along(each).nonnegative(), ahead)
            yield [self._along(each, jumps) for each in group]

    @property
    def _suits_threads(self) -> bool:
        """Large enough to gain, and with no fit or model, whose state the threads would share."""
        pipeline = self.pipeline
        is_plain = not (pipeline.adjusted or pipeline.odds_ratio) and pipeline.propensity is None
        fits = len(pipeline.outcome.values) * thread_count() <= _MOST_UNITS_IN_THREADS
        return is_plain and is_large(pipeline) and fits

    def _along(self, criterion: Criterion, jumps: list[float] | None = None) -> Trace:
        def value(effect: float) -> float:
            stop_if_abandoned()
            if effect not in criterion.values:
                criterion.values[effect] = criterion.of(self.pipeline.null_at(effect))
            return criterion.values[effect]

        return Trace(value, self.grid, jumps)

    def _equations(self, gamma: float) -> list[Criterion]:
        """The statistic less its largest expectation and, above gamma = 1, less its smallest."""

        def excess(mirror: bool, distribution: Null) -> float:
            if mirror:
                return -distribution.mirror.estimating_deviate(gamma)
            return distribution.estimating_deviate(gamma)

        return [
            Criterion(partial(excess, mirror), self._values.setdefault((gamma, mirror), {}))
            for mirror in ([False, True] if gamma > 1 else [False])
        ]

    def _range(self, traces: list[Trace]) -> Range:
        solved = [self._roots(trace) for trace in traces]
        upper, lower = solved[0], solved[-1]
        roots = upper.roots + lower.roots
        for end, infinity in enumerate((-math.inf, math.inf)):
            if upper.ends[end] <= 0 <= lower.ends[end]:
                roots.append(infinity)
        if not roots:
            return Range(math.nan, math.nan)
        return Range(min(roots), max(roots), all(len(each.roots) <= 1 for each in solved))

    def _accepted(self, traces: list[Trace], test: list[Criterion]) -> list[Interval]:
        return self._tidy(reduce(intersect, (trace.nonnegative() for trace in traces)), test)

    def _test(self, gamma: float, alpha: float, alternative: str, method: str) -> list[Criterion]:
        """The one-sided tests that must all accept."""
        self._check_draws(alpha, alternative, method)
        mirrors = {"greater": [False], "less": [True], "two-sided": [False, True]}[alternative]
        return [self._margin(gamma, mirror, alpha / len(mirrors), method) for mirror in mirrors]

    def _check_draws(self, alpha: float, alternative: str, method: str) -> None:
        tail = alpha / 2 if alternative == "two-sided" else alpha
        if method == "monte_carlo" and tail * _ROUNDING * (1 + self.pipeline.draws) < 1:
            raise InputError(
                f"{self.pipeline.draws:,} draws cannot give a p-value as small as {tail:g}. "
                "Raise draws= in analyze()."
            )

    def _roots(self, trace: Trace) -> Roots:
        instrument = self.pipeline.dose is not None
        roots: list[float] = []
        for first, last in trace.roots(_RIPPLE_WITH_DOSE if instrument else _RIPPLE):
            bounded = math.isfinite(first) and math.isfinite(last)
            roots += map(self.grid.tidy, [(first + last) / 2] if bounded else [first, last])
        if not roots and not instrument:
            roots = [math.copysign(math.inf, trace.ends[0])]
        return Roots(roots, trace.ends)

    def _margin(self, gamma: float, mirror: bool, alpha: float, method: str) -> Criterion:
        """A function that is non-negative where the one-sided test accepts."""
        pipeline = self.pipeline
        method = pipeline.resolve(method, gamma)
        critical = float(ndtri(alpha * _ROUNDING))
        # By Cantelli's inequality, no distribution changes the verdict outside these deviates.
        surely_rejected, surely_accepted = math.sqrt(1 / alpha - 1), -math.sqrt(alpha / (1 - alpha))

        def margin(distribution: Null) -> float:
            side = distribution.for_method(method)
            side = side.mirror if mirror else side
            moments = side.moments(gamma)
            if moments.variance == 0:
                return 1.0
            if method == "normal" or not surely_accepted <= moments.deviate <= surely_rejected:
                return -moments.deviate - critical
            tail = upper_tail(side, gamma, method, pipeline.draws, pipeline.seed)
            return float(ndtri(min(max(tail, 1e-300), 1 - 1e-16))) - critical

        return Criterion(margin, self._values.setdefault((gamma, mirror, alpha, method), {}))

    def _tidy(self, intervals: list[Interval], test: list[Criterion]) -> list[Interval]:
        """Round the ends, drop what is only the width of a jump, and join what touches."""
        grid = self.grid
        pieces: list[Interval] = []
        for low, high in intervals:
            if math.isfinite(high - low) and high - low <= 2 * grid.slack(low):
                low = high = grid.tidy((low + high) / 2)
                distribution = self.pipeline.null_at(low)
                if any(margin.of(distribution) < 0 for margin in test):
                    continue
            low, high = grid.tidy(low), grid.tidy(high)
            # Without a dose, a gap is a ripple in the test; the interval is the shortest that
            # holds every accepted effect.
            if pieces and (
                self.pipeline.dose is None or low - pieces[-1][1] <= 2 * grid.slack(low)
            ):
                low = pieces.pop()[0]
            pieces.append((low, high))
        return pieces
