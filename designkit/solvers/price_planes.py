"""A plane above the prices of each tile of units, which rules out most of the tiles near a unit.

Where a crowd travels far, prices rise as fast as distances, and a tile's highest price says little.
Let a tile's units be at c + s, with |s| at most h on each axis, and prices at most b + g·s. For a
unit at c - d with threshold t, write R = t + b. A pair can beat the threshold only if, for some s,

    |d|² + 2 s·(d - R g)   + (1 - |g|²) |s|² < R²   for distances;
    |d|² + 2 s·(d - g / 2) + |s|²            < R    for squared distances.

While |g| is below 1, the left side is least where each axis makes its own part least.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inner
from designkit.core.threads import map_threads

# Far more than double precision loses in these sums, so that rounding rules out no tile.
_ALLOWANCE = 1e-12
# Keeps the fit defined where a tile's units lie in fewer dimensions.
_RIDGE = 1e-6
_STEEPEST = 0.999
_TILES_PER_TASK = 1_000
_SMALLEST = float(np.finfo(float).tiny)


class Planes(NamedTuple):
    """The c, h and g above as [tile, axis], and each tile's b."""

    centres: Floats
    half_widths: Floats
    slopes: Floats
    heights: Floats


def fit_planes(places: Floats, prices: Floats, squared: bool) -> Planes:
    """Least squares, raised to clear every price. `places` is [tile, axis, unit]."""
    tiles, axes, size = places.shape
    planes = Planes._make([*np.empty((3, tiles, axes)), np.empty(tiles)])

    def fit(first: int) -> None:
        part = slice(first, first + _TILES_PER_TASK)
        scratch = np.empty((axes + 1, size)), np.empty((axes, axes + 1))
        _fit(
            Planes._make(each[part] for each in planes),
            places[part],
            prices[part],
            squared,
            *scratch,
        )

    map_threads(fit, range(0, tiles, _TILES_PER_TASK))
    return planes


@inner
def _fit(
    planes: Planes, places: Floats, prices: Floats, squared: bool, terms: Floats, system: Floats
) -> None:
    """`terms` and `system` are room to work in. The last of the terms is the prices."""
    tiles, axes, size = places.shape
    for tile in range(tiles):
        centre, half_width = planes.centres[tile], planes.half_widths[tile]
        slope, scale, rises = planes.slopes[tile], _SMALLEST, terms[axes]
        for axis in range(axes):
            along, low, high = places[tile, axis], np.inf, -np.inf
            for unit in range(size):
                low, high = min(low, along[unit]), max(high, along[unit])
            centre[axis] = (low + high) / 2
            half_width[axis] = max(high - centre[axis], centre[axis] - low)
            scale = max(scale, half_width[axis])
        for axis in range(axes):
            along, mean = places[tile, axis], 0.0
            for unit in range(size):
                mean += (along[unit] - centre[axis]) / size
            for unit in range(size):
                terms[axis, unit] = (along[unit] - centre[axis] - mean) / scale
        for unit in range(size):
            rises[unit] = prices[tile, unit] - prices[tile, 0]
        _least_squares(terms, system)

        length = 0.0
        for axis in range(axes):
            slope[axis] = system[axis, axes] / scale
            length += slope[axis] * slope[axis]
        steepness = 1.0 if squared else max(np.sqrt(length) / _STEEPEST, 1.0)
        for unit in range(size):
            rises[unit] = prices[tile, unit]
        height, span = -np.inf, 0.0
        for axis in range(axes):
            slope[axis] /= steepness
            span += abs(slope[axis] * half_width[axis])
            for unit in range(size):
                rises[unit] -= slope[axis] * (places[tile, axis, unit] - centre[axis])
        for unit in range(size):
            height = max(height, rises[unit])
        # A slope that is NaN makes the height NaN too, by way of the span.
        planes.heights[tile] = height + _ALLOWANCE * (abs(height) + span)


@helper
def _least_squares(terms: Floats, system: Floats) -> None:
    """The last term on the others, by elimination. The answer is the last column of `system`."""
    axes = len(system)
    for row in range(axes):
        for column in range(row, axes + 1):
            total = _RIDGE * (row == column)
            for unit in range(terms.shape[1]):
                total += terms[row, unit] * terms[column, unit]
            system[row, column] = total
            if column < axes:
                system[column, row] = total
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
    scratch: Floats,
    chosen: Integers,
) -> int:
    """List as `chosen` those of the first `count` units that the tile may hold a pair for.

    `places` is [axis, unit], and `scratch` has two such rows. Returns their number.
    """
    leans, gaps, curvature = scratch[0], scratch[1], 1 - _ALLOWANCE
    for slope in planes.slopes[tile]:
        curvature -= 0.0 if squared else slope * slope
    inverse = 1 / curvature
    for own in range(count):
        reach = max(thresholds[own] + planes.heights[tile], 0.0)
        leans[own] = 0.5 if squared else reach
        gaps[own] = -reach if squared else -reach * reach
    for axis in range(len(places)):
        centre, slope, along = planes.centres[tile, axis], planes.slopes[tile, axis], places[axis]
        width = planes.half_widths[tile, axis]
        for own in range(count):
            step = centre - along[own]
            pull = abs(step - leans[own] * slope)
            shift = min(pull * inverse, width)
            gaps[own] += (1 - _ALLOWANCE) * step * step + shift * (curvature * shift - 2 * pull)
    size = 0
    for own in range(count):
        chosen[np.uint64(size)] = own
        # An infinite threshold or price makes the gap NaN, which rules nothing out.
        size += not gaps[own] > 0
    return size
