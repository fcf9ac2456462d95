"""The residual graph of a flow, in compressed rows.

An arc from a to b has reduced cost `cost - price[a] + price[b]`. The last node is the ground: its
price is 0, and it gives or takes any amount, so no search has to pass through it.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, returning_arrays

# Reduced costs this close to zero, relative to their terms, are rounding.
ROUNDING = 1e-14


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
    arcs: Arcs, supply: Integers, prices: np.ndarray, slack: float
) -> tuple[Residual, Integers, Integers]:
    """The graph, each arc's entry at its tail, and each node's excess.

    An arc whose reduced cost is wrong by more than `slack` is first emptied or filled. Costs and
    prices may both be whole numbers.
    """
    graph, entries, excess = _build(arcs, supply, prices, slack, ROUNDING * (prices.dtype == float))
    return Residual(*graph), entries, excess


@returning_arrays
def _build(
    arcs: Arcs, supply: Integers, prices: Floats, slack: float, rounding: float
) -> tuple[tuple, Integers, Integers]:
    tail, head, capacity, arc_cost, flow = arcs
    nodes, size = len(supply), 2 * len(tail)
    start, excess = np.zeros(nodes + 2, np.int64), np.empty(nodes, np.int64)
    for arc in range(len(tail)):
        start[tail[arc] + 2] += 1
        start[head[arc] + 2] += 1
    for node in range(nodes):
        start[node + 2] += start[node + 1]
        excess[node] = supply[node]
    neighbour, twin = np.empty(size, np.int32), np.empty(size, np.int32)
    outward, inward = np.empty(size, np.int32), np.empty(size, np.int32)
    cost, entries = np.empty(size, arc_cost.dtype), np.empty(len(tail), np.int32)
    for arc in range(len(tail)):
        a, b, amount = tail[arc], head[arc], flow[arc]
        reduced = arc_cost[arc] - prices[a] + prices[b]
        if abs(reduced) > slack + rounding * (abs(prices[a]) + abs(prices[b])):
            amount = capacity[arc] if reduced < 0 else np.int32(0)
        excess[a] -= amount
        excess[b] += amount
        there, back = start[a + 1], start[b + 1]
        start[a + 1] += 1
        start[b + 1] += 1
        entries[arc] = there
        neighbour[there], twin[there], cost[there] = b, back, arc_cost[arc]
        neighbour[back], twin[back], cost[back] = a, there, -arc_cost[arc]
        outward[there] = inward[back] = capacity[arc] - amount
        outward[back] = inward[there] = amount
    return (start[: nodes + 1], neighbour, cost, outward, inward, twin), entries, excess


@inlined
def send(ahead: Integers, behind: Integers, entry: int, twin: int, amount: int) -> None:
    """Move `amount` along an entry. `ahead` is outward for an excess and inward for a deficit."""
    ahead[entry] -= amount
    behind[twin] -= amount
    ahead[twin] += amount
    behind[entry] += amount
