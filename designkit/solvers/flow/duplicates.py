"""Identical units as one node, and a flow between nodes as pairs of units again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled, inner, returning_arrays
from designkit.core.sorting import stable_order
from designkit.solvers.costs import Points
from designkit.solvers.flow.problem import Edges, FlowProblem, Side

_MIX = np.uint64(0x9E3779B97F4A7C15)


class Kinds(NamedTuple):
    """The distinct units of one side."""

    # A unit of each kind, and each unit's kind.
    first: Integers
    of_units: Integers

    def reordered(self, order: Integers) -> "Kinds":
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return Kinds(self.first.take(order), places.take(self.of_units))


def find_kinds(problem: FlowProblem) -> list[Kinds]:
    """Of each side, in order of first appearance."""
    costs = problem.costs
    if costs.matrix is not None:
        return [Kinds(*[np.arange(len(side))] * 2) for side in (problem.left, problem.right)]
    return [
        distinct_rows(_table(points, side))
        for points, side in ((costs.left, problem.left), (costs.right, problem.right))
    ]


def kinds_along(points: Points, side: Side) -> Kinds:
    """On a line: by stratum, then by position, and then in order of first appearance."""
    positions = points.coordinates[:, 0]
    order = stable_order(positions)
    if len(side) and side.strata.min() < side.strata.max():
        order = order[stable_order(side.strata[order])]
    # Only a unit that shares its position with a neighbour can have a twin.
    positions, shares = positions[order], np.zeros(len(order) + 1, dtype=bool)
    shares[1:-1] = positions[1:] == positions[:-1]
    places = np.flatnonzero(shares[1:] | shares[:-1])
    units = order[places]
    twins = distinct_rows(_table(points.take(units), side.take(units)))
    is_first = np.ones(len(order), dtype=bool)
    is_first[places] = False
    is_first[places[twins.first]] = True
    first, of_units = order.compress(is_first), np.empty_like(order)
    of_units[first] = np.arange(len(first))
    of_units[units] = of_units[units[twins.first]][twins.of_units]
    return Kinds(first, of_units)


def _table(points: Points, side: Side) -> Floats:
    return np.hstack([points.coordinates, points.features, side.categories, side.strata[:, None]])


def collapse(problem: FlowProblem, left: Kinds, right: Kinds) -> FlowProblem:
    """The problem with a node for each kind."""
    nodes = problem.take(left.first, right.first)
    counts = [
        np.bincount(kinds.of_units, side.counts).astype(np.int64)
        for kinds, side in ((left, problem.left), (right, problem.right))
    ]
    return replace(
        nodes,
        left=replace(nodes.left, counts=counts[0]),
        right=replace(nodes.right, counts=counts[1]),
    )


def distinct_rows(table: Floats) -> Kinds:
    """The kinds of row, in order of first appearance. It may overwrite `table`."""
    # Adding zero turns -0.0 into 0.0, so that equal values have equal bits.
    table += 0.0
    return Kinds(*_group_rows(table.view(np.uint64)))


@returning_arrays
def _group_rows(rows: Integers) -> tuple[Integers, Integers]:
    count, width = rows.shape
    bits = 1
    while 1 << bits < 2 * count:
        bits += 1
    table = np.zeros(1 << bits, np.int32)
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
    units, scratch = np.empty(len(ends), np.int64), np.zeros((4, len(nodes) + 2), np.int32)
    _deal_in_turn(ends.astype(np.int64, copy=False), nodes, max(low, 1), scratch, units)
    return units


@inner
def _deal_in_turn(
    ends: Integers, nodes: Integers, low: int, scratch: Integers, units: Integers
) -> None:
    starts, members, degrees, turns = scratch[0], scratch[1], scratch[2], scratch[3]
    for node in nodes:
        starts[node + 2] += 1
    for node in range(len(nodes)):
        starts[node + 2] += starts[node + 1]
    for unit, node in enumerate(nodes):
        members[starts[node + 1]] = unit
        starts[node + 1] += 1
    for node in ends:
        degrees[node] += 1
    for end, node in enumerate(ends):
        in_use = min(starts[node + 1] - starts[node], -(-degrees[node] // low))
        units[end] = members[starts[node] + turns[node] % in_use]
        turns[node] += 1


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
