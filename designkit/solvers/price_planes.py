"""A plane above the prices of each tile of units, which rules out most of the tiles near a unit.

Where a crowd travels far, prices rise as fast as distances, and a tile's highest price says little.
Let a tile's units be at c + s, with |s| at most h on each axis, and prices at most b + g·s. For a
unit at c - d with threshold t, write R = t + b. A pair can beat the threshold only if, for some s,

    |d|² + 2 s·(d - R g)   + (1 - |g|²) |s|² < R²   for distances;
    |d|² + 2 s·(d - g / 2) + |s|²            < R    for squared distances.

While |g| is below 1, the left side is least where each axis makes its own part least.
"""

from typing import Any, NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inlined, inner
from designkit.core.threads import map_threads
from designkit.solvers.simd import LEAVES, WIDTH, below, larger, load, splat, store, trailing_zeros

# Far more than double precision loses in these sums, so that rounding rules out no tile.
_ALLOWANCE = 1e-12
# Keeps the fit defined where a tile's units lie in fewer dimensions.
_RIDGE = 1e-6
_STEEPEST = 0.999
_TILES_PER_TASK = 2_500
_SMALLEST = float(np.finfo(float).tiny)


class Planes(NamedTuple):
    """The c, h and g above as [tile, axis], and each tile's b."""

    centres: Floats
    half_widths: Floats
    slopes: Floats
    heights: Floats


def fit_planes(leaves: Floats, axes: int, prices: Floats, tiles: int, squared: bool) -> Planes:
    """Least squares on the first `axes`, raised to clear every price.

    `leaves` is [leaf, axis, slot], and `prices` are in the same order. The last unit fills the
    spare slots, and the last leaf the spare tiles.
    """
    planes = Planes._make([*np.empty((3, tiles, axes)), np.empty(tiles)])
    prices = np.append(prices, np.full(-len(prices) % WIDTH, prices[-1]))

    def fit(first: int) -> None:
        scratch = np.empty((axes + 1, LEAVES, WIDTH)), np.empty((axes, axes + 1)), np.empty(WIDTH)
        _fit(planes, leaves, prices, squared, first, min(first + _TILES_PER_TASK, tiles), scratch)

    map_threads(fit, range(0, tiles if axes else 0, _TILES_PER_TASK))
    return planes


@inner
def _fit(
    planes: Planes,
    leaves: Floats,
    prices: Floats,
    squared: bool,
    first: int,
    last: int,
    scratch: tuple[Floats, Floats, Floats],
) -> None:
    """A tile is two leaves, so its values come as `one` vector and an `other`."""
    terms, system, lanes = scratch
    (count, stride, _), axes, zero = leaves.shape, len(system), splat(0.0)
    centres, half_widths, slopes, heights = planes
    for tile in range(first, last):
        own = min(tile * LEAVES, count - 1), min(tile * LEAVES + 1, count - 1)
        scale = _SMALLEST
        for axis in range(axes):
            one, other = load(leaves, own[0] * stride + axis), load(leaves, own[1] * stride + axis)
            high = _largest(larger(one, other), lanes)
            low = -_largest(larger(zero - one, zero - other), lanes)
            centre = centres[tile, axis] = (low + high) / 2
            half_widths[tile, axis] = max(high - centre, centre - low)
            scale = max(scale, half_widths[tile, axis])
        # The terms are the coordinates less their means, and then the prices.
        for axis in range(axes):
            one, other = load(leaves, own[0] * stride + axis), load(leaves, own[1] * stride + axis)
            one, other = one - splat(centres[tile, axis]), other - splat(centres[tile, axis])
            mean = splat(_total(one + other, lanes) / (LEAVES * WIDTH))
            store(terms, axis * LEAVES, (one - mean) * splat(1 / scale))
            store(terms, axis * LEAVES + 1, (other - mean) * splat(1 / scale))
        for part in range(LEAVES):
            rises = load(prices, own[part]) - splat(prices[own[0] * WIDTH])
            store(terms, axes * LEAVES + part, rises)
        _least_squares(terms, system, lanes)

        length = span = 0.0
        for axis in range(axes):
            slopes[tile, axis] = system[axis, axes] / scale
            length += slopes[tile, axis] ** 2
        steepness = 1.0 if squared else max(np.sqrt(length) / _STEEPEST, 1.0)
        one, other = load(prices, own[0]), load(prices, own[1])
        for axis in range(axes):
            slopes[tile, axis] /= steepness
            span += abs(slopes[tile, axis] * half_widths[tile, axis])
            slope, middle = splat(slopes[tile, axis]), splat(centres[tile, axis])
            one = one - slope * (load(leaves, own[0] * stride + axis) - middle)
            other = other - slope * (load(leaves, own[1] * stride + axis) - middle)
        height = _largest(larger(one, other), lanes)
        # A slope that is NaN makes the height NaN too, by way of the span.
        heights[tile] = height + _ALLOWANCE * (abs(height) + span)


