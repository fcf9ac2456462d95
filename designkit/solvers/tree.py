"""A k-d tree with sixteen children to a node, laid out for vector instructions."""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled, inner
from designkit.core.threads import map_threads
from designkit.solvers.costs import Points, Rule
from designkit.solvers.simd import WIDTH

_SAMPLE = 48
_WORTH_THREADS = 5_000


class Tree(NamedTuple):
    """Blocks of WIDTH slots: first the leaves, whose slots are units, then each level above.

    The slots of an inner block are boxes around consecutive blocks of the level below. The last
    block is the root. Axes are the coordinates, followed by the features.
    """

    # The unit in each leaf slot.
    order: Integers
    # [leaf, axis, slot]
    points: Floats
    # [block - leaves, axis, slot]
    lower: Floats
    upper: Floats
    # [block - leaves]: the block under slot 0.
    first_child: Integers
    # The matrix offset of the unit in each leaf slot.
    offsets: Integers


def spatial_order(points: Points, rules: tuple[Rule, ...]) -> Integers:
    """An order in which runs of WIDTH, WIDTH squared, ... units are close together."""
    count = len(points.coordinates)
    spread = float(points.coordinates[:: max(count // 256, 1)].std(axis=0).max(initial=0)) or 1.0
    # A feature is worth splitting on until boxes are about as narrow as its rule.
    widths = [min(abs(rule.low), abs(rule.high)) for rule in rules]
    scales = [spread / width if width > 0 else 1e6 * spread for width in widths]
    values = np.hstack([points.coordinates, points.sorting_features(rules) * np.array(scales)])
    order, keys, parts = np.arange(count), np.empty(count), [slice(None)]
    if not values.shape[1]:
        return order
    if count > _WORTH_THREADS:
        middle = _split(values, order, keys, 0, count)
        parts = [slice(middle), slice(middle, None)]
    map_threads(lambda part: _split_recursively(values, order[part], keys[part]), parts)
    return order


def build_tree(points: Points, rules: tuple[Rule, ...], order: Integers | None = None) -> Tree:
    """A tree over at least one unit. Pass `order` where a spatial order is already known."""
    if order is None:
        order = spatial_order(points, rules)
    values = np.hstack([points.coordinates, points.features]).take(order, axis=0)
    leaves = _in_blocks(values)
    lowers: list[Floats] = []
    uppers, children = [], []
    lower = upper = leaves
    first = 0
    while len(lower) > 1 or not lowers:
        below = len(lower)
        lower, upper = _in_blocks(_extremes(lower, -1.0)), _in_blocks(_extremes(upper, 1.0))
        lowers.append(lower)
        uppers.append(upper)
        children.append(first + WIDTH * np.arange(len(lower)))
        first += below
    boxes = np.concatenate(lowers), np.concatenate(uppers)
    return Tree(order, leaves, *boxes, np.concatenate(children), points.offsets[order])


def slot_prices(tree: Tree, prices: Floats) -> Floats:
    """[block, slot]: the largest price under each slot, and minus infinity in an empty one."""
    table = np.full((len(tree.points) + len(tree.first_child), WIDTH), -np.inf)
    flat = table.reshape(-1)
    flat[: len(prices)] = prices[tree.order]
    start, stop = 0, len(tree.points)
    while stop < len(table):
        flat[stop * WIDTH : stop * WIDTH + stop - start] = _extremes(table[start:stop], 1.0)
        start, stop = stop, stop + -(-(stop - start) // WIDTH)
    return table


def _extremes(blocks: Floats, sign: float) -> Floats:
    """The largest of each block's slots, or with a negative sign the least."""
    extremes = np.empty(blocks.shape[:-1])
    _reduce_slots(blocks.reshape(-1, WIDTH), sign, extremes.reshape(-1))
    return extremes


@inner
def _reduce_slots(blocks: Floats, sign: float, extremes: Floats) -> None:
    """NumPy is slow to reduce so short an axis."""
    for block in range(len(blocks)):
        largest = -np.inf
        for slot in range(WIDTH):
            largest = max(largest, sign * blocks[block, slot])
        extremes[block] = sign * largest


def _in_blocks(rows: Floats) -> Floats:
    """[row, axis] as [block, axis, slot]; the last row fills the spare slots."""
    blocks = -(-len(rows) // WIDTH)
    padded = np.concatenate([rows, np.repeat(rows[-1:], blocks * WIDTH - len(rows), axis=0)])
    return np.ascontiguousarray(padded.reshape(blocks, WIDTH, rows.shape[1]).transpose(0, 2, 1))


@compiled
def _split_recursively(values: Floats, order: Integers, keys: Floats) -> None:
    stack = np.empty((256, 2), np.int64)
    stack[0, 0], stack[0, 1] = 0, len(order)
    depth = 1
    while depth:
        depth -= 1
        start, stop = stack[depth, 0], stack[depth, 1]
        if stop - start > WIDTH:
            stack[depth, 1] = stack[depth + 1, 0] = _split(values, order, keys, start, stop)
            stack[depth + 1, 1] = stop
            depth += 2


@compiled
def _split(values: Floats, order: Integers, keys: Floats, start: int, stop: int) -> int:
    """Divide a part of `order` along its widest axis, between two blocks. Returns the place."""
    run = WIDTH
    while run * WIDTH < stop - start:
        run *= WIDTH
    middle = start + run * (((stop - start + run - 1) // run + 1) // 2)
    widest, second, tilt = _widest_axes(values, order, start, stop)
    for position in range(start, stop):
        unit = order[position]
        keys[position] = values[unit, widest] + tilt * values[unit, second]
    _partition(keys, order, start, stop - 1, middle)
    return middle


@compiled
def _widest_axes(values: Floats, order: Integers, start: int, stop: int) -> tuple[int, int, float]:
    """The two axes of most variance, and a small weight by which the second breaks ties."""
    step = max((stop - start) // _SAMPLE, 1)
    widest, second, largest, next_largest = 0, 0, 0.0, 0.0
    for axis in range(values.shape[1]):
        origin = values[order[start], axis]
        total, squares, seen = 0.0, 0.0, 0
        for position in range(start, stop, step):
            value = values[order[position], axis] - origin
            total += value
            squares += value * value
            seen += 1
        variance = squares - total * total / seen
        if variance > largest:
            widest, second, largest, next_largest = axis, widest, variance, largest
        elif variance > next_largest:
            second, next_largest = axis, variance
    return widest, second, 1e-5 if next_largest > 0 else 0.0


@compiled
def _partition(keys: Floats, order: Integers, low: int, high: int, target: int) -> None:
    """Hoare's selection: afterwards no key before `target` exceeds one from `target` on."""
    while low < high:
        a, b, c = keys[low], keys[(low + high) // 2], keys[high]
        pivot = max(min(a, b), min(max(a, b), c))
        i, j = low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                order[i], order[j] = order[j], order[i]
                i += 1
                j -= 1
        if target <= j:
            high = j
        elif target >= i:
            low = i
        else:
            return
