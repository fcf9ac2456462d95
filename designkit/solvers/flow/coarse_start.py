"""A start for the layers, from the optimum of the same problem with its positions on a grid.

A crowd that must travel far is moved there in bulk. What is left to do is mostly nearby. Any start
leads to the optimum, so nothing here needs to be exact, except that no gap may be underpriced.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.flow.duplicates import collapse, distinct_rows
from designkit.solvers.flow.layers import Layers
from designkit.solvers.flow.problem import FlowProblem
from designkit.solvers.flow.residual import Residual, send
from designkit.solvers.flow.transfers import CoarseFlow

# The grid leaves at most one point in so many; more stay with a caliper or common layers.
_THINNING, _SLIGHT_THINNING = 6, 3
# A caliper must span so many typical cells.
_CELLS_IN_CALIPER = 4
# Layers with fewer points are solved directly, as are those that would leave fewer cells.
_FEWEST_POINTS, _FEWEST_CELLS = 4_000, 8


class Profile(NamedTuple):
    """The points of the layers, in order. Positions and prices are whole numbers."""

    layers: Integers
    positions: Integers
    prices: Integers


class Start(NamedTuple):
    """The optimum on a grid."""

    profile: Profile
    # For each side.
    flows: list[CoarseFlow]


def coarsen(
    problem: FlowProblem, layers: Layers
) -> tuple[FlowProblem, Layers, list[Integers]] | None:
    """The problem on a grid and without fine balance, its layers, and where each node went."""
    spans = layers.calipers.hard
    # A grid holds a caliper only roughly, and pairs within one seldom travel far enough to need it.
    if spans and problem.left.high == problem.right.high == 1:
        return None
    points, points_in_cell = layers.count_points()
    cells = points // ((_SLIGHT_THINNING if spans or layers.common else _THINNING) * points_in_cell)
    if points < _FEWEST_POINTS or cells < _FEWEST_CELLS:
        return None
    sides, kinds = (problem.costs.left, problem.costs.right), (layers.left, layers.right)
    marks = _marks(np.concatenate([side.coordinates[:, 0] for side in sides]), 2 * cells + 1)
    middles, borders = marks[1::2], marks[2:-1:2]
    cell_width = np.median(np.diff(marks[::2]))
    if any(span.high - span.low < _CELLS_IN_CALIPER * cell_width for span in spans):
        return None
    left, right = (
        side._replace(coordinates=middles[np.searchsorted(borders, side.coordinates)])
        for side in sides
    )
    groups = [
        distinct_rows(np.column_stack([side.coordinates, kind.of_units]))
        for side, kind in zip((left, right), kinds, strict=True)
    ]
    costs = replace(problem.costs, left=left, right=right)
    coarse = collapse(replace(problem, costs=costs, balance_levels=()), *groups)
    left_kinds, right_kinds = (
        kind._replace(of_units=kind.of_units[group.first])
        for kind, group in zip(kinds, groups, strict=True)
    )
    calipers = layers.calipers.take_right(groups[1].first)
    layers = layers._replace(calipers=calipers, left=left_kinds, right=right_kinds)
    return coarse, layers, [group.of_units for group in groups]


def _marks(positions: Floats, count: int) -> Floats:
    """Close together where units are many, but not so far apart elsewhere as to spoil prices."""
    ordered = np.sort(positions)
    scale = np.linspace(0, 1, len(ordered)) + (ordered - ordered[0]) / (np.ptp(ordered) or 1)
    return ordered[np.searchsorted(scale, np.linspace(0, scale[-1], count))]


def prices_between(known: Profile, layers: Integers, positions: Integers) -> Integers:
    """Prices for other points, as level as the known ones on either side allow."""
    prices = np.empty_like(positions)
    _interpolate(known, layers, positions, prices)
    return prices


@inner
def _interpolate(known: Profile, layers: Integers, positions: Integers, prices: Integers) -> None:
    before, last = 0, len(known.layers) - 1
    for point in range(len(prices)):
        layer, here = layers[point], positions[point]
        while known.layers[before] < layer or (
            before < last
            and known.layers[before + 1] == layer
            and known.positions[before + 1] <= here
        ):
            before += 1
        is_inside = before < last and known.layers[before + 1] == layer
        after = before + int(is_inside and known.positions[before] < here)
        first, second = known.prices[before], known.prices[after]
        price = min(max(0, min(first, second)), max(first, second))
        for end in (before, after):
            reach = abs(here - known.positions[end])
            price = min(max(price, known.prices[end] - reach), known.prices[end] + reach)
        prices[point] = price


@inner
def run_downhill(
    graph: Residual, prices: Integers, excess: Integers, entries: Integers, pulled: bool
) -> None:
    """Along each of the `entries` in turn, if that costs nothing, pass the excess at its tail.

    If `pulled`, pass what its head lacks instead.
    """
    _, neighbour, cost, outward, inward, twin = graph
    for entry in entries:
        tail, head = neighbour[twin[entry]], neighbour[entry]
        amount = min(-excess[head] if pulled else excess[tail], outward[entry])
        if amount > 0 and cost[entry] == prices[tail] - prices[head]:
            send(outward, inward, entry, twin[entry], amount)
            excess[tail] -= amount
            excess[head] += amount
