"""Pricing where a tree would prune little: whole blocks of pairs are screened in single precision.

The screen computes |x|² + |y|² - 2xy. With d coordinates, rounding moves that by less than
2(d + 6)(|x|² + |y|²) / 2²⁴. Twice as much is taken off, and prices and limits are rounded up, so
the screen turns away no pair that double precision would take. Those that pass are measured again.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inner
from designkit.solvers.blossom.nesting import Nesting, surcharge
from designkit.solvers.costs import Costs, Metric, Points
from designkit.solvers.finds import Known, Pairs, make_room
from designkit.solvers.simd import LEAVES, QUERIES, WIDTH, tile_hits, trailing_zeros
from designkit.solvers.tree import Tree

_LANES = LEAVES * WIDTH
# The tiles under one box of the tree's second level. They stay in the cache for all the queries.
_TILES_PER_BOX = WIDTH // LEAVES
# In so few dimensions, many boxes are too far from a unit to hold a pair for it.
FEW_DIMENSIONS = 6
_ROUNDING = 2.0**-24
# Far below what matters, and far above where single precision loses digits.
_TINY = 1e-30


class _Tiles(NamedTuple):
    """The tree's units in single precision, less `centre` and times `scale`."""

    # [tile, row, lane]: the coordinates, the squared length, 1, and the price.
    table: Floats
    centre: Floats
    scale: float
    # The share of a squared length that is kept, having allowed for rounding.
    kept: float
    # [box, axis]: the range of the coordinates and features, as they are in the tree.
    lower: Floats
    upper: Floats
    # The highest price in each box.
    dearest: Floats


