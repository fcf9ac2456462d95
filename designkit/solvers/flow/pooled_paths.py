"""Shortest paths that serve many sources in one search, for networks full of ties.

Where a crowd must move along a line, a search from any one of them reaches all the others at no
cost. So the search is kept open: the nodes reached rise in price together, their excess is pooled,
and each sink met is served from whichever of them can reach it. Nodes that no excess can reach any
more drop out again.

Costs and prices are whole numbers, so that a tie is exactly a tie.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from designkit.core.arrays import Integers
from designkit.core.compilation import helper, inner
from designkit.solvers.flow.residual import Residual, send
from designkit.solvers.flow.shortest_paths import sift_down, sift_up

# Steps between returns to Python, which is where Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000
_NEVER = 2**62
_UNMET, _MET = 0, -1


class _Search(NamedTuple):
    """What a search knows of each node, and its lists."""

    # From 1, in order of joining the pool; else _UNMET, or _MET if it is in `met`.
    rank: Integers
    # The rise at which a node outside the pool will join it.
    due: Integers
    # The entry by which a node in the pool was last supplied.
    parent: Integers
    # The latest walk that passed the node.
    walk: Integers
    met: Integers
    joined: Integers
    path: Integers
    walked: Integers
    # A heap of the entries that lead out of the pool, by the rise at which they cost nothing.
    rises: Integers
    entries: Integers


def settle_pooled(
    graph: Residual, prices: Integers, excess: Integers, order: Integers, tick: Callable[[], None]
) -> None:
    """Route every excess in `order`, and then every deficit in the reverse order.

    It is quickest if the nodes whose prices will end highest come first.
    """
    nodes, room = len(prices), 2 * len(graph.cost) + len(prices)
    for sign, view in graph.both_ways():
        sources, position = order[::sign][sign * excess[order[::sign]] > 0], 0
        while position < len(sources):
            # Untouched pages cost nothing.
            lists = [np.zeros(2 * nodes, np.int32) for _ in range(6)]
            heap = [np.empty(room, np.int64), np.empty(room, np.int32)]
            search = _Search._make(
                [np.zeros(nodes, np.int32), np.full(nodes, _NEVER), *lists, *heap]
            )
            position = _serve(view, prices, excess, sign, sources, position, _WORK_PER_CALL, search)
            tick()


@inner
def _serve(
    graph: Residual,
    prices: Integers,
    excess: Integers,
    sign: int,
    sources: Integers,
    position: int,
    allowance: int,
    search: _Search,
) -> int:
    """While a node is in the pool, `prices` holds its price less the pool's rise."""
    start, neighbour, cost, ahead, _, twin = graph
    rank, due, parent, _, met, joined, _, walked, rises, entries = search
    ground, work, walks = len(prices) - 1, 0, 0
    while position < len(sources) and work < allowance:
        source = sources[position]
        pool = sign * excess[source]
        if pool <= 0:
            position += 1
            continue
        rank[source], parent[source], met[0], joined[0] = 1, start[source], source, source
        rise = size = scanned = dropped = 0
        n_met = n_joined = 1
        while pool:
            if scanned < n_joined:
                node = joined[scanned]
                scanned += 1
                for index in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                    # Unsigned indices spare Numba its checks for negative ones.
                    other: Any = np.uint32(neighbour[index])
                    if ahead[index] == 0 or rank[other] > 0:
                        continue
                    when = sign * (cost[index] - prices[node] + prices[other])
                    if other != ground:
                        if when >= due[other]:
                            continue
                        if rank[other] == _UNMET:
                            rank[other], met[n_met] = _MET, other
                            n_met += 1
                        due[other] = when
                        if when == rise and sign * excess[other] >= 0:
                            n_joined = _join(search, n_joined, other, twin[index])
                            prices[other] -= sign * rise
                            pool += sign * excess[other]
                            continue
                    sift_up(rises, entries, size, when, index)
                    size += 1
                continue

            when, entry = rises[0], entries[0]
            size -= 1
            sift_down(rises, entries, size)
            node, target = neighbour[twin[entry]], neighbour[entry]
            if rank[target] > 0 or (target != ground and due[target] != when):
                continue
            # The entry is out of date if its node has dropped out since.
            is_open = (
                rank[node] > 0 and sign * (cost[entry] - prices[node] + prices[target]) == when
            )
            rise = when if is_open else rise
            while (
                is_open
                and pool > 0
                and ahead[entry] > 0
                and (target == ground or sign * excess[target] < 0)
            ):
                walks += 1
                length, n_walked = _walk_back(graph, prices, excess, sign, search, node, walks)
                work += n_walked
                if length >= 0:
                    wanted = pool if target == ground else -sign * excess[target]
                    pool -= _push(graph, excess, sign, search, length, entry, wanted)
                    continue
                is_open, dropped = False, dropped + n_walked
                # Nodes can drop out and join again without end, so at some point start afresh.
                if 3 * dropped > n_joined or n_joined > ground or size > len(cost):
                    pool = 0
                    break
                for lost in walked[:n_walked]:
                    rank[lost] = _MET
                    prices[lost] += sign * rise
                for lost in walked[:n_walked]:
                    size = _await(graph, prices, sign, search, size, lost)
            if work > 2 * allowance or size > len(cost):
                break
            if pool and target != ground:
                if is_open and ahead[entry]:
                    n_joined = _join(search, n_joined, target, twin[entry])
                    prices[target] -= sign * rise
                    pool += sign * excess[target]
                else:
                    size = _await(graph, prices, sign, search, size, target)
        for node in met[:n_met]:
            prices[node] += sign * rise * (rank[node] > 0)
            rank[node], due[node] = _UNMET, _NEVER
        work += n_joined
    return position


