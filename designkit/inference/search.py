"""Where a function of one variable is non-negative, without assuming it monotone or continuous."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from designkit.core.arrays import Floats

Interval = tuple[float, float]

_RELATIVE_TOLERANCE = 1e-14
_MOST_SPLITS = 24
_LARGEST_VALUE = 1e6
# A smaller step is unlikely to hold a second function's sign change.
_JUMP = 0.01


@dataclass(frozen=True, eq=False)
class Grid:
    """Where to look first, and how closely to look after that.

    The outermost points stand for infinity. A sign change is located to within `tolerance`;
    `blur` is how far rounding may have moved it. Each of the `rounds` splits the cells in which
    the function might cross zero unseen.
    """

    points: Floats
    tolerance: float
    blur: float = 0.0
    rounds: int = 0

    @classmethod
    def around(
        cls,
        center: float,
        scale: float,
        size: int = 129,
        rounds: int = 10,
        *,
        precision: float = 1e-12,
        blur: float = 0.0,
        reach: float = 1e6,
        extra: Iterable[float] = (),
    ) -> Grid:
        """The whole line: evenly spaced in angle near `center`, then out to `reach` scales.

        Evenly in angle, since y - b w points in the direction y cos(a) - w sin(a) for b = tan(a).
        """
        near = np.tan(np.linspace(-np.pi / 2, np.pi / 2, size + 2)[1:-1])
        far = np.geomspace(near[-1], reach, 3 + size // 12)[1:]
        points = center + scale * np.concatenate([-far, near, far])
        inside = [point for point in extra if points.min() < point < points.max()]
        return cls(np.unique(np.append(points, inside)), precision * scale, blur, rounds)

    def width(self, point: float) -> float:
        """The width of a bracket at which the search stops."""
        return self.tolerance + _RELATIVE_TOLERANCE * abs(point)

    def slack(self, point: float) -> float:
        return 2 * self.width(point) + self.blur

    def tidy(self, point: float) -> float:
        """The simplest number that the search cannot tell from this one: 0.5, not 0.4999999999."""
        if not math.isfinite(point):
            return point
        slack = self.slack(point)
        if abs(point) <= slack:
            return 0.0
        fraction = float(Fraction(point).limit_denominator(60))
        candidates = [fraction, *(float(f"{point:.{digits}e}") for digits in range(17))]
        return next(number for number in candidates if abs(number - point) <= slack)


class Trace:
    """A function's values so far.

    `jumps` is a sorted list of the points beside the sign changes of similar functions; they are
    tried first, and this one's are added.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        grid: Grid,
        jumps: list[float] | None = None,
    ) -> None:
        self._function, self._grid, self._jumps = function, grid, jumps
        self._values = {point: _bounded(function(point)) for point in grid.points.tolist()}
        for _ in range(grid.rounds):
            self._split_doubtful_cells()

    @property
    def ends(self) -> tuple[float, float]:
        """The values far to the left and far to the right."""
        return self._values[self._grid.points[0]], self._values[self._grid.points[-1]]

    def nonnegative(self) -> list[Interval]:
        """The intervals where the function is at least 0, each end rounded outward."""
        self._locate(zero_is_above=True)
        points, values = self._sorted()
        bounds = np.concatenate([[-np.inf], points, [np.inf]])
        edges = np.flatnonzero(np.diff(values >= 0, prepend=False, append=False))
        return [(float(bounds[a]), float(bounds[b + 1])) for a, b in edges.reshape(-1, 2)]

    def roots(self, ripple: float = 0.0) -> list[Interval]:
        """Where the function is 0 or jumps across it.

        Roots count as one stretch if between them the function stays within `ripple` of 0.
        """
        self._locate(zero_is_above=True)
        self._locate(zero_is_above=False)
        points, values = self._sorted()
        points[0], points[-1] = -np.inf, np.inf
        stretches: list[tuple[int, int]] = []
        for cell in np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) <= 0).tolist():
            if stretches and (np.abs(values[stretches[-1][1] : cell + 1]) <= ripple).all():
                stretches[-1] = (stretches[-1][0], cell + 1)
            else:
                stretches.append((cell, cell + 1))
        return [(float(points[first]), float(points[last])) for first, last in stretches]

    def _value(self, point: float) -> float:
        if point not in self._values:
            self._values[point] = _bounded(self._function(point))
        return self._values[point]

    def _sorted(self) -> tuple[Floats, Floats]:
        points = sorted(self._values)
        return np.array(points), np.array([self._values[point] for point in points])

    def _split_doubtful_cells(self) -> None:
        """Split the cells that come nearer to 0 than the function moves in and around them."""
        points, values = self._sorted()
        moves = np.pad(np.abs(np.diff(values)), 1)
        reach = np.maximum(np.maximum(moves[:-2], moves[2:]), moves[1:-1])
        distance = np.minimum(np.abs(values[:-1]), np.abs(values[1:]))
        widths = np.diff(points)
        doubtful = np.flatnonzero((distance < reach) & (widths > 100 * self._grid.slack(0)))
        for cell in doubtful[np.argsort(-widths[doubtful], kind="stable")][:_MOST_SPLITS]:
            self._value(float(points[cell] + widths[cell] / 2))

    def _locate(self, zero_is_above: bool) -> None:
        from scipy.optimize import brentq

        def signed(point: float) -> float:
            return self._value(point) or (1e-100 if zero_is_above else -1e-100)

        def changes() -> list[Interval]:
            cells = pairwise(sorted(self._values))
            return [(left, right) for left, right in cells if signed(left) * signed(right) < 0]

        jumps = [] if self._jumps is None else self._jumps
        for left, right in changes():
            while inside := jumps[bisect_right(jumps, left) : bisect_left(jumps, right)]:
                middle = inside[len(inside) // 2]
                left, right = (
                    (middle, right) if signed(middle) * signed(left) > 0 else (left, middle)
                )
            if right - left > 2 * self._grid.width(left):
                xtol = self._grid.tolerance
                brentq(signed, left, right, xtol=xtol, rtol=_RELATIVE_TOLERANCE, maxiter=1000)
        steep = [cell for cell in changes() if abs(signed(cell[0]) - signed(cell[1])) > _JUMP]
        jumps[:] = sorted({*jumps, *chain(*steep)})


def _bounded(value: float) -> float:
    return min(max(float(value), -_LARGEST_VALUE), _LARGEST_VALUE)


def intersect(first: list[Interval], second: list[Interval]) -> list[Interval]:
    """The common part of two sorted lists of disjoint intervals."""
    overlaps = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return [(low, high) for low, high in overlaps if low <= high]
