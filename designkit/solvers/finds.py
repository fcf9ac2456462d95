"""What the two searches for omitted pairs share: the pairs to skip, and the best found."""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined


class Known(NamedTuple):
    """Pairs to pass over: left unit i already has the right units neighbours[start[i]:start[i+1]].

    Each entry is `shift` more than the right unit's number; those out of range are ignored.
    """

    start: Integers
    neighbours: Integers
    shift: int


class Pairs(NamedTuple):
    left: Integers
    right: Integers
    cost: Floats

    def allowed(self) -> "Pairs":
        is_allowed = self.cost < np.inf
        return self if is_allowed.all() else Pairs._make(column[is_allowed] for column in self)


@inlined
def make_room(
    values: Floats, units: Integers, costs: Floats, base: int, size: int, wanted: int, value: float
) -> int:
    """The place for `value` in the max-heap at `base`; a full heap gives up its largest."""
    if size < wanted:
        hole = size
        while hole and values[base + (hole - 1) // 2] < value:
            to, source = base + hole, base + (hole - 1) // 2
            values[to], units[to], costs[to] = values[source], units[source], costs[source]
            hole = (hole - 1) // 2
        return base + hole
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and values[base + child + 1] > values[base + child]:
            child += 1
        if values[base + child] <= value:
            break
        to, source = base + hole, base + child
        values[to], units[to], costs[to] = values[source], units[source], costs[source]
        hole = child
    return base + hole
