"""Push and relabel, bidding as in an auction: nearly optimal prices, where paths would be long.

The result is optimal up to `slack` on each arc (Bertsekas 1988; Goldberg and Tarjan 1990).
"""

from collections.abc import Callable

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, inner
from designkit.solvers.flow.bypasses import NO_SINGLES, Bypasses, Singles, bypassing, follow, review
from designkit.solvers.flow.residual import Residual, prefetch_entries
from designkit.solvers.flow.shortest_paths import settle_exactly
from designkit.solvers.simd import prefetch

_WORK_PER_CALL = 50_000_000
# A node with more entries than this remembers where it last found one to push along.
_HUB = 96
# A bid exceeds the need by at most so many slacks: a huge price would cost the others precision.
_BOLDEST = 200
_SCANS_PER_DOUBLING = 100
# A turn of bidding lasts so many scans of the graph; shortest paths then get a share of that.
_SCANS_PER_TURN, _SHORTEST_TURN = 10, 100_000
_PATH_SHARE = 0.5
# Excesses and deficits first take so many turns each, of so many scans.
_SHORT_TURNS, _SCANS_PER_SHORT_TURN = 4, 2
# A bidder's memory is sent for when it is so far from the front of the queue.
_AHEAD = 8
# The far end of an arc learns of a push so many pushes later, when its memory has arrived.
_DELAY = 4


def bid_both_ways(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    slack: float,
    tick: Callable[[], None],
    singles: Singles,
) -> None:
    """A start for `settle_roughly`, in which excesses and deficits take a few short turns each.

    If the excesses bid alone, prices only rise, and too much flow ends at the ground. The last
    deficits must then fetch it back from afar (Bertsekas, Castañon and Tsaknakis 1993).
    """
    turn = min(_SCANS_PER_SHORT_TURN * len(graph.cost), _WORK_PER_CALL)
    for sign, view in _SHORT_TURNS * graph.both_ways():
        if not excess[:-1].min() < 0 < excess[:-1].max():
            return
        _take_turn(view, prices, excess, sign, singles, slack, turn)
        tick()


def settle_roughly(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    slack: float,
    budget: float,
    tick: Callable[[], None],
    singles: Singles = NO_SINGLES,
) -> float:
    """Bid until no excess is left, and then no deficit. Returns the slack at the end.

    The last few bidders can fight a price war, which one shortest path each would end. So the two
    methods take turns. Work beyond `budget` means that prices have far to go in small steps, so the
    slack then grows.
    """
    turn = min(_SCANS_PER_TURN * len(graph.cost) + _SHORTEST_TURN, _WORK_PER_CALL)
    step = max(len(graph.cost) * _SCANS_PER_DOUBLING, _WORK_PER_CALL)
    for sign, view in graph.both_ways():
        while (sign * excess[:-1] > 0).any():
            _take_turn(view, prices, excess, sign, singles, slack, turn)
            tick()
            if len(active := np.flatnonzero(sign * excess[:-1] > 0)):
                settle_exactly(graph, prices, excess, active, _PATH_SHARE * turn, tick, 0, singles)
                if (budget := budget - turn) < 0 and (sign * excess[:-1] > 0).any():
                    slack, budget = 2 * slack, step
    return slack


def _take_turn(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    singles: Singles,
    slack: float,
    allowance: int,
) -> None:
    active, queue = np.flatnonzero(sign * excess[:-1] > 0), np.empty(len(prices), np.int32)
    queue[: len(active)] = active
    scratch = queue, graph.start[:-1].copy(), np.zeros((_DELAY, 3), np.int64)
    with bypassing(graph, prices, excess, sign, singles) as bypasses:
        _bid(graph, prices, excess, sign, bypasses, slack, len(active), allowance, scratch)