@inlined
def _largest(values: Any, lanes: Floats) -> float:
    store(lanes, 0, values)
    largest = lanes[0]
    for lane in range(1, WIDTH):
        largest = max(largest, lanes[lane])
    return float(largest)


@inlined
def _total(values: Any, lanes: Floats) -> float:
    store(lanes, 0, values)
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[lane]
    return total


@helper
def _least_squares(terms: Floats, system: Floats, lanes: Floats) -> None:
    """The last term on the others, by elimination. The answer is the last column of `system`."""
    axes = len(system)
    for row in range(axes):
        for column in range(row, axes + 1):
            products = splat(0.0)
            for part in range(LEAVES):
                factor = load(terms, row * LEAVES + part)
                products = products + factor * load(terms, column * LEAVES + part)
            system[row, column] = _total(products, lanes) + _RIDGE * (row == column)
            if column < axes:
                system[column, row] = system[row, column]
    for pivot in range(axes):
        for row in range(axes):
            factor = system[row, pivot] / system[pivot, pivot] * (row != pivot)
            for column in range(axes + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(axes):
        system[row, axes] /= system[row, row]


@helper
def may_beat(
    planes: Planes,
    tile: int,
    squared: bool,
    places: Floats,
    thresholds: Floats,
    count: int,
    chosen: Integers,
) -> int:
    """List as `chosen` those of the first `count` units that the tile may hold a pair for.

    `places` is [axis, unit], with room for a multiple of WIDTH units. Returns their number.
    """
    axes, stride, curvature = planes.slopes.shape[1], places.shape[1] // WIDTH, 1 - _ALLOWANCE
    for axis in range(axes):
        curvature -= 0.0 if squared else planes.slopes[tile, axis] ** 2
    zero, bend, inverse, size = splat(0.0), splat(curvature), splat(-1 / curvature), 0
    for block in range(-(-count // WIDTH)):
        reach = larger(zero, load(thresholds, block) + splat(planes.heights[tile]))
        lean = splat(0.5) if squared else reach
        squares = savings = zero
        for axis in range(axes):
            step = splat(planes.centres[tile, axis]) - load(places, axis * stride + block)
            pull = step - lean * splat(planes.slopes[tile, axis])
            pull = larger(pull, zero - pull)
            # The best shift towards the unit, negated.
            shift = larger(pull * inverse, splat(-planes.half_widths[tile, axis]))
            squares = squares + step * step
            savings = savings + shift * (bend * shift + pull + pull)
        gaps = splat(1 - _ALLOWANCE) * squares + savings - (reach if squared else reach * reach)
        # An infinite threshold or price makes the gap NaN, which rules nothing out.
        hits = ~below(zero, gaps) & ((1 << min(count - block * WIDTH, WIDTH)) - 1)
        while hits:
            chosen[np.uint64(size)] = block * WIDTH + trailing_zeros(hits)
            hits &= hits - 1
            size += 1
    return size
