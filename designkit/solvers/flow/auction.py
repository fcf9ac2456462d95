"""Push and relabel, bidding as in an auction: nearly optimal prices, where paths would be long.

The result is optimal up to `slack` on each arc (Bertsekas 1988; Goldberg and Tarjan 1990).
"""

from collections.abc import Callable

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, inner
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
# A bidder's memory is sent for when it is so far from the front of the queue.
_AHEAD = 8
# The far end of an arc learns of a push so many pushes later, when its memory has arrived.
_DELAY = 4


def settle_roughly(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    slack: float,
    budget: float,
    tick: Callable[[], None],
) -> float:
    """Bid until no excess is left, and then no deficit. Returns the slack at the end.

    The last few bidders can fight a price war, which one shortest path each would end. So the two
    methods take turns. Work beyond `budget` means that prices have far to go in small steps, so the
    slack then grows.
    """
    queue, pushes = np.empty(len(prices), np.int32), np.zeros((_DELAY, 3), np.int64)
    turn = min(_SCANS_PER_TURN * len(graph.cost) + _SHORTEST_TURN, _WORK_PER_CALL)
    step = max(len(graph.cost) * _SCANS_PER_DOUBLING, _WORK_PER_CALL)
    for sign, view in graph.both_ways():
        while len(active := np.flatnonzero(sign * excess[:-1] > 0)):
            queue[: len(active)] = active
            cursor = graph.start[:-1].copy()
            _bid(view, prices, excess, sign, slack, queue, len(active), cursor, pushes, turn)
            tick()
            if len(active := np.flatnonzero(sign * excess[:-1] > 0)):
                settle_exactly(graph, prices, excess, active, _PATH_SHARE * turn, tick)
                if (budget := budget - turn) < 0 and (sign * excess[:-1] > 0).any():
                    slack, budget = 2 * slack, step
    return slack


@inner
def _bid(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    slack: float,
    queue: Integers,
    count: int,
    cursor: Integers,
    pushes: Integers,
    allowance: int,
) -> None:
    """`pushes` holds the receiver, entry and amount of each push that is still under way."""
    start, neighbour, cost, ahead, behind, twin = graph
    ground, first, work, oldest = len(prices) - 1, 0, 0, 0
    while count and work < allowance:
        node = queue[first]
        if count > _AHEAD and first + _AHEAD < len(queue):
            later, soon = queue[first + _AHEAD], queue[first + _AHEAD // 2]
            prefetch(start, later)
            prefetch(excess, later)
            prefetch_entries(graph, soon)
        for push in range(_DELAY):
            if pushes[push, 0] == node:
                _complete(graph, pushes, push)
        begin, end = start[node], start[node + 1]
        chosen = -1
        if end - begin > _HUB:
            for entry in range(cursor[node], end):
                if (
                    ahead[entry]
                    and sign * (cost[entry] + prices[neighbour[entry]] - prices[node]) < 0
                ):
                    chosen = entry
                    break
            cursor[node] = max(chosen, begin)
        if chosen < 0:
            best = second = np.inf
            for index in range(np.uint64(begin), np.uint64(end)):
                if ahead[index]:
                    value = sign * (cost[index] + prices[np.uint32(neighbour[index])])
                    second = min(second, max(best, value))
                    if value < best:
                        best, chosen = value, np.int64(index)  # type: ignore[assignment]
            work += end - begin
            # Once the best arc is full, the price may rise to that of the second best.
            fills = ahead[chosen] <= sign * excess[node]
            prices[node] = sign * (
                (min(second, best + _BOLDEST * slack) if fills else best) + slack
            )
        other = neighbour[chosen]
        amount = min(sign * excess[node], ahead[chosen])
        ahead[chosen] -= amount
        _complete(graph, pushes, oldest)
        pushes[oldest, 0], pushes[oldest, 1], pushes[oldest, 2] = other, chosen, amount
        halfway, oldest = twin[pushes[(oldest + _DELAY // 2) % _DELAY, 1]], (oldest + 1) % _DELAY
        prefetch(twin, chosen)
        prefetch(behind, chosen)
        prefetch(ahead, halfway)
        prefetch(behind, halfway)
        excess[node] -= sign * amount
        excess[other] += sign * amount
        if other != ground and 0 < sign * excess[other] <= amount:
            last = first + count
            queue[last if last < len(queue) else last - len(queue)] = other
            count += 1
        if excess[node] == 0:
            first = first + 1 if first + 1 < len(queue) else 0
            count -= 1
    for push in range(_DELAY):
        _complete(graph, pushes, push)


@inlined
def _complete(graph: Residual, pushes: Integers, push: int) -> None:
    """The rest of a `send`, once the amount has left the entry's own room."""
    entry, amount, pushes[push, 2] = pushes[push, 1], pushes[push, 2], 0
    graph.inward[entry] += amount
    graph.inward[graph.twin[entry]] -= amount
    graph.outward[graph.twin[entry]] += amount
