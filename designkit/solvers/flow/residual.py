"""The residual graph of a flow, in compressed rows.

An arc from a to b has reduced cost `cost - price[a] + price[b]`. The last node is the ground: its
price is 0, and it gives or takes any amount, so no search has to pass through it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, inner
from designkit.core.threads import side_by_side
from designkit.solvers.flow.storage import Storage
from designkit.solvers.simd import prefetch

# Reduced costs this close to zero, relative to their terms, are rounding.
ROUNDING = 1e-14
# In entries of four bytes. Beyond the first few, the processor reads ahead by itself.
_CACHE_LINE, _PREFETCHED = 16, 64
# An entry's memory is sent for so many arcs before it is written.
_AHEAD = 32
_WORTH_THREADS = 200_000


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
    at_tails, at_heads, flow = (
        empty(name, len(arcs.tail), np.int32) for name in ("at tails", "at heads", "flow")
    )
    excess, rounding = supply.astype(np.int64), ROUNDING * (prices.dtype == float)
    are_many = len(arcs.tail) > _WORTH_THREADS
    side_by_side(
        partial(_place, graph.start, arcs, at_tails, at_heads),
        partial(_mend_flow, arcs, prices, slack, rounding, flow, excess),
        in_threads=are_many,
    )
    forwards = arcs._replace(flow=flow)
    backwards = forwards._replace(tail=arcs.head, head=arcs.tail)
    side_by_side(
        partial(_fill, graph, forwards, at_tails, at_heads, 1),
        partial(_fill, graph.both_ways()[1][1], backwards, at_heads, at_tails, -1),
        in_threads=are_many,
    )
    return graph._replace(start=graph.start[:-1]), at_tails, excess


@inner
def _place(start: Integers, arcs: Arcs, at_tails: Integers, at_heads: Integers) -> None:
    """Number the entries of each node in the order of their arcs."""
    tail, head, counts, places = arcs.tail, arcs.head, start[2:], start[1:]
    # Unsigned indices spare the checks for negative ones.
    for arc in range(len(tail)):
        counts[np.uint32(tail[arc])] += 1
        counts[np.uint32(head[arc])] += 1
    for node in range(len(counts)):
        counts[node] += places[node]
    for arc in range(len(tail)):
        a, b = np.uint32(tail[arc]), np.uint32(head[arc])
        at_tails[arc], at_heads[arc] = places[a], places[b]
        places[a] += 1
        places[b] += 1


@inner
def _mend_flow(
    arcs: Arcs, prices: Floats, slack: float, rounding: float, mended: Integers, excess: Integers
) -> None:
    tail, head, capacity, cost, flow = arcs
    for arc in range(len(tail)):
        a, b, amount = np.uint32(tail[arc]), np.uint32(head[arc]), flow[arc]
        reduced = cost[arc] - prices[a] + prices[b]
        if abs(reduced) > slack + rounding * (abs(prices[a]) + abs(prices[b])):
            amount = capacity[arc] if reduced < 0 else np.int32(0)
        mended[arc] = amount
        if amount:
            excess[a] -= amount
            excess[b] += amount


@inner
def _fill(graph: Residual, arcs: Arcs, entries: Integers, twins: Integers, sign: int) -> None:
    """Write the entry at each arc's tail."""
    _, neighbour, cost, outward, inward, twin = graph
    _, head, capacity, arc_cost, flow = arcs
    for arc in range(len(entries)):
        later = entries[min(arc + _AHEAD, len(entries) - 1)]
        prefetch(neighbour, later)
        prefetch(cost, later)
        prefetch(outward, later)
        prefetch(inward, later)
        prefetch(twin, later)
        entry = np.uint32(entries[arc])
        neighbour[entry], twin[entry], cost[entry] = head[arc], twins[arc], sign * arc_cost[arc]
        outward[entry], inward[entry] = capacity[arc] - flow[arc], flow[arc]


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
