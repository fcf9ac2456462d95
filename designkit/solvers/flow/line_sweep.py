"""Minimum-cost flow along a line, in one sweep.

The least cost of the points so far is a convex, piecewise linear function of the flow that passes
on to the right. It is kept as its segments, sorted by slope: those at negative flow in one heap
and those at positive flow in the other. A point adds its own segments, and a gap tilts the two
heaps apart. At the end the flow is zero, and the segments in the first heap are the ones in use.

Segments beyond a soft limit tilt faster, so each side keeps those in an outer heap.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import compiled, helper, inlined, inner
from designkit.solvers.flow.double_heap import extreme, push, remove


class Limits(NamedTuple):
    """On the flow past each point: leftwards in column 0, and rightwards in column 1."""

    hard: Integers
    # Flow beyond these costs `penalty` more for each unit of length. No rows if there is none.
    soft: Integers
    penalty: float


def sweep(
    positions: Floats, is_left: Booleans, slopes: Floats, lengths: Integers, limits: Limits
) -> Integers:
    """Each point's number of partners in a cheapest flow.

    A point takes partners in segments, at `slopes` for `lengths`. Left points supply the flow.
    """
    # Each segment is split at most once for each heap, and each soft limit splits one more.
    shape = (4, 4 * slopes.size + 1, 3) if len(limits.soft) else (2, 2 * slopes.size + 1, 3)
    heaps, supplies = np.empty(shape), np.empty(len(slopes), np.int64)
    sizes, totals = np.zeros((2, 4), np.int64)
    _sweep(positions, is_left, slopes, lengths, limits, heaps, sizes, totals, supplies)
    return np.abs(supplies, out=supplies)


@inner
def _sweep(
    positions: Floats,
    is_left: Booleans,
    slopes: Floats,
    lengths: Integers,
    limits: Limits,
    heaps: Floats,
    sizes: Integers,
    totals: Integers,
    supplies: Integers,
) -> None:
    """`totals` holds the length of each side's segments, and then of those in its outer heap."""
    (count, segments), (hard, soft, penalty) = slopes.shape, limits
    for point in range(count):
        # A right point starts with all its partners, and its segments give them up.
        side = 0 if is_left[point] else 1
        supplies[point] = -side * (lengths[point, 0] + lengths[point, 1])
        # A key is the slope with the tilt so far taken off; heap 0 tilts down and heap 1 up.
        tilt = positions[point] - positions[count // 2]
        sign, other, outer = 2 * side - 1, 1 - side, 2 + side
        source, target = heaps[side], heaps[other]
        for segment in range(segments):
            # So much passes to the other heap: this segment, or any that lie nearer zero flow.
            moving = length = lengths[point, segment]
            key = -sign * (slopes[point, segment] + tilt)
            totals[other] += length
            if length and sizes[outer]:
                steeper = sign * penalty * tilt
                push(heaps[outer], sizes[outer], key - steeper, float(length), float(point))
                sizes[outer] += 1
                _move(heaps, sizes, outer, side, sign, length, steeper)
                _move(heaps, sizes, side, other, sign, length, 2 * sign * tilt)
                moving = length = 0
            while moving and sizes[side]:
                place = extreme(source, sizes[side], sign)
                if sign * (source[place, 0] - key) >= 0:
                    break
                amount = min(moving, int(source[place, 1]))
                _move(heaps, sizes, side, other, sign, amount, 2 * sign * tilt)
                moving -= amount
            if moving:
                push(target, sizes[other], key + 2 * sign * tilt, float(moving), float(point))
                sizes[other] += 1
            if moving < length:
                push(source, sizes[side], key, float(length - moving), float(point))
                sizes[side] += 1
            if sizes[2 + other]:
                # The segment may belong beyond the other side's soft limit.
                length = lengths[point, segment]
                _move(heaps, sizes, other, 2 + other, sign, length, sign * penalty * tilt)
                totals[2 + other] += length

        for side in range(2):
            sign, outer = 2 * side - 1, 2 + side
            # Segments beyond a hard limit are settled for good: in use on the left, else idle.
            while totals[side] > hard[point, side]:
                last = outer if sizes[outer] else side
                heap = heaps[last]
                place = extreme(heap, sizes[last], -sign)
                amount = min(totals[side] - hard[point, side], int(heap[place, 1]))
                supplies[int(heap[place, 2])] += amount * (1 - side)
                totals[side] -= amount
                totals[outer] -= amount * (last == outer)
                heap[place, 1] -= amount
                if heap[place, 1] == 0:
                    remove(heap, sizes[last], place)
                    sizes[last] -= 1
            if len(soft):
                change = max(totals[side] - soft[point, side], 0) - totals[outer]
                totals[outer] += change
                _move(heaps, sizes, side, outer, -sign, change, -sign * penalty * tilt)
                _move(heaps, sizes, outer, side, sign, -change, sign * penalty * tilt)
    for place in range(sizes[0]):
        supplies[int(heaps[0, place, 2])] += int(heaps[0, place, 1])


@helper
def _move(
    heaps: Floats, sizes: Integers, source: int, target: int, sign: int, length: int, shift: float
) -> None:
    """Move so much from one end of a heap to another heap, adding `shift` to the keys."""
    while length > 0:
        heap = heaps[source]
        place = extreme(heap, sizes[source], sign)
        amount = min(length, int(heap[place, 1]))
        push(heaps[target], sizes[target], heap[place, 0] + shift, float(amount), heap[place, 2])
        sizes[target] += 1
        length -= amount
        heap[place, 1] -= amount
        if heap[place, 1] == 0:
            remove(heap, sizes[source], place)
            sizes[source] -= 1


@compiled
def chain_prices(
    is_left: Booleans,
    degrees: Integers,
    lengths: Integers,
    slopes: Floats,
    gaps: Floats,
    limits: Limits,
    aim: float,
) -> Floats:
    """Prices of the points, as near `aim` as may be, that prove these degrees a cheapest flow.

    A point has lengths[point, 0] partners at slopes[point, 0] each, then lengths[point, 1] more.
    """
    count = len(degrees)
    prices, highest = np.empty(count), np.empty(count)
    low, high, flow = -np.inf, np.inf, 0
    for point in range(count):
        degree, needed = degrees[point], lengths[point, 0]
        # A dual is at least the saving from one more partner, and at most the cost of one fewer.
        least = -np.inf
        if degree < needed + lengths[point, 1]:
            least = -slopes[point, 0] if degree < needed else -slopes[point, 1]
        most = np.inf
        if degree:
            most = -slopes[point, 1] if degree > needed else -slopes[point, 0]
        if not is_left[point]:
            least, most, degree = -most, -least, -degree
        prices[point], highest[point] = max(low, least), min(high, most)
        flow += degree
        if point < count - 1:
            least, most = _falls(flow, gaps[point], limits, point)
            low, high = prices[point] - most, highest[point] - least
    for point in range(count - 1, -1, -1):
        price = min(max(aim, prices[point]), highest[point])
        # The gap has the last word, so that the prices give a true bound whatever the degrees.
        if point < count - 1:
            least, most = _falls(flow, gaps[point], limits, point)
            price = min(max(price, prices[point + 1] + least), prices[point + 1] + most)
        prices[point] = price
        flow -= degrees[point] if is_left[point] else -degrees[point]
    return prices


@inlined
def _falls(flow: int, gap: float, limits: Limits, point: int) -> tuple[float, float]:
    """The least and the most by which the price may fall across a gap with this flow."""
    hard, soft, penalty = limits
    least, most = (gap if flow > 0 else -gap), (-gap if flow < 0 else gap)
    if len(soft):
        least += penalty * gap * (int(flow > soft[point, 1]) - int(flow <= -soft[point, 0]))
        most += penalty * gap * (int(flow >= soft[point, 1]) - int(flow < -soft[point, 0]))
    return -np.inf if flow == -hard[point, 0] else least, np.inf if flow == hard[point, 1] else most
