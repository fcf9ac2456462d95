"""Shortest paths from all the imbalances at once, for when each alone would search everywhere.

The last few excesses are far from the last few deficits. One search then grows a tree from every
excess, and each tree serves the deficits that it meets. Trees grow from the two kinds in turn, or
the largest would soon hold every node.
"""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inner
from designkit.solvers.flow.residual import Residual, prefetch_entries, send
from designkit.solvers.flow.shortest_paths import settle_exactly, sift_down, sift_up

# A phase ends once it has met this share of the sinks. The rest are far, and few would be served.
_SHARE_MET = 0.6
# While there are more imbalances than this, single paths get one scan between phases.
_MANY = 200
# Single paths take the last few.
_FEW = 3
# A node's memory is sent for when it is so far from the front of the queue.
_AHEAD = 4


def settle_in_phases(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    reach: float,
    budget: float,
    tick: Callable[[], None],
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
        sources, before = active[sign * excess[active] > 0], np.abs(excess[active]).sum()
        wanted = int(np.ceil(_SHARE_MET * (len(active) - len(sources))))
        budget -= nodes + _grow_trees(view, prices, excess, sign, sources, wanted, reach, scratch)
        tick()
        if len(active) > _MANY or np.abs(excess[active]).sum() == before:
            order = rng.permutation(np.flatnonzero(excess[:-1]))
            settle_exactly(graph, prices, excess, order, scan, tick)
            budget -= scan
    return settle_exactly(graph, prices, excess, np.flatnonzero(excess[:-1]), budget, tick)


@inner
def _grow_trees(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    sources: Integers,
    wanted: int,
    reach: float,
    scratch: tuple,
) -> int:
    """Dijkstra's search from all the sources, until it has met so many sinks. Returns the work."""
    start, neighbour, cost, ahead, _, _ = graph
    distance, via, level, keys, heap = scratch
    size = first = work = 0
    here, last = 0.0, len(sources)
    for place, source in enumerate(sources):
        distance[source], via[source], level[place] = 0.0, -1, source
    while wanted:
        if first < last:
            node = level[first]
            first += 1
        elif size and keys[0] < reach:
            here, node = keys[0], heap[0]
            size -= 1
            sift_down(keys, heap, size)
            if here > distance[node]:
                continue
        else:
            break
        if first < last:
            prefetch_entries(graph, level[min(first + _AHEAD, last - 1)])
        elif size:
            prefetch_entries(graph, heap[0])
        if sign * excess[node] < 0:
            wanted -= 1
            _serve(graph, excess, sign, via, node)
        price = prices[node]
        work += start[node + 1] - start[node]
        for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            if ahead[entry] == 0:
                continue
            other: Any = np.uint32(neighbour[entry])
            length = here + max(sign * (cost[entry] - price + prices[other]), 0.0)
            if length >= distance[other]:
                continue
            distance[other], via[other] = length, entry
            if length == here:
                level[last] = other
                last += 1
            else:
                sift_up(keys, heap, size, length, other)
                size += 1
    # The ground's price stays 0.
    ground = min(distance[-1], here)
    for node in range(len(prices)):
        prices[node] += sign * (ground - min(distance[node], here))
        distance[node] = np.inf
    return work


@helper
def _serve(graph: Residual, excess: Integers, sign: int, via: Integers, sink: int) -> None:
    """Send to the sink what its tree's source has left, and its branch has room for."""
    _, neighbour, _, ahead, behind, twin = graph
    amount, source = -sign * excess[sink], sink
    while amount and via[source] >= 0:
        amount, source = min(amount, ahead[via[source]]), neighbour[twin[via[source]]]
    amount, node = min(amount, sign * excess[source]), sink
    if amount > 0:
        excess[source] -= sign * amount
        excess[sink] += sign * amount
        while node != source:
            send(ahead, behind, via[node], twin[via[node]], amount)
            node = neighbour[twin[via[node]]]
