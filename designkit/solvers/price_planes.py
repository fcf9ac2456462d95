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
from designkit.core.compilation import helper

# Far more than double precision loses in these sums, so that rounding rules out no tile.
_ALLOWANCE = 1e-12
# Keeps the fit defined where a tile's units lie in fewer dimensions.
_RIDGE = 1e-6
_STEEPEST = 0.999


class Planes(NamedTuple):
    """The c, h and g above as [tile, axis], and each tile's b."""

    centres: Floats
    half_widths: Floats
    slopes: Floats
    heights: Floats


def fit_planes(places: Floats, prices: Floats, squared: bool) -> Planes:
    """Least squares, raised to clear every price. `places` is [tile, axis, unit]."""
    centres = (places.min(axis=2) + places.max(axis=2)) / 2
    steps = places - centres[..., None]
    half_widths = np.abs(steps).max(axis=2)
    with np.errstate(all="ignore"):
        sizes = half_widths.max(axis=1, initial=np.finfo(float).tiny, keepdims=True)
        terms = (steps - steps.mean(axis=2, keepdims=True)) / sizes[..., None]
        products = terms @ terms.transpose(0, 2, 1) + _RIDGE * np.eye(places.shape[1])
        rises = (prices - prices[:, :1])[..., None]
        slopes = np.linalg.solve(products, terms @ rises)[..., 0] / sizes
        if not squared:
            slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True) / _STEEPEST, 1)
        heights = (prices - (slopes[:, None] @ steps)[:, 0]).max(axis=1)
        heights += _ALLOWANCE * (np.abs(heights) + np.abs(slopes * half_widths).sum(axis=1))
    return Planes(centres, half_widths, slopes, heights)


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
