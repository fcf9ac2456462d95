"""Pricing: for each unit, the omitted pairs that would most improve the solution."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inlined, returning_arrays
from designkit.core.threads import map_threads
from designkit.solvers.blossom.nesting import Nesting, surcharge
from designkit.solvers.costs import Costs, Metric, Points
from designkit.solvers.finds import Known, Pairs, make_room
from designkit.solvers.screen import FEW_DIMENSIONS, Screen
from designkit.solvers.sieve import least_charges, ranges_of
from designkit.solvers.simd import (
    WIDTH,
    below,
    larger,
    load,
    root,
    splat,
    store,
    trailing_zeros,
    where_positive,
)
from designkit.solvers.tree import Tree, slot_prices

# Room for every child of every level above 2^32 units.
_STACK = 8 * WIDTH
# A task has so many queries, or more if there are few units to search.
_QUERIES_PER_TASK, _PAIRS_PER_TASK = 384, 600_000
# Where few queries come near any one box, the screen is quicker with more of them at a time.
_SIFTED_PER_TASK, _FEWEST_TASKS = 2_000, 6
# In many dimensions, a tree pays while it visits fewer leaves than a fixed number plus a share of
# those that would be screened.
_SCREEN_OVERHEAD, _BREAK_EVEN = 30, 0.1
# In few, a screen saves what a query visits beyond so many leaves; more must be visited if there is
# no limit to start from. Its set-up takes a visit for each unit, and so many more.
_VISITS_OF_SCREEN, _VISITS_IF_UNLIMITED, _VISITS_OF_SET_UP = 20, 50, 20_000
_PROBES, _PRICED_PROBES = 8, 64
# With fewer units the screen saves less than it takes to compile, and would break ties another way.
_FEWEST_TO_SPOIL = 10_000


def cheapest_pairs(
    costs: Costs,
    tree: Tree,
    prices: Floats,
    limits: Floats,
    counts: Integers,
    known: Known | None = None,
    caps: Floats | None = None,
    nesting: Nesting | None = None,
) -> Pairs:
    """For each left unit i, the counts[i] pairs of least `cost - prices[j]` below limits[i].

    `tree` is built on `costs.right`. The pairs come grouped by left unit. Units that are
    neighbours in space should be neighbours in order, for the sake of the cache. Pairs with
    prices[j] above caps[i] may be missed, for a caller who will find them from the other side.
    """
    if known is None:
        known = _nothing_known(len(limits))
    counts = np.minimum(counts, len(prices)).astype(np.int64)
    searching = np.flatnonzero(counts)
    if not len(searching):
        return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    caps = np.full(len(limits), np.inf) if caps is None else caps
    share = max(_QUERIES_PER_TASK, _PAIRS_PER_TASK // len(prices))
    arguments = (slot_prices(tree, prices), limits, caps, known, nesting)
    search = partial(_search, costs.metric, costs.left, tree, *arguments)
    if len(searching) > _PROBES and (
        not prunes_well(costs, tree)
        or _prices_spoil_tree(costs, tree, searching, limits, counts, search)
    ):
        screen = Screen(costs, tree, prices)
        is_sifted = costs.left.coordinates.shape[1] <= FEW_DIMENSIONS
        share = max(share, min(_SIFTED_PER_TASK, len(searching) // _FEWEST_TASKS) * is_sifted)
        tasks = np.split(searching, range(share, len(searching), share))
        parts = map_threads(
            lambda task: screen.search(task, limits, caps, counts, known, nesting), tasks
        )
    else:
        spans = list(pairwise([0, *searching[share::share].tolist(), len(counts)]))
        parts = map_threads(lambda span: Pairs(*search(counts, *span)[:3]), spans)
    return Pairs(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def prunes_well(costs: Costs, tree: Tree) -> bool:
    """Whether the tree beats screening every pair, judged on a few searches for neighbours."""
    dimensions = costs.left.coordinates.shape[1]
    if (
        not costs.with_distance
        or dimensions <= FEW_DIMENSIONS
        or len(tree.points) < _SCREEN_OVERHEAD
    ):
        return True
    count = len(costs.left.offsets)
    sample = costs.left.take(np.linspace(0, count - 1, min(count, _PROBES)).astype(np.int64))
    size, table = len(sample.offsets), slot_prices(tree, np.zeros(len(tree.order)))
    unlimited, counts = np.full(size, np.inf), np.full(size, 8, np.int64)
    arguments = (table, unlimited, unlimited, _nothing_known(size), None, counts, 0, size)
    visits = _search(costs.metric, sample, tree, *arguments)[3] / size
    # The screen passes over the boxes that a rule forbids.
    lower, upper = (ends[:, dimensions:] for ends in ranges_of(tree))
    rules = costs.metric.rules
    here = sample.features[:, None]
    beyond = (here - lower < rules[:, 0]) | (here - upper > rules[:, 1])
    screened = 1 - (beyond & (rules[:, 2] == np.inf) & (rules[:, 4] == 0)).any(axis=2).mean()
    return bool(visits < _SCREEN_OVERHEAD + _BREAK_EVEN * screened * len(tree.points))


def _prices_spoil_tree(
    costs: Costs,
    tree: Tree,
    searching: Integers,
    limits: Floats,
    counts: Integers,
    search: Callable[..., tuple],
) -> bool:
    """Where a crowd travels far, prices rise as fast as distances, and the tree prunes little."""
    if (
        not costs.with_distance
        or costs.matrix is not None
        # The screen knows a soft caliper's charge only box by box, and lets too many pairs through.
        or any(rule.slope for rule in costs.rules)
        or not 1 < costs.left.coordinates.shape[1] <= FEW_DIMENSIONS
        or len(costs.left.offsets) + len(tree.order) < _FEWEST_TO_SPOIL
        or len(searching) < _QUERIES_PER_TASK
    ):
        return False
    probes = searching[np.linspace(0, len(searching) - 1, _PRICED_PROBES).astype(np.int64)]
    probing = np.zeros_like(counts)
    probing[probes] = counts[probes]
    visits = search(probing, 0, len(counts))[3] / len(probes)
    visits -= _VISITS_IF_UNLIMITED if limits[probes].max() == np.inf else _VISITS_OF_SCREEN
    return bool(len(searching) * visits > len(tree.order) + _VISITS_OF_SET_UP)


def _nothing_known(count: int) -> Known:
    return Known(np.zeros(count + 1, np.int64), np.empty(0, np.int32), 0)


@returning_arrays
def _search(
    metric: Metric,
    queries: Points,
    tree: Tree,
    prices: Floats,
    limits: Floats,
    caps: Floats,
    known: Known,
    nesting: Nesting | None,
    counts: Integers,
    first: int,
    last: int,
) -> tuple[Integers, Integers, Floats, int]:
    """The pairs of the queries from `first` to `last`, and the number of leaves visited."""
    room = 0
    for query in range(first, last):
        room += counts[query]
    lefts, rights = np.empty(room, np.int32), np.empty(room, np.int32)
    costs, values = np.empty(room), np.empty(room)
    blocks, bounds = np.empty(_STACK, np.int64), np.empty(_STACK)
    scratch = np.empty(WIDTH)
    passed = np.zeros(len(tree.order) // 64 + 1, np.int64)

    coordinates, features, rules, matrix = (
        queries.coordinates,
        queries.features,
        metric.rules,
        metric.matrix,
    )
    points, lower, upper = tree.points, tree.lower, tree.upper
    order, offsets, first_child = tree.order, tree.offsets, tree.first_child
    leaves, axes = len(points), points.shape[1]
    dimensions = coordinates.shape[1]
    measured = dimensions if metric.with_distance else 0
    zero = splat(0.0)
    base = visits = 0
    for query in range(first, last):
        wanted, threshold = counts[query], limits[query]
        if wanted == 0:
            continue
        for entry in range(known.start[query], known.start[query + 1]):
            unit = known.neighbours[entry] - known.shift
            if 0 <= unit < len(order):
                passed[unit >> 6] |= 1 << (unit & 63)
        found, depth = 0, 1
        blocks[0], bounds[0] = len(prices) - 1, -np.inf
        while depth:
            depth -= 1
            if bounds[depth] >= threshold:
                continue
            block = blocks[depth]
            is_leaf = block < leaves
            row = block * axes if is_leaf else (block - leaves) * axes

            # The least distance and the least charge to anything under each slot.
            squares = charges = zero
            visits += is_leaf
            if is_leaf:
                for axis in range(measured):
                    step = load(points, row + axis) - splat(coordinates[query, axis])
                    squares = squares + step * step
            else:
                for axis in range(measured):
                    here = splat(coordinates[query, axis])
                    step = larger(load(lower, row + axis) - here, here - load(upper, row + axis))
                    step = larger(step, zero)
                    squares = squares + step * step
            for rule in range(len(rules)):
                here, axis = splat(features[query, rule]), row + dimensions + rule
                most = here - (load(points, axis) if is_leaf else load(lower, axis))
                least = most if is_leaf else here - load(upper, axis)
                charges = charges + least_charges(rules, rule, least, most)

            price = zero - larger(zero - load(prices, block), splat(-caps[query]))
            reach = splat(threshold) + price - charges
            # The square of a tiny reach would vanish, and with it a matrix's tiny entries.
            reach = where_positive(reach, larger(reach, splat(1e-150)))
            hits = below(squares, reach if metric.squared else reach * reach)
            if not hits:
                continue
            cost = (squares if metric.squared else root(squares)) + charges
            store(scratch, 0, cost if is_leaf else cost - price)

            # Each query starts at another slot, so that ties do not all pick the same units.
            turn = _scramble(query, block) & (WIDTH - 1)
            hits = (hits >> turn | hits << (WIDTH - turn)) & ((1 << WIDTH) - 1)
            floor = depth
            while hits:
                slot = (trailing_zeros(hits) + turn) & (WIDTH - 1)
                hits &= hits - 1
                value = scratch[slot]
                if not is_leaf:
                    if nesting is not None:
                        capped = max(prices[block, slot] - caps[query], 0.0)
                        value += max(surcharge(nesting, query, block * WIDTH + slot) - capped, 0.0)
                        if value >= threshold:
                            continue
                    # Insertion sort, so that the most promising child is searched first.
                    place, child = depth, first_child[block - leaves] + slot
                    while place > floor and bounds[place - 1] <= value:
                        tied = bounds[place - 1] == value
                        if tied and _scramble(query, blocks[place - 1]) < _scramble(query, child):
                            break
                        blocks[place], bounds[place] = blocks[place - 1], bounds[place - 1]
                        place -= 1
                    blocks[place], bounds[place] = child, value
                    depth += 1
                    continue
                if len(matrix):
                    entry_cost = matrix[queries.offsets[query] + offsets[block * WIDTH + slot]]
                    if metric.with_distance or entry_cost == np.inf:
                        value += entry_cost
                reduced = value - prices[block, slot]
                if nesting is not None and reduced < threshold:
                    reduced += surcharge(nesting, query, block * WIDTH + slot)
                if reduced >= threshold:
                    continue
                unit = order[block * WIDTH + slot]
                if passed[unit >> 6] >> (unit & 63) & 1:
                    continue
                place = make_room(values, rights, costs, base, found, wanted, reduced)
                values[place], rights[place], costs[place] = reduced, unit, value
                found = min(found + 1, wanted)
                if found == wanted:
                    threshold = values[base]
        for entry in range(known.start[query], known.start[query + 1]):
            unit = known.neighbours[entry] - known.shift
            if 0 <= unit < len(order):
                passed[unit >> 6] = 0
        for place in range(base, base + found):
            lefts[place] = query
        base += found
    return lefts[:base], rights[:base], costs[:base], visits


@inlined
def _scramble(query: int, block: int) -> int:
    mixed = query * 0x2545F4914F6CDD1D + block * 0x5851F42D4C957F2D
    return (mixed ^ mixed >> 32) * 0x2545F4914F6CDD1D >> 32
