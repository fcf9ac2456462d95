"""A second look at every allowed pair, for verify().

Nothing here is shared with the search: not its tree, its vector code or its cost function.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial import KDTree

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled
from designkit.core.threads import thread_count
from designkit.solvers.costs import Costs, Points

BLOCK = 32
_ROWS_PER_TASK = 256
_ROUNDING = 4 * np.finfo(float).eps


def recomputed_costs(costs: Costs, left: Integers, right: Integers) -> Floats:
    """The cost of each given pair, from the definitions."""
    if costs.matrix is None:
        steps = costs.left.coordinates[left] - costs.right.coordinates[right]
        total = (steps**2).sum(axis=1) ** (1 if costs.squared else 0.5)
    else:
        total = costs.matrix.reshape(-1)[costs.left.offsets[left] + costs.right.offsets[right]]
    if not costs.with_distance:
        total = np.where(total < np.inf, 0.0, np.inf)
    for axis, rule in enumerate(costs.rules):
        step = costs.left.features[left, axis] - costs.right.features[right, axis]
        beyond = np.abs(step - np.clip(step, rule.low, rule.high))
        broken = (rule.low < step) & (step < rule.high) if rule.apart else beyond > 0
        total = total + np.where(broken, rule.jump + rule.slope * beyond, 0.0)
    return total


def underpricing(costs: Costs, left_duals: Floats, right_duals: Floats) -> Floats:
    """For each left unit, the sum over all its pairs of min(0, cost - both duals).

    Blocks of right units are skipped only where their bounding box shows every term to be zero.
    """
    if not len(left_duals) or not len(right_duals):
        return np.zeros(len(left_duals))
    order = nearby_together(costs, costs.right, right_duals)
    rows = nearby_together(costs, costs.left, left_duals)
    right, left, duals = costs.right.take(order), costs.left.take(rows), right_duals[order]
    dimensions = left.coordinates.shape[1] if costs.with_distance else 0
    own_planes, planes = _planes(costs, left, right) if dimensions == 1 else ([], [])
    table = np.column_stack(
        [right.coordinates[:, :dimensions], right.features, *(p + duals for p in planes), duals]
    )
    own = np.column_stack(
        [left.coordinates[:, :dimensions], left.features, *own_planes, left_duals[rows]]
    )
    metric = costs.metric
    arguments = (
        own,
        left.offsets,
        np.ascontiguousarray(table.T),
        right.offsets,
        *bounding_boxes(table),
    )
    settings = (metric.rules, metric.matrix, costs.squared, costs.with_distance, dimensions)
    sums = np.zeros(len(rows))
    pool = ThreadPoolExecutor(thread_count())
    try:
        starts = range(0, len(rows), _ROWS_PER_TASK)
        list(pool.map(lambda start: _sweep(*arguments, *settings, start, sums), starts))
    finally:
        pool.shutdown(cancel_futures=True)
    return sums[np.argsort(rows)]


def _planes(costs: Costs, left: Points, right: Points) -> tuple[list[Floats], list[Floats]]:
    """Values on each side such that a pair on a line costs at least the left less the right.

    Ties are the rule on a line, and only such bounds are close enough to pass over them.
    """
    own: list[Floats] = []
    other: list[Floats] = []
    for sign in () if costs.squared else (1, -1):
        x, y = sign * left.coordinates[:, 0], sign * right.coordinates[:, 0]
        own.append(x)
        other.append(y)
        for axis, rule in enumerate(costs.rules):
            for turn, width in ((1, rule.high), (-1, -rule.low)):
                if rule.slope and width < np.inf:
                    a, b = (rule.slope * turn * side.features[:, axis] for side in (left, right))
                    free = rule.slope * width
                    # Each side rounds on its own, which must not raise the bound.
                    own.append(x + (a - free) - _ROUNDING * (np.abs(a) + abs(free)))
                    other.append(y + b + _ROUNDING * np.abs(b))
    return own, other


def nearby_together(costs: Costs, points: Points, duals: Floats) -> Integers:
    """An order in which each run of BLOCK units is alike."""
    spread = points.coordinates.std(axis=0).max(initial=0) or 1.0
    widths = np.array([min(abs(rule.low), abs(rule.high)) for rule in costs.rules])
    features = points.sorting_features(costs.rules) * spread / np.where(widths > 0, widths, 1e-6)
    columns = np.column_stack([points.coordinates, features, np.clip(duals, -1e100, 1e100)])
    return KDTree(columns, leafsize=BLOCK // 2).indices


def bounding_boxes(table: Floats) -> tuple[Floats, Floats]:
    """Column minima and maxima in a binary heap over blocks; spare nodes are empty boxes."""
    starts = np.arange(0, len(table), BLOCK)
    leaves = 1 << (len(starts) - 1).bit_length()
    boxes = []
    for combine, empty in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        heap = np.full((2 * leaves, table.shape[1]), empty)
        heap[leaves : leaves + len(starts)] = combine.reduceat(table, starts)
        width = leaves
        while width := width // 2:
            heap[width : 2 * width] = combine(
                *(heap[2 * width + k : 4 * width : 2] for k in (0, 1))
            )
        boxes.append(heap)
    return boxes[0], boxes[1]


@compiled
def _sweep(
    own: Floats,
    own_offsets: Integers,
    table: Floats,
    offsets: Integers,
    lowest: Floats,
    highest: Floats,
    rules: Floats,
    matrix: Floats,
    squared: bool,
    with_distance: bool,
    dimensions: int,
    start: int,
    sums: Floats,
) -> None:
    leaves = len(lowest) // 2
    stack, squares = np.empty(128, np.int64), np.empty(BLOCK)
    for row in range(start, min(start + _ROWS_PER_TASK, len(own))):
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            least = 0.0
            for axis in range(dimensions):
                outside = max(
                    lowest[node, axis] - own[row, axis], own[row, axis] - highest[node, axis]
                )
                least += max(outside, 0.0) ** 2
            least = (least if squared else np.sqrt(least)) - highest[node, -1]
            jumps = 0.0
            for rule in range(len(rules)):
                axis = dimensions + rule
                smallest, largest = (
                    own[row, axis] - highest[node, axis],
                    own[row, axis] - lowest[node, axis],
                )
                beyond = max(smallest - rules[rule, 1], rules[rule, 0] - largest)
                if not rules[rule, 4] and beyond > 0:
                    jumps += rules[rule, 2]
                    least += rules[rule, 3] * beyond if beyond < np.inf else 0.0
                if rules[rule, 4] and rules[rule, 0] < smallest and largest < rules[rule, 1]:
                    jumps += rules[rule, 2]
            for plane in range(dimensions + len(rules), own.shape[1] - 1):
                least = max(least, own[row, plane] - highest[node, plane])
            least += jumps
            if least >= own[row, -1]:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            first = (node - leaves) * BLOCK
            size = min(BLOCK, len(offsets) - first)
            for k in range(size):
                squares[k] = 0.0
            for axis in range(dimensions):
                values, here = table[axis, first:], own[row, axis]
                for k in range(size):
                    squares[k] += (values[k] - here) ** 2
            for k in range(size):
                price = own[row, -1] + table[-1, first + k]
                if price <= 0 or squares[k] > (price if squared else price * price):
                    continue
                cost = squares[k] if squared else np.sqrt(squares[k])
                if len(matrix):
                    entry = matrix[own_offsets[row] + offsets[first + k]]
                    cost = entry if with_distance or entry == np.inf else 0.0
                for rule in range(len(rules)):
                    step = own[row, dimensions + rule] - table[dimensions + rule, first + k]
                    beyond = max(rules[rule, 0] - step, step - rules[rule, 1])
                    if rules[rule, 4]:
                        cost += rules[rule, 2] if beyond < 0 else 0.0
                    elif beyond > 0:
                        cost += rules[rule, 2] + rules[rule, 3] * beyond
                sums[row] += min(cost - price, 0.0)
