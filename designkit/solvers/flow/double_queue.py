"""Double-ended priority queues, for items that mostly arrive as the least or the greatest.

Those items join a sorted ring, in constant time. The others join a min-max heap. An item is a row
of key, amount and owner, and `sign` is 1 for the least key and -1 for the greatest.
"""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper
from designkit.solvers.flow import double_heap

# The columns of a queue's counts.
ITEMS, _IN_HEAP, _FIRST, _USES_RING = range(4)


def empty_queues(number: int, capacity: int, rings: bool) -> tuple[Floats, Integers]:
    """Each queue's rows, the ring's and then the heap's, and its counts."""
    counts = np.zeros((number, 4), np.int64)
    counts[:, _USES_RING] = rings
    return np.empty((number, 2 << capacity.bit_length(), 3)), counts


@helper
def _ring_end(rows: Floats, counts: Integers, queue: int, sign: int) -> int:
    last = counts[queue, ITEMS] - counts[queue, _IN_HEAP] - 1
    return (counts[queue, _FIRST] + (0 if sign > 0 else last)) & (rows.shape[1] // 2 - 1)


@helper
def extreme(rows: Floats, counts: Integers, queue: int, sign: int) -> int:
    """The row of the least or greatest item."""
    place, half, size = (
        _ring_end(rows, counts, queue, sign),
        rows.shape[1] // 2,
        counts[queue, _IN_HEAP],
    )
    if size:
        other = half + double_heap.extreme(rows[queue, half:], size, sign)
        if (
            size == counts[queue, ITEMS]
            or sign * (rows[queue, other, 0] - rows[queue, place, 0]) < 0
        ):
            return other
    return place


@helper
def push(rows: Floats, counts: Integers, queue: int, key: float, amount: int, owner: float) -> None:
    half, size = rows.shape[1] // 2, counts[queue, _IN_HEAP]
    place, uses_ring = _ring_end(rows, counts, queue, -1), counts[queue, _USES_RING] > 0
    if uses_ring and (size == counts[queue, ITEMS] or key >= rows[queue, place, 0]):
        place = (place + 1) & (half - 1)
    elif uses_ring and key <= rows[queue, counts[queue, _FIRST], 0]:
        place = counts[queue, _FIRST] = (counts[queue, _FIRST] - 1) & (half - 1)
    else:
        double_heap.push(rows[queue, half:], size, key, float(amount), owner)
        counts[queue, _IN_HEAP] += 1
        place = -1
    if place >= 0:
        rows[queue, place, 0], rows[queue, place, 1], rows[queue, place, 2] = key, amount, owner
    counts[queue, ITEMS] += 1


@helper
def take(rows: Floats, counts: Integers, queue: int, place: int, amount: int) -> None:
    """Take so much of the extreme item at `place`, which goes if none of it is left."""
    half = rows.shape[1] // 2
    rows[queue, place, 1] -= amount
    if rows[queue, place, 1] == 0:
        counts[queue, ITEMS] -= 1
        if place >= half:
            double_heap.remove(rows[queue, half:], counts[queue, _IN_HEAP], place - half)
            counts[queue, _IN_HEAP] -= 1
        elif place == counts[queue, _FIRST]:
            counts[queue, _FIRST] = (place + 1) & (half - 1)