@inner
def _bid(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    bypasses: Bypasses,
    slack: float,
    count: int,
    allowance: int,
    scratch: tuple[Integers, Integers, Integers],
) -> None:
    """The first `count` nodes of the queue are the bidders."""
    # `pushes` holds the receiver, entry and amount of each push that is still under way.
    queue, cursor, pushes = scratch
    start, neighbour, cost, ahead, _, twin = graph
    _, _, beyond, way_out, toll = bypasses
    ground, first, work, oldest = len(prices) - 1, 0, 0, 0
    while count and work < allowance:
        node = queue[first]
        if count > _AHEAD and first + _AHEAD < len(queue):
            later, soon = queue[first + _AHEAD], queue[first + _AHEAD // 2]
            prefetch(start, later)
            prefetch(excess, later)
            prefetch_entries(graph, soon)
        _receive(graph, pushes, node)
        begin, end = start[node], start[node + 1]
        chosen = -1
        if end - begin > _HUB:
            for entry in range(cursor[node], end):
                if ahead[entry]:
                    far, step = follow(graph, bypasses, entry)
                    if sign * (step + prices[far] - prices[node]) < 0 and far != node:
                        chosen = entry
                        break
            cursor[node] = max(chosen, begin)
        best, second, must_rise = np.inf, np.inf, chosen < 0
        if must_rise:
            for index in range(np.uint64(begin), np.uint64(end)):
                if ahead[index]:
                    far, step = follow(graph, bypasses, index)
                    # A bypass can lead straight back.
                    value = sign * (step + prices[far]) if far != node else np.inf
                    second = min(second, max(best, value))
                    if value < best:
                        best, chosen = value, np.int64(index)  # type: ignore[assignment]
            work += end - begin
        passed = other = neighbour[chosen]
        room, way = ahead[chosen], 0
        if len(beyond) and beyond[passed] != passed:
            other, way = beyond[passed], way_out[passed]
            _receive(graph, pushes, passed)
            room = min(room, ahead[way])
        amount = min(sign * excess[node], room)
        if must_rise:
            # Once the best arc is full, the price may rise to that of the second best.
            price = min(second, best + _BOLDEST * slack) if amount == room else best
            prices[node] = sign * (price + slack)
        oldest = _push(graph, pushes, oldest, chosen, amount)
        if other != passed:
            oldest = _push(graph, pushes, oldest, way, amount)
            if ahead[way] == 0:
                # It now leads back to the bidder, at the price that a bid of its own would set.
                beyond[passed], way_out[passed] = node, twin[chosen]
                toll[passed] = sign * slack - cost[chosen]
            else:
                _receive(graph, pushes, passed)
                review(graph, prices, excess, sign, bypasses, np.int64(passed))
        excess[node] -= sign * amount
        excess[other] += sign * amount
        if bypasses.first <= other < bypasses.last and excess[other] == 0:
            _receive(graph, pushes, other)
            review(graph, prices, excess, sign, bypasses, np.int64(other))
        if other != ground and 0 < sign * excess[other] <= amount:
            last = first + count
            queue[last if last < len(queue) else last - len(queue)] = other
            count += 1
        if excess[node] == 0:
            if bypasses.first <= node < bypasses.last:
                review(graph, prices, excess, sign, bypasses, np.int64(node))
            first = first + 1 if first + 1 < len(queue) else 0
            count -= 1
    for push in range(_DELAY):
        _complete(graph, pushes, push)


@inlined
def _push(graph: Residual, pushes: Integers, oldest: int, entry: int, amount: int) -> int:
    """Start a push in place of the oldest. Returns the one that is now oldest."""
    _, neighbour, _, ahead, behind, twin = graph
    ahead[entry] -= amount
    _complete(graph, pushes, oldest)
    pushes[oldest, 0], pushes[oldest, 1], pushes[oldest, 2] = neighbour[entry], entry, amount
    halfway = twin[pushes[(oldest + _DELAY // 2) % _DELAY, 1]]
    prefetch(twin, entry)
    prefetch(behind, entry)
    prefetch(ahead, halfway)
    prefetch(behind, halfway)
    return (oldest + 1) % _DELAY


@inlined
def _receive(graph: Residual, pushes: Integers, node: int) -> None:
    for push in range(_DELAY):
        if pushes[push, 0] == node:
            _complete(graph, pushes, push)


@inlined
def _complete(graph: Residual, pushes: Integers, push: int) -> None:
    """The rest of a `send`, once the amount has left the entry's own room."""
    entry, amount, pushes[push, 2] = pushes[push, 1], pushes[push, 2], 0
    graph.inward[entry] += amount
    graph.inward[graph.twin[entry]] -= amount
    graph.outward[graph.twin[entry]] += amount
