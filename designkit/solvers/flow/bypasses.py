"""Nodes with one way out, which a search or a bid can pass straight through.

A control that has its one partner can hand flow only to that partner, and an idle one only to the
ground or its category. So its price is held at a fixed toll above the price there, and it need
never wait in a heap or a queue, or be scanned.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inlined, inner
from designkit.solvers.flow.residual import Residual


class Singles(NamedTuple):
    """The nodes of each side whose units take one partner at most. No arc joins two of a side."""

    left: range
    right: range


NO_SINGLES = Singles(range(0), range(0))


class Bypasses(NamedTuple):
    # The nodes from `first` up to `last` may be bypassed. If there are none, the arrays are empty.
    first: int
    last: int
    # For each node: where its way out leads, or else the node itself; that entry; and the toll.
    beyond: Integers
    way_out: Integers
    toll: Floats


@contextmanager
def bypassing(
    graph: Residual, prices: Floats, excess: Integers, sign: int, singles: Singles
) -> Iterator[Bypasses]:
    """Within the block, `prices` is out of date for the nodes that are bypassed."""
    nodes = singles.right if sign > 0 else singles.left
    beyond = np.arange(len(prices) if nodes else 0, dtype=np.int32)
    way_out, toll = np.empty_like(beyond), np.zeros(len(beyond))
    bypasses = Bypasses(nodes.start, nodes.stop, beyond, way_out, toll)
    if nodes:
        _bypass_all(graph, prices, excess, sign, bypasses)
    yield bypasses
    own = slice(nodes.start, nodes.stop)
    prices[own] = prices.take(beyond[own]) + toll[own]


@inner
def _bypass_all(
    graph: Residual, prices: Floats, excess: Integers, sign: int, bypasses: Bypasses
) -> None:
    for node in range(bypasses.first, bypasses.last):
        review(graph, prices, excess, sign, bypasses, node)


@helper
def review(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    bypasses: Bypasses,
    node: int | np.int64,
) -> None:
    """Bypass the node if it is balanced and has one way out, and otherwise cease to."""
    first, last, beyond, way_out, toll = bypasses
    if not first <= node < last:
        return
    price, ways, way = prices[beyond[node]] + toll[node], 0, 0
    for entry in range(graph.start[node], graph.start[node + 1]):
        is_open = graph.outward[np.uint64(entry)] != 0
        ways += is_open
        way += is_open * entry
    if ways == 1 and excess[node] == 0 and abs(graph.cost[way]) < np.inf:
        beyond[node], way_out[node] = graph.neighbour[way], way
        # The price moves until the way out is not overpriced. The ways in only grow dearer.
        toll[node] = sign * max(sign * graph.cost[way], sign * (price - prices[beyond[node]]))
    else:
        beyond[node], toll[node], prices[node] = node, 0.0, price


@inlined
def follow(graph: Residual, bypasses: Bypasses, entry: Any) -> tuple[Any, float]:
    """The first node along an entry that is not bypassed, and the cost of getting there."""
    # Unsigned indices spare Numba its checks for negative ones.
    node, cost = np.uint32(graph.neighbour[entry]), graph.cost[entry]
    if len(bypasses.beyond):
        node, cost = np.uint32(bypasses.beyond[node]), cost + bypasses.toll[node]
    return node, cost
