"""What the units' searches leave at the hubs, passed from hub to hub.

A hub has an arc to every unit of its category, and a search that crosses it scans them all. Few
lie on a cheap way to another hub. So the hubs are first settled with those few alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.core.sorting import stable_order
from designkit.core.threads import map_threads
from designkit.solvers.flow.pooled_paths import settle_pooled
from designkit.solvers.flow.residual import Residual
from designkit.solvers.flow.shortest_paths import sift_down, sift_up

# Choosing arcs takes as long as passing on so many units.
_FEW_UNITS = 200
# In each direction a hub keeps a few arcs, and more for each unit that it may have to pass on.
_ARCS, _ARCS_PER_UNIT = 20, 1.2
# It is not worth choosing more than this share of the arcs.
_MOST_KEPT = 0.15


def settle_hubs(
    graph: Residual,
    prices: np.ndarray,
    excess: Integers,
    hubs: int,
    budget: float,
    tick: Callable[[], None],
) -> bool:
    """So many `hubs` come just before the ground. False if over `budget`."""
    first = len(prices) - 1 - hubs
    own = np.arange(first, first + hubs)
    if not excess[own].any():
        return True

    def settle(graph: Residual, nodes: Integers, hubs: int = 0) -> bool:
        order = nodes[np.argsort(-excess[nodes], kind="stable")]
        return settle_pooled(graph, prices, excess, order, budget, tick, hubs)

    # A lone hub is crossed only once.
    if hubs == 1:
        return settle(graph, own)
    imbalance = _shed(graph, prices, excess, first)
    sizes = np.diff(graph.start[first:-1])
    quotas = _ARCS + _ARCS_PER_UNIT * (imbalance + imbalance.sum() * sizes / sizes.sum())
    if imbalance.sum() > _FEW_UNITS and quotas.sum() < _MOST_KEPT * sizes.sum():
        state = prices, excess, graph.outward, graph.inward
        saved, kept = [each.copy() for each in state], _likely_entries(graph, prices, first, quotas)
        finished = settle(part := _with_only(graph, kept), own)
        graph.outward[kept], graph.inward[kept] = part.outward, part.inward
        _fill_underpriced(graph, prices, excess, np.flatnonzero(~kept))
        finished = finished and settle(graph, np.flatnonzero(excess[:first]), hubs)
        # With too few arcs the prices can run away, and then it is better to start again.
        if not finished or _shed(graph, prices, excess, first).sum() > imbalance.sum():
            for each, before in zip(state, saved, strict=True):
                each[:] = before
    return settle(graph, own)


def _shed(graph: Residual, prices: np.ndarray, excess: Integers, first: int) -> Integers:
    """Trade with the ground where that costs nothing. Returns how far each hub is out of balance.

    That includes the room that it has left, which other hubs may fill.
    """
    entries = graph.twin[graph.start[-2] :]
    nodes = graph.neighbour[graph.twin[entries]]
    is_free = (nodes >= first) & (graph.cost[entries] == prices[nodes])
    room = np.zeros(len(prices) - 1 - first, np.int64)
    for entry, node in zip(entries[is_free], nodes[is_free], strict=True):
        amount = np.clip(excess[node], -graph.inward[entry], graph.outward[entry])
        _move(graph, excess, np.array([entry]), np.array([amount]))
        room[node - first] += graph.outward[entry]
    return np.abs(excess[first:-1]) + np.minimum(room, excess[first:-1].clip(0).sum())


def _move(graph: Residual, excess: Integers, entries: Integers, amounts: Integers) -> None:
    twins = graph.twin[entries]
    graph.outward[entries] -= amounts
    graph.inward[twins] -= amounts
    graph.outward[twins] += amounts
    graph.inward[entries] += amounts
    np.add.at(excess, graph.neighbour[entries], amounts)
    np.subtract.at(excess, graph.neighbour[twins], amounts)


def _likely_entries(graph: Residual, prices: np.ndarray, first: int, quotas: Floats) -> Booleans:
    """All but those of the arcs between hubs and units that lie on no cheap way between hubs."""
    entries = np.arange(graph.start[first], graph.start[-2])
    entries = entries[graph.neighbour[entries] < first]
    units, hubs = graph.neighbour[entries], graph.neighbour[graph.twin[entries]]
    reduced = graph.cost[entries] - prices[hubs] + prices[units]
    kept = np.ones(len(graph.cost), dtype=bool)
    kept[entries] = False

    def choose(way: tuple[int, Residual]) -> Integers:
        (sign, view), room = way, len(kept) + len(prices)
        heap = np.empty(room), np.empty(room, np.int32)
        distance, ends = np.full(len(prices), np.inf), np.zeros(len(prices), np.int32)
        _find_ways(view, prices, sign, first, distance, ends, np.empty_like(heap[1]), *heap)
        lengths = sign * reduced + distance[units]
        order = np.flatnonzero((view.outward[entries] > 0) & (lengths < np.inf))
        order = order[np.argsort(lengths[order])]
        order = order[stable_order(hubs[order])]
        ranks = np.arange(len(order)) - np.searchsorted(hubs[order], hubs[order])
        chosen = order[ranks < quotas[hubs[order] - first]]
        # A way is of no use without the arc at its other end.
        return np.r_[entries[chosen], ends[units[chosen]]]

    kept[np.concatenate(map_threads(choose, list(graph.both_ways())))] = True
    kept[graph.twin[entries]] = kept[entries]
    return kept


@inner
def _find_ways(
    graph: Residual,
    prices: np.ndarray,
    sign: int,
    first: int,
    distance: Floats,
    ends: Integers,
    level: Integers,
    keys: Floats,
    heap: Integers,
) -> None:
    """From each unit, the cheapest way to a hub or the ground: its length, and its last entry."""
    start, neighbour, cost, _, behind, _ = graph
    size, waiting, here = 0, 0, 0.0
    for node in range(first, len(prices)):
        distance[node], level[waiting], waiting = 0.0, node, waiting + 1
    while waiting or size:
        # Nodes at the current distance wait in a list, which spares the heap.
        if waiting:
            waiting -= 1
            node = level[waiting]
        else:
            here, node, size = keys[0], heap[0], size - 1
            sift_down(keys, heap, size)
            if here > distance[node]:
                continue
        for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            if behind[entry] == 0:
                continue
            other: Any = np.uint32(neighbour[entry])
            length = here + max(sign * (prices[node] - prices[other] - cost[entry]), 0)
            if length < distance[other]:
                distance[other], ends[other] = length, entry if node >= first else ends[node]
                if length == here:
                    level[waiting], waiting = other, waiting + 1
                else:
                    sift_up(keys, heap, size, length, other)
                    size += 1


def _with_only(graph: Residual, kept: Booleans) -> Residual:
    places = np.r_[np.int32(0), np.cumsum(kept, dtype=np.int32)]
    part = Residual._make([graph.start, *(column.compress(kept) for column in graph[1:])])
    return part._replace(start=places[part.start].astype(np.int64), twin=places[part.twin])


def _fill_underpriced(
    graph: Residual, prices: np.ndarray, excess: Integers, entries: Integers
) -> None:
    tails, heads = graph.neighbour[graph.twin[entries]], graph.neighbour[entries]
    entries = entries[graph.cost[entries] - prices[tails] + prices[heads] < 0]
    _move(graph, excess, entries, graph.outward[entries])
