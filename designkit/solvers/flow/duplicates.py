"""Identical units as one node, and a flow between nodes as pairs of units again."""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled, returning_arrays
from designkit.solvers.costs import Points
from designkit.solvers.flow.problem import Edges, FlowProblem, Side
from designkit.solvers.sorting import stable_order

_MIX = np.uint64(0x9E3779B97F4A7C15)


def collapse(problem: FlowProblem) -> tuple[FlowProblem, Integers, Integers]:
    """The problem on distinct units, in order of first appearance, and each unit's node."""
    if problem.costs.matrix is not None:
        return problem, np.arange(len(problem.left)), np.arange(len(problem.right))
    left, left_nodes = _distinct(problem.costs.left, problem.left)
    right, right_nodes = _distinct(problem.costs.right, problem.right)
    nodes = problem.take(left, right)
    collapsed = replace(
        nodes,
        left=replace(nodes.left, counts=_totals(left_nodes, problem.left)),
        right=replace(nodes.right, counts=_totals(right_nodes, problem.right)),
    )
    return collapsed, left_nodes, right_nodes


def _totals(nodes: Integers, side: Side) -> Integers:
    return np.bincount(nodes, side.counts).astype(np.int64)


def _distinct(points: Points, side: Side) -> tuple[Integers, Integers]:
    """The first unit of each kind, and each unit's kind."""
    columns = [points.coordinates, points.features, side.categories, side.strata[:, None]]
    return distinct_rows(np.hstack(columns))


def distinct_rows(table: Floats) -> tuple[Integers, Integers]:
    """The first row of each kind, and each row's kind."""
    # Adding zero turns -0.0 into 0.0, so that equal values have equal bits.
    return _group_rows((table + 0.0).view(np.uint64))


@returning_arrays
def _group_rows(rows: Integers) -> tuple[Integers, Integers]:
    count, width = rows.shape
    bits = 1
    while 1 << bits < 2 * count:
        bits += 1
    table = np.zeros(1 << bits, np.int64)
    first, kinds, found = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for row in range(count):
        code = np.uint64(0)
        for column in range(width):
            code = (code ^ rows[row, column] ^ (code + rows[row, column]) >> np.uint64(32)) * _MIX
        slot = np.int64(code >> np.uint64(64 - bits))
        while table[slot]:
            column = 0
            while column < width and rows[first[table[slot] - 1], column] == rows[row, column]:
                column += 1
            if column == width:
                break
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot]:
            first[found] = row
            found += 1
            table[slot] = found
        kinds[row] = table[slot] - 1
    return first[:found], kinds


def expand(
    problem: FlowProblem, edges: Edges, left_nodes: Integers, right_nodes: Integers
) -> tuple[Integers, Integers]:
    """Pairs of units that form proper sets: in each pair, one unit has no other partner.

    `problem` is the one on units. A node's partners are dealt evenly among its units.
    """
    left = _deal(np.repeat(edges.left, edges.flow), left_nodes, problem.left.low)
    right = _deal(np.repeat(edges.right, edges.flow), right_nodes, problem.right.low)
    surplus = 0
    if problem.right.spare:
        surplus = len(np.unique(right)) - (len(problem.right) - problem.right.spare)
    kept = _needless(left, right, problem.left.low, len(left_nodes), len(right_nodes), surplus) == 0
    left, right = left[kept], right[kept]
    if problem.left.spare:
        # Pairs beyond the number asked for cost nothing, or next to nothing.
        costs = problem.costs.weighted(dict.fromkeys(problem.priorities, np.inf)).of_pairs(
            left, right
        )
        best = np.lexsort((problem.left.noise[left], costs))[: len(left_nodes) - problem.left.spare]
        left, right = left[best], right[best]
    return left, right


def _deal(ends: Integers, nodes: Integers, low: int) -> Integers:
    """A unit for each end. Where a node has too few partners for all, its first units get them."""
    counts = np.bincount(nodes)
    if len(counts) == len(nodes):
        unit = np.empty_like(nodes)
        unit[nodes] = np.arange(len(nodes))
        return unit[ends]
    members = stable_order(nodes)
    degrees = np.bincount(ends, minlength=len(counts))
    turns = np.empty_like(ends)
    turns[stable_order(ends)] = np.arange(len(ends))
    turns -= (np.cumsum(degrees) - degrees)[ends]
    in_use = np.minimum(counts, -(-degrees // max(low, 1)))
    return members[(np.cumsum(counts) - counts)[ends] + turns % in_use[ends]]


@compiled
def _needless(
    left: Integers, right: Integers, low: int, n_left: int, n_right: int, surplus: int
) -> Integers:
    """Mark the pairs that neither unit needs, then `surplus` right units. These cost nothing."""
    left_degrees, right_degrees = np.zeros(n_left, np.int64), np.zeros(n_right, np.int64)
    dropped = np.zeros(len(left), np.int64)
    for pair in range(len(left)):
        left_degrees[left[pair]] += 1
        right_degrees[right[pair]] += 1
    for last_partner in range(2):
        for pair in range(len(left)):
            if dropped[pair] or left_degrees[left[pair]] <= low:
                continue
            if (surplus > 0) if last_partner else (right_degrees[right[pair]] > 1):
                dropped[pair] = 1
                left_degrees[left[pair]] -= 1
                right_degrees[right[pair]] -= 1
                surplus -= last_partner
    return dropped
