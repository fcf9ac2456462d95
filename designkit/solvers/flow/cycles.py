"""From a feasible flow that is nearly optimal to an optimal one, by cancelling negative cycles.

Shortest paths would first undo each choice between tied arcs that inexact prices have spoilt, and
with hubs or on a line those are slow to make again. Here the prices are corrected instead, as by
Bellman and Ford. The flow changes only where the corrections chase one another round a cycle.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.flow.residual import ROUNDING, Residual, send

# `whole_prices` gives up after so many scans of the graph, or before a price can overflow.
_SCANS, _HIGHEST = 20, 2**61


def cancel_cycles(
    graph: Residual, prices: Floats, typical: float, budget: float, tick: Callable[[], None]
) -> bool:
    """False if the work exceeds `budget`; the prices then stay. The flow is feasible either way."""
    nodes, raised = len(prices), prices.copy()
    is_due, parent = np.ones(nodes, dtype=bool), np.full(nodes, -1, np.int32)
    while is_due.any():
        if budget < 0:
            return False
        budget -= nodes + _correct_prices(graph, raised, typical, is_due, parent)
        _cancel(graph, is_due, parent, np.full(nodes, -1, np.int32))
        tick()
    # Here the ground is a node like any other, so its price may have risen.
    prices[:] = raised - raised[-1]
    return True


def whole_prices(graph: Residual) -> Integers | None:
    """Prices that prove a feasible flow optimal, for costs that take a few whole values.

    None if they are slow to settle, as they are for ever if the flow is not optimal.
    """
    nodes = len(graph.start) - 1
    prices, queue = np.zeros(nodes, np.int64), np.arange(nodes, dtype=np.int32)
    if _spread(graph, prices, queue, np.ones(nodes, dtype=bool), _SCANS * len(graph.cost)):
        return prices - prices[-1]
    return None


@inner
def _spread(
    graph: Residual, prices: Integers, queue: Integers, is_due: Booleans, budget: int
) -> bool:
    """Unlike passes in order, a queue carries a rise along a line either way at once."""
    start, neighbour, cost, outward, _, _ = graph
    first, count = 0, len(queue)
    while count and budget > 0:
        node = queue[first]
        first, count, is_due[node] = (first + 1) % len(queue), count - 1, False
        budget -= start[node + 1] - start[node]
        for entry in range(start[node], start[node + 1]):
            other, least = neighbour[entry], prices[node] - cost[entry]
            if outward[entry] and least > prices[other]:
                if least > _HIGHEST:
                    return False
                prices[other] = least
                if not is_due[other]:
                    queue[(first + count) % len(queue)], is_due[other] = other, True
                    count += 1
    return not count


@inner
def _correct_prices(
    graph: Residual, prices: Floats, typical: float, is_due: Booleans, parent: Integers
) -> int:
    """One pass. A node's parent is its entry for the node that last raised its price."""
    start, neighbour, cost, outward, _, twin = graph
    work = 0
    for node in range(len(prices)):
        if not is_due[node]:
            continue
        is_due[node], price = False, prices[node]
        work += start[node + 1] - start[node]
        for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            if outward[entry]:
                other: Any = np.uint32(neighbour[entry])
                least = price - cost[entry]
                if least - prices[other] > ROUNDING * (abs(price) + abs(least) + typical):
                    prices[other], parent[other], is_due[other] = least, twin[entry], True
    return work


@inner
def _cancel(graph: Residual, is_due: Booleans, parent: Integers, walk: Integers) -> None:
    """Fill every cycle of parents: each has a negative cost. `walk` marks who reached a node."""
    _, neighbour, _, outward, inward, twin = graph
    for first in range(len(parent)):
        if not is_due[first]:
            continue
        node = first
        while walk[node] < 0 and parent[node] >= 0:
            walk[node] = first
            node = neighbour[parent[node]]
        if walk[node] != first:
            continue
        amount, other = inward[parent[node]], neighbour[parent[node]]
        while other != node:
            amount = min(amount, inward[parent[other]])
            other = neighbour[parent[other]]
        while parent[node] >= 0:
            entry = parent[node]
            send(outward, inward, twin[entry], entry, amount)
            parent[node], is_due[node] = -1, True
            node = neighbour[entry]