@helper
def _join(search: _Search, count: int, node: int, parent: int) -> int:
    search.joined[count], search.rank[node], search.parent[node] = node, count + 1, parent
    return count + 1


@helper
def _await(
    graph: Residual, prices: Integers, sign: int, search: _Search, size: int, node: int
) -> int:
    """Find when a node outside the pool is due to join it. Returns the size of the heap."""
    start, neighbour, cost, _, behind, twin = graph
    soonest, chosen = _NEVER, -1
    for entry in range(start[node], start[node + 1]):
        if behind[entry] and search.rank[neighbour[entry]] > 0:
            when = sign * (prices[node] - prices[neighbour[entry]] - cost[entry])
            if when < soonest:
                soonest, chosen = when, twin[entry]
    search.due[node] = soonest
    if chosen >= 0:
        sift_up(search.rises, search.entries, size, soonest, chosen)
    return size + (chosen >= 0)


@helper
def _walk_back(
    graph: Residual,
    prices: Integers,
    excess: Integers,
    sign: int,
    search: _Search,
    node: int,
    number: int,
) -> tuple[int, int]:
    """Seek an excess in the pool, depth first, along arcs that cost nothing.

    Returns the length of the path, or -1 if there is none, and the number of nodes walked.
    """
    start, neighbour, cost, _, behind, _ = graph
    rank, _, parent, walk, _, _, path, walked, _, _ = search
    length, count, path[0], walked[0], walk[node] = 0, 1, node, node, number
    while length >= 0 and sign * excess[path[length]] <= 0:
        here: Any = np.uint32(path[length])
        entry: Any = np.uint32(parent[here])
        other: Any = np.uint32(neighbour[entry])
        is_free = cost[entry] == prices[here] - prices[other]
        if not (behind[entry] > 0 and is_free and rank[other] > 0 and walk[other] != number):
            # Of the other ways back, the node that joined first is likeliest to be near an excess.
            earliest = _NEVER
            for index in range(np.uint64(start[here]), np.uint64(start[here + 1])):
                other = np.uint32(neighbour[index])
                is_better = (
                    behind[index] > 0 and 0 < rank[other] < earliest and walk[other] != number
                )
                if is_better and cost[index] == prices[here] - prices[other]:
                    earliest, parent[here] = rank[other], index
            if earliest == _NEVER:
                length -= 1
                continue
            other = np.uint32(neighbour[parent[here]])
        length, walk[other], walked[count] = length + 1, number, other
        path[length], count = other, count + 1
    return length, count


@helper
def _push(
    graph: Residual, excess: Integers, sign: int, search: _Search, length: int, last: int, most: int
) -> int:
    """Send as much as may go along the path just walked, and then along entry `last`."""
    _, neighbour, _, ahead, behind, twin = graph
    source, parent = search.path[length], search.parent
    amount = min(most, sign * excess[source], ahead[last])
    for node in search.path[:length]:
        amount = min(amount, behind[np.uint32(parent[np.uint32(node)])])
    for node in search.path[:length]:
        entry: Any = np.uint32(parent[np.uint32(node)])
        send(ahead, behind, np.uint32(twin[entry]), entry, amount)  # type: ignore[arg-type]
    send(ahead, behind, last, twin[last], amount)
    excess[source] -= sign * amount
    excess[neighbour[last]] += sign * amount
    return amount