def boxes_of(tree: Tree) -> tuple[Floats, Floats]:
    """[box, axis]: the least and greatest values in each run of WIDTH leaves."""
    count = -(-len(tree.points) // WIDTH)
    return tree.lower[:count].min(axis=2), tree.upper[:count].max(axis=2)


class Screen:
    """Does the work of the tree search; see `cheapest_pairs`."""

    def __init__(self, costs: Costs, tree: Tree, prices: Floats) -> None:
        self._costs, self._tree, self._prices = costs, tree, prices
        dimensions = costs.left.coordinates.shape[1]
        centre = tree.points[:: len(tree.points) // 64 + 1, :dimensions].mean(axis=(0, 2))
        extent = max(np.abs(ends[-1, :dimensions]).max() for ends in (tree.lower, tree.upper))
        extent = max(extent, costs.left.coordinates.max(), -costs.left.coordinates.min())
        boxes, ordered = boxes_of(tree), prices[tree.order]
        dearest = np.maximum.reduceat(ordered, np.arange(0, len(ordered), WIDTH * WIDTH))
        table = _aligned((len(boxes[0]) * _TILES_PER_BOX, dimensions + 3, _LANES))
        kept = 1 - 4 * (dimensions + 6) * _ROUNDING
        self._tiles = _Tiles(table, centre, 1 / (float(extent) or 1.0), kept, *boxes, dearest)
        _fill(self._tiles, tree.points, ordered, costs.squared)

    def search(
        self,
        queries: Integers,
        limits: Floats,
        caps: Floats,
        counts: Integers,
        known: Known,
        nesting: Nesting | None,
    ) -> Pairs:
        costs, tiles, wanted = self._costs, self._tiles, counts[queries]
        places = costs.left.coordinates[queries]
        own = (places - tiles.centre) * tiles.scale
        lengths = tiles.kept * (own * own).sum(axis=1) - _TINY
        terms = np.column_stack([-2 * own, np.ones(len(own)), lengths]).astype(np.float32)
        bases, room = np.cumsum(wanted) - wanted, wanted.sum()
        found = np.zeros(len(queries), np.int64)
        kept = np.empty(room), np.empty(room), np.empty(room, np.int32)
        heaps = _Heaps(bases, wanted, found, limits[queries], *kept)
        # A stride through the boxes meets good pairs about as soon as a random order would.
        boxes = np.argsort((np.arange(len(tiles.lower)) + queries[0]) * 0.6180339887498949 % 1)
        size = len(queries)
        reaches, active = np.empty(size, np.float32), np.empty(size + QUERIES, np.int64)
        scratch = reaches, active, np.empty(size), np.empty(size)
        points = (costs.metric, costs.left, costs.right, self._tree.order, self._prices)
        measured = places.shape[1] * (places.shape[1] <= FEW_DIMENSIONS)
        asking = _Queries(queries, terms, places.T[:measured].copy(), caps[queries])
        _screen(*points, tiles, boxes, asking, heaps, known, nesting, *scratch)
        filled = np.arange(room) < np.repeat(bases + found, wanted)
        left = np.repeat(queries, found).astype(np.int32)
        return Pairs(left, heaps.units[filled], heaps.costs[filled])


class _Queries(NamedTuple):
    units: Integers
    # What each one multiplies a tile's rows by.
    terms: Floats
    # [axis, query]. It has no axes where they are too many to rule a box out.
    places: Floats
    caps: Floats


class _Heaps(NamedTuple):
    """Each query's best finds so far, and the value that another must beat."""

    bases: Integers
    wanted: Integers
    found: Integers
    thresholds: Floats
    values: Floats
    costs: Floats
    units: Integers


def _aligned(shape: tuple[int, int, int]) -> Floats:
    """An empty array on a cache line's boundary, so that no load has to straddle two lines."""
    size = int(np.prod(shape))
    spare = np.empty(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)  # type: ignore[return-value]


@helper
def _rounded_up(value: float, scale: float, squared: bool) -> float:
    """Far enough up to cover the rounding of a sum with it, and of that sum's square."""
    value = max(value * scale * (scale if squared else 1.0), -1e18)
    return value + 8 * _ROUNDING * abs(value) + _TINY


@inner
def _fill(tiles: _Tiles, points: Floats, prices: Floats, squared: bool) -> None:
    table, dimensions = tiles.table, len(tiles.centre)
    for unit in range(len(table) * _LANES):
        tile, lane, leaf = unit // _LANES, unit % _LANES, min(unit // WIDTH, len(points) - 1)
        length = 0.0
        for axis in range(dimensions):
            value = (points[leaf, axis, unit % WIDTH] - tiles.centre[axis]) * tiles.scale
            table[tile, axis, lane] = value
            length += value * value
        table[tile, dimensions, lane], table[tile, dimensions + 1, lane] = tiles.kept * length, 1
        price = _rounded_up(prices[unit], tiles.scale, squared) if unit < len(prices) else -np.inf
        table[tile, dimensions + 2, lane] = price


@helper
def _charge(rules: Floats, rule: int, least: float, most: float) -> float:
    """The least that a rule charges for a difference from `least` to `most`."""
    if rules[rule, 4]:
        return rules[rule, 2] if rules[rule, 0] < least and most < rules[rule, 1] else 0.0
    excess = max(rules[rule, 0] - most, least - rules[rule, 1])
    return rules[rule, 2] + rules[rule, 3] * excess if excess > 0 else 0.0


@helper
def _may_find(
    metric: Metric,
    left: Points,
    tiles: _Tiles,
    box: int,
    asking: _Queries,
    thresholds: Floats,
    active: Integers,
    charges: Floats,
    gaps: Floats,
) -> int:
    """List as `active` the queries that the box may hold a pair for, with their least `charges`.

    Returns their number. The last is repeated, to fill a group of QUERIES.
    """
    (queries, _, places, caps), rules = asking, metric.rules
    lower, upper, dearest = tiles.lower[box], tiles.upper[box], tiles.dearest[box]
    for own in range(len(queries)):
        gaps[own] = charges[own] = 0.0
    for axis in range(len(places)):
        low, high, along = lower[axis], upper[axis], places[axis]
        for own in range(len(queries)):
            step = max(max(low - along[own], along[own] - high), 0.0)
            gaps[own] += step * step
    for rule in range(len(rules)):
        low, high = lower[len(tiles.centre) + rule], upper[len(tiles.centre) + rule]
        for own in range(len(queries)):
            here = left.features[queries[own], rule]
            charges[own] += _charge(rules, rule, here - high, here - low)
    count = 0
    for own in range(len(queries)):
        reach = thresholds[own] + min(dearest, caps[own]) - charges[own]
        active[count] = own
        count += (reach > 0) & (gaps[own] <= (reach if metric.squared else reach * reach))
    for spare in range(QUERIES - 1):
        active[count + spare] = active[max(count - 1, 0)]
    return count


@inner
def _screen(
    metric: Metric,
    left: Points,
    right: Points,
    order: Integers,
    prices: Floats,
    tiles: _Tiles,
    boxes: Integers,
    asking: _Queries,
    heaps: _Heaps,
    known: Known,
    nesting: Nesting | None,
    reaches: Floats,
    active: Integers,
    charges: Floats,
    gaps: Floats,
) -> None:
    rules, squared, table = metric.rules, metric.squared, tiles.table
    bases, wanted, found, thresholds, values, costs, units = heaps
    queries, terms = asking.units, asking.terms
    for box in boxes:
        count = _may_find(metric, left, tiles, box, asking, thresholds, active, charges, gaps)
        for own in active[:count]:
            reaches[own] = _rounded_up(thresholds[own] - charges[own], tiles.scale, squared)
        for first in range(0, count, QUERIES):
            four = (active[first], active[first + 1], active[first + 2], active[first + 3])
            for tile in range(box * _TILES_PER_BOX, (box + 1) * _TILES_PER_BOX):
                masks = tile_hits(table, tile, terms, four, reaches, squared)
                if not masks[0] | masks[1] | masks[2] | masks[3]:
                    continue
                for member in range(min(QUERIES, count - first)):
                    own, hits = four[member], masks[member]
                    query = queries[own]
                    while hits:
                        slot = tile * _LANES + trailing_zeros(hits)
                        hits &= hits - 1
                        unit, charge = order[slot], 0.0
                        for rule in range(len(rules)):
                            step = left.features[query, rule] - right.features[unit, rule]
                            charge += _charge(rules, rule, step, step)
                        if charge - prices[unit] >= thresholds[own]:
                            continue
                        cost = 0.0
                        for axis in range(left.coordinates.shape[1]):
                            step = left.coordinates[query, axis] - right.coordinates[unit, axis]
                            cost += step * step
                        cost = (cost if squared else np.sqrt(cost)) + charge
                        value = cost - prices[unit]
                        if nesting is not None and value < thresholds[own]:
                            value += surcharge(nesting, query, slot)
                        if value >= thresholds[own] or _is_known(known, query, unit):
                            continue
                        base, size = bases[own], found[own]
                        place = make_room(values, units, costs, base, size, wanted[own], value)
                        values[place], units[place], costs[place] = value, unit, cost
                        found[own] = min(size + 1, wanted[own])
                        if found[own] == wanted[own]:
                            thresholds[own] = values[base]
                            reach = values[base] - charges[own]
                            reaches[own] = _rounded_up(reach, tiles.scale, squared)


@helper
def _is_known(known: Known, query: int, unit: int) -> bool:
    matches = 0
    for entry in range(known.start[query], known.start[query + 1]):
        matches += known.neighbours[entry] == unit + known.shift
    return matches > 0
