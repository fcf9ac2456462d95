"""Minimum-cost flow along a line, in one sweep.

The least cost of the points so far is a convex, piecewise linear function of the flow that passes
on to the right. It is kept as its segments, sorted by slope: those at negative flow in one queue
and those at positive flow in the other. A point adds its own segments, and a gap tilts the two
queues apart. At the end the flow is zero, and the segments in the first queue are the ones in use.

Segments beyond a soft limit tilt faster, so each side keeps those in an outer queue.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import helper, inlined, inner
from designkit.solvers.flow.double_queue import ITEMS, empty_queues, extreme, push, take

# For each point: first the partners that it needs, and then those that it may have besides.
Lengths = tuple[Integers, Integers]
# The cost of each of those partners.
Slopes = tuple[Floats, Floats]


class Limits(NamedTuple):
    """On the flow past each point: leftwards in column 0, and rightwards in column 1."""

    hard: Integers
    # Flow beyond these costs `penalty` more for each unit of length. No rows if there is none.
    soft: Integers
    penalty: float


def sweep(
    positions: Floats,
    is_left: Booleans,
    slopes: Slopes,
    lengths: Lengths,
    limits: Limits,
    rings: bool = True,
) -> Integers:
    """Each point's number of partners in a cheapest flow.

    A point takes partners in segments, at `slopes` for `lengths`. Left points supply the flow.
    The queues are quicker with `rings`, but give up equal keys in another order.
    """
    # Each segment is split at most once for each queue, and each soft limit splits one more.
    most = (4 if len(limits.soft) else 2) * 2 * len(positions)
    # An item is at least 1 long, and small rings stay in the cache.
    longest = int(limits.hard[:-1].max(initial=0) + 2 * max(map(np.max, lengths))) * 2
    rows, counts = empty_queues(4, min(most, longest), rings)
    supplies, totals = np.empty(len(positions), np.int64), np.zeros(4, np.int64)
    _sweep(positions, is_left, slopes, lengths, limits, rows, counts, totals, supplies)
    return np.abs(supplies, out=supplies)


@inner
def _sweep(
    positions: Floats,
    is_left: Booleans,
    slopes: Slopes,
    lengths: Lengths,
    limits: Limits,
    rows: Floats,
    counts: Integers,
    totals: Integers,
    supplies: Integers,
) -> None:
    """`totals` holds the length of each side's segments, and then of those in its outer queue."""
    count, (hard, soft, penalty) = len(positions), limits
    for point in range(count):
        # A right point starts with all its partners, and its segments give them up.
        side = 0 if is_left[point] else 1
        supplies[point] = -side * (lengths[0][point] + lengths[1][point])
        # A key is the slope with the tilt so far taken off; side 0 tilts down and side 1 up.
        tilt, owner = positions[point] - positions[count // 2], float(point)
        sign, other, outer = 2 * side - 1, 1 - side, 2 + side
        across, steeper = 2 * sign * tilt, sign * penalty * tilt
        for segment in range(2):
            # So much passes to the other side: this segment, or any that lie nearer zero flow.
            moving = length = lengths[segment][point]
            if length == 0:
                continue
            key = -sign * (slopes[segment][point] + tilt)
            totals[other] += length
            if counts[outer, ITEMS]:
                push(rows, counts, outer, key - steeper, length, owner)
                _move(rows, counts, outer, side, sign, length, steeper)
                _move(rows, counts, side, other, sign, length, across)
            else:
                while moving and counts[side, ITEMS]:
                    place = extreme(rows, counts, side, sign)
                    if sign * (rows[side, place, 0] - key) >= 0:
                        break
                    moving -= _pass_on(rows, counts, side, other, place, moving, across)
                if moving:
                    push(rows, counts, other, key + across, moving, owner)
                if moving < length:
                    push(rows, counts, side, key, length - moving, owner)
            if counts[2 + other, ITEMS]:
                # The segment may belong beyond the other side's soft limit.
                _move(rows, counts, other, 2 + other, sign, length, steeper)
                totals[2 + other] += length

        for side in range(2):
            sign, outer = 2 * side - 1, 2 + side
            # Segments beyond a hard limit are settled for good: in use on the left, else idle.
            while totals[side] > hard[point, side]:
                last = outer if counts[outer, ITEMS] else side
                place = extreme(rows, counts, last, -sign)
                amount = min(totals[side] - hard[point, side], int(rows[last, place, 1]))
                supplies[int(rows[last, place, 2])] += amount * (1 - side)
                totals[side] -= amount
                totals[outer] -= amount * (last == outer)
                take(rows, counts, last, place, amount)
            if len(soft):
                change = max(totals[side] - soft[point, side], 0) - totals[outer]
                totals[outer] += change
                _move(rows, counts, side, outer, -sign, change, -sign * penalty * tilt)
                _move(rows, counts, outer, side, sign, -change, sign * penalty * tilt)
    while counts[0, ITEMS]:
        place = extreme(rows, counts, 0, 1)
        supplies[int(rows[0, place, 2])] += int(rows[0, place, 1])
        take(rows, counts, 0, place, int(rows[0, place, 1]))


@helper
def _move(
    rows: Floats, counts: Integers, source: int, target: int, sign: int, length: int, shift: float
) -> None:
    """Move so much from one end of a queue to another queue, adding `shift` to the keys."""
    while length > 0:
        place = extreme(rows, counts, source, sign)
        length -= _pass_on(rows, counts, source, target, place, length, shift)


@helper
def _pass_on(
    rows: Floats, counts: Integers, source: int, target: int, place: int, most: int, shift: float
) -> int:
    amount = min(most, int(rows[source, place, 1]))
    push(rows, counts, target, rows[source, place, 0] + shift, amount, rows[source, place, 2])
    take(rows, counts, source, place, amount)
    return amount


def chain_prices(
    is_left: Booleans,
    degrees: Integers,
    lengths: Lengths,
    slopes: Slopes,
    gaps: Floats,
    limits: Limits,
    aim: float,
) -> Floats:
    """Prices of the points, as near `aim` as may be, that prove these degrees a cheapest flow."""
    prices, highest = np.empty(len(degrees)), np.empty(len(degrees))
    _chain(is_left, degrees, lengths, slopes, gaps, limits, aim, prices, highest)
    return prices


@inner
def _chain(
    is_left: Booleans,
    degrees: Integers,
    lengths: Lengths,
    slopes: Slopes,
    gaps: Floats,
    limits: Limits,
    aim: float,
    prices: Floats,
    highest: Floats,
) -> None:
    count, low, high, flow = len(degrees), -np.inf, np.inf, 0
    for point in range(count):
        degree, needed = degrees[point], lengths[0][point]
        # A dual is at least the saving from one more partner, and at most the cost of one fewer.
        least = -np.inf
        if degree < needed + lengths[1][point]:
            least = -slopes[0][point] if degree < needed else -slopes[1][point]
        most = np.inf
        if degree:
            most = -slopes[1][point] if degree > needed else -slopes[0][point]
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


@inlined
def _falls(flow: int, gap: float, limits: Limits, point: int) -> tuple[float, float]:
    """The least and the most by which the price may fall across a gap with this flow."""
    hard, soft, penalty = limits
    least, most = (gap if flow > 0 else -gap), (-gap if flow < 0 else gap)
    if len(soft):
        least += penalty * gap * (int(flow > soft[point, 1]) - int(flow <= -soft[point, 0]))
        most += penalty * gap * (int(flow >= soft[point, 1]) - int(flow < -soft[point, 0]))
    return -np.inf if flow == -hard[point, 0] else least, np.inf if flow == hard[point, 1] else most
