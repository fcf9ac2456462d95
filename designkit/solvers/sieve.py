"""Which of many queries a box of units may hold a pair for, sixteen queries at a time."""

from typing import Any, NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inlined
from designkit.solvers.costs import Metric
from designkit.solvers.simd import (
    WIDTH,
    below,
    larger,
    load,
    splat,
    store,
    trailing_zeros,
    where_positive,
)
from designkit.solvers.tree import Tree

# The last rows of a batch.
THRESHOLD, CAP, CHARGE = -3, -2, -1


class Boxes(NamedTuple):
    """One around each WIDTH leaves; then, from `first_group`, one around each WIDTH of those."""

    # [box, axis]: the range of the coordinates and features, as they are in the tree.
    lower: Floats
    upper: Floats
    # The highest price in each.
    dearest: Floats
    first_group: int


class Batch(NamedTuple):
    """Some of a task's queries."""

    members: Integers
    # [row, member]: coordinates, unless they are too many to rule a box out; the features; and the
    # threshold, the cap, and the least charge of a pair in the box.
    table: Floats

    @classmethod
    def empty(cls, size: int, axes: int) -> "Batch":
        return cls(np.arange(size), np.zeros((axes - THRESHOLD, -(-size // WIDTH) * WIDTH)))


def ranges_of(tree: Tree) -> tuple[Floats, Floats]:
    """[box, axis]: the least and greatest values in each run of WIDTH leaves."""
    count = -(-len(tree.points) // WIDTH)
    return tree.lower[:count].min(axis=2), tree.upper[:count].max(axis=2)


def boxes_of(tree: Tree, ordered_prices: Floats) -> Boxes:
    def with_groups(reduce: np.ufunc, values: Floats) -> Floats:
        return np.concatenate([values, reduce.reduceat(values, np.arange(0, len(values), WIDTH))])

    lower, upper = ranges_of(tree)
    dearest = np.maximum.reduceat(ordered_prices, np.arange(0, len(ordered_prices), WIDTH * WIDTH))
    highest = with_groups(np.maximum, upper), with_groups(np.maximum, dearest)
    return Boxes(with_groups(np.minimum, lower), *highest, len(lower))


@inlined
def least_charges(rules: Floats, rule: int, least: Any, most: Any) -> Any:
    """In each lane, the least that a rule charges for a difference from `least` to `most`."""
    low, high, charge = splat(rules[rule, 0]), splat(rules[rule, 1]), splat(rules[rule, 2])
    if rules[rule, 4]:
        excess = splat(0.0) - larger(low - least, most - high)
    else:
        excess = larger(low - most, least - high)
        charge = charge + splat(rules[rule, 3]) * excess
    return where_positive(excess, charge)


@helper
def sift(metric: Metric, boxes: Boxes, box: int, source: Batch, count: int, target: Batch) -> int:
    """Of the first `count` members, copy and count those that the box may hold a pair for."""
    rules, table, zero = metric.rules, source.table, splat(0.0)
    rows, stride = len(table), table.shape[1] // WIDTH
    measured, first_rule = rows + THRESHOLD - len(rules), boxes.lower.shape[1] - len(rules)
    size = 0
    for block in range(-(-count // WIDTH)):
        squares = charges = zero
        for axis in range(measured):
            here = load(table, axis * stride + block)
            step = larger(
                splat(boxes.lower[box, axis]) - here, here - splat(boxes.upper[box, axis])
            )
            step = larger(step, zero)
            squares = squares + step * step
        for rule in range(len(rules)):
            here, axis = load(table, (measured + rule) * stride + block), first_rule + rule
            least, most = here - splat(boxes.upper[box, axis]), here - splat(boxes.lower[box, axis])
            charges = charges + least_charges(rules, rule, least, most)
        caps = load(table, (rows + CAP) * stride + block)
        price = zero - larger(splat(-boxes.dearest[box]), zero - caps)
        reach = load(table, (rows + THRESHOLD) * stride + block) + price - charges
        hits = below(zero, reach) & ~below(reach if metric.squared else reach * reach, squares)
        hits &= (1 << min(count - block * WIDTH, WIDTH)) - 1
        if hits:
            store(table, (rows + CHARGE) * stride + block, charges)
        while hits:
            # Unsigned indices spare the checks for negative ones.
            old, new = np.uint64(block * WIDTH + trailing_zeros(hits)), np.uint64(size)
            hits &= hits - 1
            target.members[new] = source.members[old]
            for row in range(rows):
                target.table[row, new] = table[row, old]
            size += 1
    return size
