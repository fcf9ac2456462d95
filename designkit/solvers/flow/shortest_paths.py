"""Successive shortest paths: exact, and quick where imbalances can be settled nearby."""

from collections.abc import Callable
from functools import partial

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import helper, inlined, inner
from designkit.solvers.flow.bypasses import NO_SINGLES, Bypasses, Singles, bypassing, follow, review
from designkit.solvers.flow.residual import Residual, prefetch_entries, send

# Entries scanned between returns to Python, which is where Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000
# Many moves leave a price this far off, relative to its size. If that made tied paths differ, a
# search would have to try them all, rather than stop at the first.
_DRIFT = 1e-12


def settle_exactly(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    order: Integers,
    budget: float,
    tick: Callable[[], None],
    hubs: int = 0,
    singles: Singles = NO_SINGLES,
    negligible: float = 0.0,
) -> bool:
    """Route every excess, then every deficit, in `order`. False if the work exceeds `budget`.

    So many `hubs` come just before the ground. Like it, they give or take any amount. A reduced
    cost that may be only rounding counts as zero, if it is also `negligible`.
    """
    nodes = len(prices)
    # A node enters the heap at most once for each entry; untouched pages cost nothing.
    heap = (np.empty(len(graph.cost) + 1), np.empty(len(graph.cost) + 1, np.int32))
    scratch = (np.full(nodes, np.inf), *(np.empty(nodes, np.int32) for _ in range(3)), *heap)
    for sign, view in graph.both_ways():
        position, ground = 0, nodes - 1 - hubs
        is_needed = (sign * excess[order] > 0).any()
        with bypassing(
            view, prices, excess, sign, singles if is_needed else NO_SINGLES
        ) as bypasses:
            augment = partial(
                _augment, view, prices, excess, sign, bypasses, order, ground, negligible, scratch
            )
            while position < len(order):
                if budget <= 0:
                    return False
                position, work = augment(position, int(min(budget, _WORK_PER_CALL)) + 1)
                budget -= work
                tick()
    return True


@inner
def _augment(
    graph: Residual,
    prices: Floats,
    excess: Integers,
    sign: int,
    bypasses: Bypasses,
    order: Integers,
    ground: int,
    negligible: float,
    scratch: tuple,
    position: int,
    allowance: int,
) -> tuple[int, int]:
    """Dijkstra's search from each node in turn, up to the nearest node that can take its excess."""
    start, neighbour, _, ahead, _, twin = graph
    distance, via, reached, level, keys, heap = scratch
    work = 0
    while position < len(order) and work < allowance:
        source = order[position]
        if sign * excess[source] <= 0:
            position += 1
            continue
        distance[source], via[source], reached[0], level[0] = 0.0, -1, source, source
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
            rounding = min(_DRIFT * abs(price), negligible)
            for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                work += 1
                if ahead[entry] == 0:
                    continue
                other, cost = follow(graph, bypasses, entry)
                reduced = sign * (cost - price + prices[other])
                length = here + (reduced if reduced > rounding else 0.0)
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

        wanted = -excess[target] if target < ground else excess[source]
        send_along(graph, excess, sign, bypasses.way_out, via, target, sign * wanted)
        if len(bypasses.beyond):
            node = target
            while node != source:
                review(graph, prices, excess, sign, bypasses, np.int64(neighbour[via[node]]))
                node = neighbour[twin[via[node]]]
            review(graph, prices, excess, sign, bypasses, source)
    return position, work


@helper
def send_along(
    graph: Residual,
    excess: Integers,
    sign: int,
    way_out: Integers,
    via: Integers,
    sink: int,
    most: int,
) -> None:
    """Send the sink what its source has left and the path has room for, up to `most`.

    `via` holds the entry by which each node was reached, and -1 for a source.
    """
    _, neighbour, _, ahead, behind, twin = graph
    amount, source = most, sink
    while amount and via[source] >= 0:
        entry = via[source]
        amount = min(amount, ahead[entry])
        if neighbour[entry] != source:
            amount = min(amount, ahead[way_out[neighbour[entry]]])
        source = neighbour[twin[entry]]
    amount, node = min(amount, sign * excess[source]), sink
    if amount <= 0:
        return
    excess[source] -= sign * amount
    excess[sink] += sign * amount
    while node != source:
        entry = via[node]
        send(ahead, behind, entry, twin[entry], amount)
        if neighbour[entry] != node:
            way = way_out[neighbour[entry]]
            send(ahead, behind, way, twin[way], amount)
        node = neighbour[twin[entry]]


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
