"""Shortest paths from all the imbalances at once, for when each alone would search everywhere.

The last few excesses are far from the last few deficits. One search then grows a tree from every
excess, and each tree serves the deficits that it meets. Trees grow from the two kinds in turn, or
the largest would soon hold every node.
"""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.flow.bypasses import NO_SINGLES, Bypasses, Singles, bypassing, follow
from designkit.solvers.flow.residual import Residual, prefetch_entries
from designkit.solvers.flow.shortest_paths import send_along, settle_exactly, sift_down, sift_up

# A phase ends once it has met this share of the sinks. The rest are far, and few would be served.
_SHARE_MET = 0.8
# Single paths take the last few.
_FEW = 3
# The horizon starts at this share of the reach, and doubles.
_FIRST_HORIZON = 1e-5
# A node's memory is sent for when it is so far from the front of the queue.
_AHEAD = 4


def settle_in_phases(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    reach: float,
    budget: float,
    tick: Callable[[], None],
    singles: Singles = NO_SINGLES,
) -> bool:
    """Route every excess and deficit. False if the work exceeds `budget`.

    A phase moves all prices, so it goes no further than `reach`: a long way would cost them digits.
    """
    nodes, scan, rng = len(prices), len(graph.cost), np.random.default_rng(0)
    heap = np.empty(scan + 1), np.empty(scan + 1, np.int32)
    scratch = (np.full(nodes, np.inf), *np.empty((2, nodes), np.int32), *heap)
    for sign, view in cycle(graph.both_ways()):
        # Here the ground is a node like any other, and must take just what the others leave.
        excess[-1] -= excess.sum()
        active = np.flatnonzero(excess)
        if len(active) <= _FEW or budget <= 0:
            break
        sources = active[sign * excess[active] > 0]
        wanted = int(np.ceil(_SHARE_MET * (len(active) - len(sources))))
        with bypassing(view, prices, excess, sign, singles) as bypasses:
            work = _grow_trees(
                view, prices, excess, sign, bypasses, sources, wanted, reach, scratch
            )
        tick()
        # At the new prices many single paths are short, and they are sure to make progress.
        order = rng.permutation(np.flatnonzero(excess[:-1]))
        settle_exactly(graph, prices, excess, order, scan, tick, singles=singles)
        budget -= nodes + work + scan
    order = np.flatnonzero(excess[:-1])
    return settle_exactly(graph, prices, excess, order, budget, tick, singles=singles)


@inner
def _grow_trees(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    bypasses: Bypasses,
    sources: Integers,
    wanted: int,
    reach: float,
    scratch: tuple,
) -> int:
    """Dijkstra's search from all the sources, until it has met so many sinks. Returns the work."""
    start, ahead = graph.start, graph.outward
    distance, via, level, keys, heap = scratch
    size = first = work = 0
    # Most nodes are first reached by a long way round. They join the heap only within the horizon.
    horizon = _FIRST_HORIZON * reach
    here, last = 0.0, len(sources)
    for place, source in enumerate(sources):
        distance[source], via[source], level[place] = 0.0, -1, source
    while wanted:
        if first < last:
            node = level[first]
            first += 1
        elif size:
            here, node = keys[0], heap[0]
            size -= 1
            sift_down(keys, heap, size)
            if here > distance[node]:
                continue
        elif horizon < reach:
            near, horizon = horizon, min(2 * horizon, reach)
            for waiting in range(len(distance)):
                if near <= distance[waiting] < horizon:
                    sift_up(keys, heap, size, distance[waiting], waiting)
                    size += 1
            continue
        else:
            break
        if first < last:
            prefetch_entries(graph, level[min(first + _AHEAD, last - 1)])
        elif size:
            prefetch_entries(graph, heap[0])
        if sign * excess[node] < 0:
            wanted -= 1
            send_along(graph, excess, sign, bypasses.way_out, via, node, -sign * excess[node])
        price = prices[node]
        work += start[node + 1] - start[node]
        for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            if ahead[entry] == 0:
                continue
            other, cost = follow(graph, bypasses, entry)
            length = here + max(sign * (cost - price + prices[other]), 0.0)
            if length >= distance[other]:
                continue
            distance[other], via[other] = length, entry
            if length == here:
                level[last] = other
                last += 1
            elif length < horizon:
                sift_up(keys, heap, size, length, other)
                size += 1
    # The ground's price stays 0.
    ground = min(distance[-1], here)
    for node in range(len(prices)):
        prices[node] += sign * (ground - min(distance[node], here))
        distance[node] = np.inf
    return work
