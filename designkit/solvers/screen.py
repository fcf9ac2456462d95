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
from designkit.solvers.price_planes import Planes, fit_planes, may_beat
from designkit.solvers.sieve import CAP, CHARGE, THRESHOLD, Batch, Boxes, boxes_of, sift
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
    boxes: Boxes
    # They have no axes where those are too many to rule a tile out.
    planes: Planes


class Screen:
    """Does the work of the tree search; see `cheapest_pairs`."""

    def __init__(self, costs: Costs, tree: Tree, prices: Floats) -> None:
        self._costs, self._tree, self._prices = costs, tree, prices
        dimensions = costs.left.coordinates.shape[1]
        centre = tree.points[:: len(tree.points) // 64 + 1, :dimensions].mean(axis=(0, 2))
        extent = max(np.abs(ends[-1, :dimensions]).max() for ends in (tree.lower, tree.upper))
        extent = max(extent, costs.left.coordinates.max(), -costs.left.coordinates.min())
        ordered = prices[tree.order]
        boxes = boxes_of(tree, ordered)
        table = _aligned((boxes.first_group * _TILES_PER_BOX, dimensions + 3, _LANES))
        kept = 1 - 4 * (dimensions + 6) * _ROUNDING
        self._measured = dimensions * (dimensions <= FEW_DIMENSIONS)
        planes = fit_planes(tree.points, self._measured, ordered, len(table), costs.squared)
        scale = 1 / (float(extent) or 1.0)
        self._tiles = _Tiles(table, centre, scale, kept, boxes, planes)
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
        rows = np.vstack([places.T[: self._measured], costs.left.features[queries].T])
        scratch = _Scratch.of(len(queries), len(rows))
        table = scratch.in_task.table[:, : len(queries)]
        table[:THRESHOLD], table[THRESHOLD], table[CAP] = rows, limits[queries], caps[queries]
        heaps = _Heaps(bases, wanted, found, table[THRESHOLD], *kept)
        points = (costs.metric, costs.left, costs.right, self._tree.order, self._prices)
        # A stride through the boxes meets good pairs about as soon as a random order would. In few
        # dimensions it takes a group at a time, since most queries can pass over most groups.
        runs = np.arange(tiles.boxes.first_group) // (WIDTH if self._measured else 1)
        boxes = np.argsort((runs + queries[0]) * 0.6180339887498949 % 1, kind="stable")
        _screen(*points, tiles, boxes, queries, terms, heaps, known, nesting, scratch)
        filled = np.arange(room) < np.repeat(bases + found, wanted)
        left = np.repeat(queries, found).astype(np.int32)
        return Pairs(left, heaps.units[filled], heaps.costs[filled])


class _Heaps(NamedTuple):
    """Each query's best finds so far, and the value that another must beat."""

    bases: Integers
    wanted: Integers
    found: Integers
    thresholds: Floats
    values: Floats
    costs: Floats
    units: Integers


class _Scratch(NamedTuple):
    """Room for the work on one box."""

    # All the task's queries, and those that the group and the box may hold a pair for.
    in_task: Batch
    in_group: Batch
    in_box: Batch
    # For each query: the least charge of a pair in the box, and the reach that this leaves.
    charges: Floats
    reaches: Floats
    # The places in the box's batch of those that one tile may hold a pair for.
    chosen: Integers

    @classmethod
    def of(cls, size: int, axes: int) -> "_Scratch":
        task, group, box = (Batch.empty(size, axes) for _ in range(3))
        return cls(task, group, box, np.empty(size), np.empty(size, np.float32), np.arange(size))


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
def _charge(rules: Floats, rule: int, step: float) -> float:
    if rules[rule, 4]:
        return rules[rule, 2] if rules[rule, 0] < step < rules[rule, 1] else 0.0
    excess = max(rules[rule, 0] - step, step - rules[rule, 1])
    return rules[rule, 2] + rules[rule, 3] * excess if excess > 0 else 0.0


@inner
def _screen(
    metric: Metric,
    left: Points,
    right: Points,
    order: Integers,
    prices: Floats,
    tiles: _Tiles,
    boxes: Integers,
    queries: Integers,
    terms: Floats,
    heaps: _Heaps,
    known: Known,
    nesting: Nesting | None,
    scratch: _Scratch,
) -> None:
    rules, squared, table = metric.rules, metric.squared, tiles.table
    bases, wanted, found, thresholds, values, costs, units = heaps
    in_task, in_group, in_box, charges, reaches, chosen = scratch
    active, budgets, is_measured = in_box.members, in_box.table[THRESHOLD], tiles.planes.slopes.size
    source, size_of_source, group = in_group if is_measured else in_task, len(queries), -1
    for box in boxes:
        if is_measured and group != tiles.boxes.first_group + box // WIDTH:
            group = tiles.boxes.first_group + box // WIDTH
            size_of_source = sift(metric, tiles.boxes, group, in_task, len(queries), in_group)
        count = near = sift(metric, tiles.boxes, box, source, size_of_source, in_box)
        if not near:
            continue
        for place in range(near):
            asking = np.uint64(active[place])
            charges[asking] = in_box.table[CHARGE, place]
            budgets[place] = thresholds[asking] - charges[asking]
            reaches[asking] = _rounded_up(budgets[place], tiles.scale, squared)
        for tile in range(box * _TILES_PER_BOX, (box + 1) * _TILES_PER_BOX):
            if is_measured:
                count = may_beat(tiles.planes, tile, squared, in_box.table, budgets, near, chosen)
            for first in range(0, count, QUERIES):
                four = _four(active, chosen, first, count - 1)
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
                            charge += _charge(rules, rule, step)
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
def _four(active: Integers, chosen: Integers, first: int, last: int) -> tuple[int, int, int, int]:
    """A group of QUERIES. The last is repeated to fill it."""
    return (
        active[chosen[first]],
        active[chosen[min(first + 1, last)]],
        active[chosen[min(first + 2, last)]],
        active[chosen[min(first + 3, last)]],
    )


@helper
def _is_known(known: Known, query: int, unit: int) -> bool:
    matches = 0
    for entry in range(known.start[query], known.start[query + 1]):
        matches += known.neighbours[entry] == unit + known.shift
    return matches > 0
