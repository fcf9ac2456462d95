"""The bound that blossom duals prove, worked out afresh for verify().

Pairs are skipped only where a bounding box shows that none is overpriced. Nothing is shared with
the search: not its tree, its treatment of nested blossoms, its cost function or its formula for
the bound.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import fsum
from typing import cast

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled, helper
from designkit.core.errors import VerificationError
from designkit.core.threads import thread_count
from designkit.solvers.audit import BLOCK, bounding_boxes, nearby_together
from designkit.solvers.blossom.duals import Duals
from designkit.solvers.costs import Costs

_UNITS_PER_TASK = 512
# In more dimensions boxes seldom help, and the units stay in the order of their blossoms.
_FEW_DIMENSIONS = 10


def audited_bounds(
    costs: Costs, jumps: Floats, duals: Duals, strata: Integers, pools: Integers, pairs: Integers
) -> Floats:
    """For each pool of units, what its number of `pairs` must cost at least.

    Pairs are allowed within `strata`. A pool is a stratum, or all of them. A broken rule r costs
    ``jumps[pool, r]``. Where prices are too high for some pair, they are lowered to fit.
    """
    _require_well_formed(duals, pools)
    # Bringing each stratum together keeps every blossom a run.
    moves = np.argsort(strata[duals.order], kind="stable")
    units, starts = duals.order[moves], np.argsort(moves)[duals.starts]
    sizes = duals.stops - duals.starts
    ends = np.searchsorted(strata[units], strata[units], side="right")
    if (starts + sizes > ends[starts]).any():
        raise VerificationError("The certificate has a blossom that spans exact strata.")
    excess = _excess(
        costs.take(units, units),
        jumps[pools[units]],
        duals.prices[units],
        ends,
        starts,
        sizes,
        duals.blossoms,
    )

    caps = np.full(len(pairs), -np.inf)
    np.maximum.at(caps, pools, duals.prices)
    owners = np.concatenate([pools, pools[units], pools[units[starts]], np.arange(len(pairs))])
    terms = np.concatenate(
        [duals.prices - caps[pools], -excess, -duals.blossoms * (sizes - 1), 2 * pairs * caps]
    )
    by_pool = terms[np.argsort(owners, kind="stable")].tolist()
    stops = np.cumsum(np.bincount(owners)).tolist()
    return np.array([fsum(by_pool[a:b]) for a, b in zip([0, *stops], stops, strict=False)])


def _require_well_formed(duals: Duals, pools: Integers) -> None:
    n, sizes = len(pools), duals.stops - duals.starts
    if len(duals.prices) != n or not np.array_equal(np.sort(duals.order), np.arange(n)):
        raise VerificationError("The certificate does not price every unit once.")
    if not (np.isfinite(duals.prices).all() and np.isfinite(duals.blossoms).all()):
        raise VerificationError("The certificate has a dual that is not a finite number.")
    odd_runs = (duals.starts >= 0) & (duals.stops <= n) & (sizes > 0) & (sizes % 2 == 1)
    if not (odd_runs & (duals.blossoms >= 0)).all():
        raise VerificationError("The certificate has a blossom of even size or negative dual.")


def _excess(
    costs: Costs,
    jumps: Floats,
    prices: Floats,
    ends: Integers,
    starts: Integers,
    sizes: Integers,
    blossoms: Floats,
) -> Floats:
    """For each unit, the most by which the duals overprice a pair with a later unit."""
    n, points, metric = len(prices), costs.left, costs.metric
    coordinates = points.coordinates if costs.with_distance else np.empty((n, 0))
    order: Integers = np.arange(n)
    if coordinates.shape[1] <= _FEW_DIMENSIONS:
        order = nearby_together(costs, points._replace(coordinates=coordinates), prices)
        order = order[np.argsort(ends[order], kind="stable")]
    own = np.column_stack([coordinates, points.features, np.arange(float(n)), prices])
    others = (np.ascontiguousarray(own[order].T), *bounding_boxes(own[order]))
    by_start = np.argsort(starts)
    runs = (starts[by_start], (starts + sizes)[by_start], 2 * blossoms[by_start])
    excess = np.zeros(n)
    arguments = [*metric, own, *others, points.offsets, costs.right.offsets, jumps, ends, *runs]
    sweep = partial(cast(Callable[..., None], _sweep), *arguments, excess)
    pool = ThreadPoolExecutor(thread_count())
    try:
        list(pool.map(sweep, range(0, n, _UNITS_PER_TASK)))
    finally:
        pool.shutdown(cancel_futures=True)
    return excess


@compiled
def _sweep(
    matrix: Floats,
    rules: Floats,
    squared: bool,
    with_distance: bool,
    own: Floats,
    table: Floats,
    lowest: Floats,
    highest: Floats,
    row_offsets: Integers,
    column_offsets: Integers,
    jumps: Floats,
    ends: Integers,
    starts: Integers,
    stops: Integers,
    credits: Floats,
    excess: Floats,
    first: int,
) -> None:
    """A row of `own`, or a column of `table`, is coordinates, features, a place and a price."""
    n, dimensions, leaves = len(own), own.shape[1] - len(rules) - 2, len(lowest) // 2
    # A Fenwick tree of the credits of the blossoms that have opened, by where they stop.
    opened, by_stop = 0, np.zeros(n + 1)
    stack, squares = np.empty(128, np.int64), np.empty(BLOCK)
    for i in range(first, min(first + _UNITS_PER_TASK, n)):
        while opened < len(starts) and starts[opened] <= i:
            entry = stops[opened] - 1
            while entry > i:
                by_stop[entry] += credits[opened]
                entry &= entry - 1
            opened += 1
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if highest[node, -2] <= i or lowest[node, -2] >= ends[i]:
                continue
            least = 0.0
            for axis in range(dimensions):
                below, above = lowest[node, axis] - own[i, axis], own[i, axis] - highest[node, axis]
                least += max(below, above, 0.0) ** 2
            least = least if squared else np.sqrt(least)
            for r in range(len(rules)):
                low, high, axis = rules[r, 0], rules[r, 1], dimensions + r
                small, large = own[i, axis] - highest[node, axis], own[i, axis] - lowest[node, axis]
                if low < small and large < high if rules[r, 4] else small > high or large < low:
                    least += jumps[i, r]
            if least >= own[i, -1] + highest[node, -1]:
                continue
            # The last unit in the box shares the fewest blossoms with this one.
            most = own[i, -1] - _shared(by_stop, int(highest[node, -2]))
            if least >= most + highest[node, -1]:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            block = (node - leaves) * BLOCK
            size = min(BLOCK, n - block)
            for k in range(size):
                squares[k] = 0.0
            for axis in range(dimensions):
                values, here = table[axis, block:], own[i, axis]
                for k in range(size):
                    squares[k] += (values[k] - here) ** 2
            for k in range(size):
                price, j = most + table[-1, block + k], int(table[-2, block + k])
                if (price <= 0) | (squares[k] > (price if squared else price * price)):
                    continue
                if not i < j < ends[i]:
                    continue
                over = own[i, -1] - _shared(by_stop, j) + own[j, -1]
                over -= squares[k] if squared else np.sqrt(squares[k])
                if len(matrix):
                    cost = matrix[row_offsets[i] + column_offsets[j]]
                    over -= cost if with_distance or cost == np.inf else 0.0
                for r in range(len(rules)):
                    low, high, apart = rules[r, 0], rules[r, 1], rules[r, 4]
                    step = own[i, dimensions + r] - own[j, dimensions + r]
                    if low < step < high if apart else not low <= step <= high:
                        over -= jumps[i, r] + rules[r, 3] * abs(step - min(max(step, low), high))
                excess[i] = max(excess[i], over)


@helper
def _shared(by_stop: Floats, place: int) -> float:
    """The credits of the open blossoms that reach as far as `place`."""
    total = 0.0
    while place < len(by_stop):
        total += by_stop[place]
        place += place & -place
    return total
