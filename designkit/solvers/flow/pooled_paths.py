"""Shortest paths that serve many units in one search, where each would cover the same ground.

That happens when a crowd must move along a line, or through a hub. So the search is kept open: the
nodes reached rise in price together, their excess is pooled, and each sink met is served from
whichever of them can reach it. Nodes that no excess can reach any more drop out again.

A search that reaches a crowd must cover all of it. So a unit first searches nearby, alone, and
those that find nothing there go on together.

Costs and prices may be whole numbers, and then a tie is exactly a tie.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from designkit.core.arrays import Integers
from designkit.core.compilation import helper, inner
from designkit.solvers.flow.residual import ROUNDING, Residual, send
from designkit.solvers.flow.shortest_paths import sift_down, sift_up

# Steps between returns to Python, which is where Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000
# A search for one unit alone scans at most so many entries.
_NEARBY = 4_000
# Units wait for one another until their searches alone have scanned this share of all entries.
_MOST_WASTED = 0.25
# A search starts afresh once the entries of the nodes dropped reach this share of those scanned.
_MOST_DROPPED = 0.5
_HUB = 64
_LATEST = 2**62
_UNMET, _MET = 0, -1


class _Search(NamedTuple):
    """What a search knows of each node, and its lists."""

    rounding: float
    # The nodes from this one on give or take any amount, and never join the pool.
    ground: int
    # The rise at which a node outside the pool will join it.
    due: np.ndarray
    # From 1, in order of joining the pool; else _UNMET, or _MET if it is in `met`.
    rank: Integers
    # The entry by which a node in the pool was last supplied.
    parent: Integers
    # The latest walk that passed the node.
    walk: Integers
    met: Integers
    joined: Integers
    path: Integers
    # For each node of the path, the first entry that the walk has yet to rule out.
    cursor: Integers
    walked: Integers
    # A heap of the entries that lead out of the pool, by the rise at which they cost nothing.
    rises: np.ndarray
    entries: Integers


def settle_pooled(
    graph: Residual,
    prices: np.ndarray,
    excess: Integers,
    order: Integers,
    budget: float,
    tick: Callable[[], None],
    hubs: int = 0,
) -> bool:
    """Route every excess in `order`, then every deficit in reverse. False if over `budget`.

    It is quickest if the nodes whose prices will end highest come first. So many `hubs` come just
    before the ground. Like it, they give or take any amount.
    """
    nodes, room = len(prices), 2 * len(graph.cost) + len(prices)
    never, rounding = (np.inf, ROUNDING) if prices.dtype == float else (_LATEST, 0.0)
    # Untouched pages cost nothing.
    lists = [np.zeros(2 * nodes, np.int32) for _ in range(8)]
    heap = [np.empty(room, prices.dtype), np.empty(room, np.int32)]
    search = _Search._make([rounding, nodes - 1 - hubs, np.full(nodes, never), *lists, *heap])
    for sign, view in graph.both_ways():
        sources = order[::sign]
        while len(sources := sources[sign * excess[sources] > 0]):
            if budget <= 0:
                return False
            allowance = int(min(budget, _WORK_PER_CALL)) + 1
            search.walk[:nodes] = 0
            waiting = np.empty_like(sources)
            budget -= _serve(view, prices, excess, sign, sources, waiting, allowance, search)
            tick()
    return True


@inner
def _serve(
    graph: Residual,
    prices: np.ndarray,
    excess: Integers,
    sign: int,
    sources: Integers,
    waiting: Integers,
    allowance: int,
    search: _Search,
) -> int:
    """Some sources alone, and then together those that this left waiting. Returns the work done."""
    position, n_waiting, work, walks, patience = 0, 0, 0, 0, _MOST_WASTED * len(graph.cost)
    while True:
        is_alone = position < len(sources) and work < allowance and patience > 0
        pooled = sources[position : position + 1] if is_alone else waiting[:n_waiting]
        most = _NEARBY if is_alone else _LATEST
        steps, walks = _pool(graph, prices, excess, sign, pooled, most, allowance, walks, search)
        work, position = work + steps, position + 1
        if not is_alone:
            return work
        if sign * excess[pooled[0]] > 0:
            waiting[n_waiting] = pooled[0]
            n_waiting, patience = n_waiting + 1, patience - steps


@helper
def _pool(
    graph: Residual,
    prices: np.ndarray,
    excess: Integers,
    sign: int,
    sources: Integers,
    most: int,
    allowance: int,
    walks: int,
    search: _Search,
) -> tuple[int, int]:
    """One search, of at `most` so many entries. Returns the work, and the latest walk's number.

    While a node is in the pool, `prices` holds its price less the pool's rise.
    """
    start, neighbour, cost, ahead, _, twin = graph
    _, ground, due, rank, _, _, met, joined, _, _, walked, rises, entries = search
    pool = n_joined = size = scanned = work = walking = dropped = 0
    for source in sources:
        if sign * excess[source] > 0:
            met[n_joined] = source
            n_joined = _join(search, n_joined, source, start[source])
            pool += sign * excess[source]
    rise, n_met = prices[-1], n_joined
    while pool and work < most:
        if scanned < n_joined:
            node = joined[scanned]
            scanned, work = scanned + 1, work + start[node + 1] - start[node]
            for index in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                # Unsigned indices spare Numba its checks for negative ones.
                other: Any = np.uint32(neighbour[index])
                if ahead[index] == 0 or rank[other] > 0:
                    continue
                when = max(sign * (cost[index] - prices[node] + prices[other]), rise)
                if other < ground:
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
        if rank[target] > 0 or (target < ground and due[target] != when):
            continue
        # The entry is out of date if its node has dropped out since.
        is_open = rank[node] > 0 and sign * (cost[entry] - prices[node] + prices[target]) <= when
        rise = max(when, rise) if is_open else rise
        while (
            is_open
            and pool > 0
            and ahead[entry] > 0
            and (target >= ground or sign * excess[target] < 0)
        ):
            walks += 1
            length, n_walked = _walk_back(graph, prices, excess, sign, search, node, walks, rise)
            walking += n_walked
            if length >= 0:
                wanted = pool if target >= ground else -sign * excess[target]
                pool -= _push(graph, excess, sign, search, length, entry, wanted)
                continue
            is_open = False
            dropped += (start[target + 1] - start[target]) * (target < ground)
            for lost in walked[:n_walked]:
                dropped += start[lost + 1] - start[lost]
            # Nodes can drop out and join again without end, so at some point start afresh.
            if dropped > _MOST_DROPPED * work or n_joined >= len(prices) or size > len(cost):
                pool = 0
                break
            for lost in walked[:n_walked]:
                rank[lost] = _MET
                prices[lost] += sign * rise
            for lost in walked[:n_walked]:
                size = _await(graph, prices, sign, search, size, lost)
        if (walking and work + walking > 2 * allowance) or size > len(cost):
            break
        if pool and target < ground:
            if is_open and ahead[entry]:
                n_joined = _join(search, n_joined, target, twin[entry])
                prices[target] -= sign * rise
                pool += sign * excess[target]
            else:
                size = _await(graph, prices, sign, search, size, target)
    for node in met[:n_met]:
        prices[node] += sign * rise * (rank[node] > 0)
        rank[node], due[node] = _UNMET, due[-1]
    return work + walking, walks


@helper
def _join(search: _Search, count: int, node: int, parent: int) -> int:
    search.joined[count], search.rank[node], search.parent[node] = node, count + 1, parent
    return count + 1


@helper
def _await(
    graph: Residual, prices: np.ndarray, sign: int, search: _Search, size: int, node: int
) -> int:
    """Find when a node outside the pool is due to join it. Returns the size of the heap."""
    start, neighbour, cost, _, behind, twin = graph
    soonest, chosen = search.due[-1], -1
    for entry in range(start[node], start[node + 1]):
        if behind[entry] and search.rank[neighbour[entry]] > 0:
            when = sign * (-cost[entry] - prices[neighbour[entry]] + prices[node])
            if when < soonest:
                soonest, chosen = when, twin[entry]
    search.due[node] = soonest
    if chosen >= 0:
        sift_up(search.rises, search.entries, size, soonest, chosen)
    return size + (chosen >= 0)


@helper
def _walk_back(
    graph: Residual,
    prices: np.ndarray,
    excess: Integers,
    sign: int,
    search: _Search,
    node: int,
    number: int,
    rise: float,
) -> tuple[int, int]:
    """Seek an excess in the pool, depth first, along arcs that cost nothing.

    Returns the length of the path, or -1 if there is none, and the number of nodes walked.
    """
    start, neighbour, cost, _, behind, _ = graph
    rounding, _, _, rank, parent, walk, _, _, path, cursor, walked, _, _ = search
    length, count, path[0], walked[0], walk[node] = 0, 1, node, node, number
    cursor[0] = 0
    while length >= 0 and sign * excess[path[length]] <= 0:
        here: Any = np.uint32(path[length])
        entry: Any = np.uint32(parent[here])
        other: Any = np.uint32(neighbour[entry])
        is_free = _is_free(cost[entry], prices[here], prices[other], sign, rise, rounding)
        if not (behind[entry] > 0 and is_free and rank[other] > 0 and walk[other] != number):
            # Of the other ways back, the node that joined first is likeliest to be near an excess.
            earliest, stop = _LATEST, start[here + 1]
            # At a hub any way will do, or the walk would scan it anew each time that it came back.
            is_hub = stop - start[here] > _HUB
            for index in range(np.uint64(max(start[here], cursor[length])), np.uint64(stop)):
                other = np.uint32(neighbour[index])
                if behind[index] == 0 or not 0 < rank[other] < earliest or walk[other] == number:
                    continue
                if _is_free(cost[index], prices[here], prices[other], sign, rise, rounding):
                    earliest, parent[here] = rank[other], index
                    if is_hub:
                        cursor[length] = index
                        break
            if earliest == _LATEST:
                length -= 1
                continue
            other = np.uint32(neighbour[parent[here]])
        length, walk[other], walked[count] = length + 1, number, other
        path[length], cursor[length], count = other, 0, count + 1
    return length, count


@helper
def _is_free(
    cost: float, here: float, other: float, sign: int, rise: float, rounding: float
) -> bool:
    reduced = sign * (here - other - cost)
    return reduced <= 0 or reduced <= rounding * (abs(here) + abs(other) + rise)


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
