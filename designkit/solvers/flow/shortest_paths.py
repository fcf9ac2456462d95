"""Successive shortest paths: exact, and quick where imbalances can be settled nearby."""

from collections.abc import Callable
from typing import Any

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, inner
from designkit.solvers.flow.residual import Residual, prefetch_entries, send

# Entries scanned between returns to Python, which is where Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000


def settle_exactly(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    order: Integers,
    budget: float,
    tick: Callable[[], None],
    hubs: int = 0,
) -> bool:
    """Route every excess, then every deficit, in `order`. False if the work exceeds `budget`.

    So many `hubs` come just before the ground. Like it, they give or take any amount.
    """
    nodes = len(prices)
    # A node enters the heap at most once for each entry; untouched pages cost nothing.
    heap = (np.empty(len(graph.cost) + 1), np.empty(len(graph.cost) + 1, np.int32))
    scratch = (np.full(nodes, np.inf), *(np.empty(nodes, np.int32) for _ in range(3)), *heap)
    for sign, view in graph.both_ways():
        position = 0
        while position < len(order):
            if budget <= 0:
                return False
            allowance = int(min(budget, _WORK_PER_CALL)) + 1
            position, work = _augment(
                view, prices, excess, sign, order, position, allowance, nodes - 1 - hubs, scratch
            )
            budget -= work
            tick()
    return True


@inner
def _augment(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    order: Integers,
    position: int,
    allowance: int,
    ground: int,
    scratch: tuple,
) -> tuple[int, int]:
    """Dijkstra's search from each node in turn, up to the nearest node that can take its excess."""
    start, neighbour, cost, ahead, behind, twin = graph
    distance, via, reached, level, keys, heap = scratch
    work = 0
    while position < len(order) and work < allowance:
        source = order[position]
        if sign * excess[source] <= 0:
            position += 1
            continue
        distance[source], reached[0], level[0] = 0.0, source, source
        n_reached, size, first, last = 1, 0, 0, 1
        here, nearest, target = 0.0, np.inf, -1
        while here < nearest:
            # Nodes at the current distance wait in a queue, which spares the heap.
            if first < last:
                node = level[first]
                first += 1
            elif size:
                here, node = keys[0], heap[0]
                size -= 1
                sift_down(keys, heap, size)
                if here > distance[node] or here >= nearest:
                    continue
            else:
                break
            if first < last:
                prefetch_entries(graph, level[first])
            elif size:
                prefetch_entries(graph, heap[0])
            price = prices[node]
            for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                work += 1
                if ahead[entry] == 0:
                    continue
                # Unsigned indices spare Numba its checks for negative ones.
                other: Any = np.uint32(neighbour[entry])
                length = here + max(sign * (cost[entry] - price + prices[other]), 0.0)
                if length >= nearest or length >= distance[other]:
                    continue
                via[other] = entry
                if other >= ground or sign * excess[other] < 0:
                    nearest, target = length, other
                    if nearest == here:
                        break
                    continue
                if distance[other] == np.inf:
                    reached[n_reached] = other
                    n_reached += 1
                distance[other] = length
                if length == here:
                    level[last] = other
                    last += 1
                else:
                    sift_up(keys, heap, size, length, other)
                    size += 1
        if target < 0:
            raise AssertionError("every node has a path to the ground")
        for index in range(n_reached):
            node = reached[index]
            prices[node] += sign * max(nearest - distance[node], 0.0)
            distance[node] = np.inf

        amount = sign * excess[source]
        if target < ground:
            amount = min(amount, -sign * excess[target])
        node = target
        while node != source:
            amount = min(amount, ahead[via[node]])
            node = neighbour[twin[via[node]]]
        node = target
        while node != source:
            send(ahead, behind, via[node], twin[via[node]], amount)
            node = neighbour[twin[via[node]]]
        excess[source] -= sign * amount
        excess[target] += sign * amount
    return position, work


@inlined
def sift_up(keys: np.ndarray, heap: Integers, hole: int, key: float, node: int) -> None:
    while hole and keys[(hole - 1) >> 1] > key:
        keys[hole], heap[hole] = keys[(hole - 1) >> 1], heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    keys[hole], heap[hole] = key, node


@inlined
def sift_down(keys: np.ndarray, heap: Integers, size: int) -> None:
    """Refill the root with the item at position `size`."""
    hole, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[hole], heap[hole] = keys[child], heap[child]
        hole, child = child, 2 * child + 1
    keys[hole], heap[hole] = keys[size], heap[size]
