"""The residual graph of a flow, in compressed rows.

An arc from a to b has reduced cost `cost - price[a] + price[b]`. The last node is the ground: its
price is 0, and it gives or takes any amount, so no search has to pass through it.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, inner
from designkit.solvers.flow.storage import Storage
from designkit.solvers.simd import prefetch

# Reduced costs this close to zero, relative to their terms, are rounding.
ROUNDING = 1e-14
# In entries of four bytes. Beyond the first few, the processor reads ahead by itself.
_CACHE_LINE, _PREFETCHED = 16, 64


class Arcs(NamedTuple):
    tail: Integers
    head: Integers
    capacity: Integers
    cost: Floats
    flow: Integers


class Residual(NamedTuple):
    """Each arc appears at both its ends; the entries of node a are start[a]:start[a + 1]."""

    start: Integers
    neighbour: Integers
    # Per unit sent to the neighbour.
    cost: Floats
    # How much more can be sent to the neighbour, and how much more received from it.
    outward: Integers
    inward: Integers
    # The same arc's entry at the neighbour.
    twin: Integers

    def both_ways(self) -> tuple[tuple[int, "Residual"], ...]:
        """The sign of an excess with this graph, then that of a deficit with the graph reversed."""
        return (1, self), (-1, self._replace(outward=self.inward, inward=self.outward))


def build_residual(
    arcs: Arcs, supply: Integers, prices: np.ndarray, slack: float, storage: Storage | None = None
) -> tuple[Residual, Integers, Integers]:
    """The graph, each arc's entry at its tail, and each node's excess.

    An arc whose reduced cost is wrong by more than `slack` is first emptied or filled. Costs and
    prices may both be whole numbers. The last graph in the same `storage` is overwritten.
    """
    empty, size = (storage or Storage()).empty, 2 * len(arcs.tail)
    graph = Residual(
        np.zeros(len(supply) + 2, np.int64),
        *(
            empty(name, size, arcs.cost.dtype if name == "cost" else np.int32)
            for name in Residual._fields[1:]
        ),
    )
    entries, excess = empty("entries", len(arcs.tail), np.int32), supply.astype(np.int64)
    _fill(graph, entries, excess, arcs, prices, slack, ROUNDING * (prices.dtype == float))
    return graph._replace(start=graph.start[:-1]), entries, excess


@inner
def _fill(
    graph: Residual,
    entries: Integers,
    excess: Integers,
    arcs: Arcs,
    prices: Floats,
    slack: float,
    rounding: float,
) -> None:
    tail, head, capacity, arc_cost, flow = arcs
    start, neighbour, cost, outward, inward, twin = graph
    # Unsigned indices spare the checks for negative ones.
    counts, places = start[2:], start[1:]
    for arc in range(len(tail)):
        counts[np.uint32(tail[arc])] += 1
        counts[np.uint32(head[arc])] += 1
    for node in range(len(excess)):
        counts[node] += places[node]
    for arc in range(len(tail)):
        a, b, amount = np.uint32(tail[arc]), np.uint32(head[arc]), flow[arc]
        reduced = arc_cost[arc] - prices[a] + prices[b]
        if abs(reduced) > slack + rounding * (abs(prices[a]) + abs(prices[b])):
            amount = capacity[arc] if reduced < 0 else np.int32(0)
        excess[a] -= amount
        excess[b] += amount
        there, back = np.uint64(places[a]), np.uint64(places[b])
        places[a] += 1
        places[b] += 1
        entries[arc] = there
        neighbour[there], twin[there], cost[there] = b, back, arc_cost[arc]
        neighbour[back], twin[back], cost[back] = a, there, -arc_cost[arc]
        outward[there] = inward[back] = capacity[arc] - amount
        outward[back] = inward[there] = amount


@inlined
def send(ahead: Integers, behind: Integers, entry: int, twin: int, amount: int) -> None:
    """Move `amount` along an entry. `ahead` is outward for an excess and inward for a deficit."""
    ahead[entry] -= amount
    behind[twin] -= amount
    ahead[twin] += amount
    behind[entry] += amount


@inlined
def prefetch_entries(graph: Residual, node: int) -> None:
    """A large graph is far from the processor, so a node's entries are sent for in good time."""
    first = graph.start[node]
    for entry in range(first, min(graph.start[node + 1], first + _PREFETCHED), _CACHE_LINE):
        prefetch(graph.outward, entry)
        prefetch(graph.neighbour, entry)
        prefetch(graph.cost, entry)
        prefetch(graph.cost, entry + _CACHE_LINE // 2)
