"""Ranks in which values that differ only by rounding are ties."""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled
from designkit.core.sorting import stable_order


def average_ranks(
    values: Floats, tolerance: Floats | float, scores: Floats | None = None
) -> Floats:
    """Ranks from 1, or `scores[rank - 1]`, averaged over ties.

    Neighbours in sorted order are tied if they differ by no more than their two tolerances.
    """
    return ranks_in_order(values, tolerance, stable_order(values), scores)


def ranks_in_order(
    values: Floats, tolerance: Floats | float, order: Integers, scores: Floats | None = None
) -> Floats:
    """`average_ranks`, given the permutation that sorts the values."""
    table = np.arange(1.0, len(values) + 1) if scores is None else scores
    each = tolerance if isinstance(tolerance, np.ndarray) else np.full(len(values), tolerance)
    return average_ties(values, each, order, np.array([0, len(values)]), table)


@compiled
def average_ties(
    values: Floats, tolerance: Floats, order: Integers, starts: Integers, table: Floats
) -> Floats:
    # Reading and writing out of order is what costs, and is quickest in loops of its own.
    # Unsigned indices spare the checks for negative ones.
    ordered = np.empty(len(values))
    least, most = np.inf, 0.0
    for place in range(len(values)):
        ordered[place] = values[np.uint64(order[place])]
        least, most = min(least, tolerance[place]), max(most, tolerance[place])
    # Ties fall unpredictably, so the next two loops choose between values and do not branch.
    continues = np.zeros(len(values) + 1, dtype=np.bool_)
    for index in range(len(starts) - 1):
        start = np.uint64(starts[index])
        previous, total, count = np.nan, 0.0, 0
        for place in range(start, np.uint64(starts[index + 1])):
            gap, previous = ordered[place] - previous, ordered[place]
            tied = gap <= 2 * least
            if tied != (gap <= 2 * most):
                tied = gap <= tolerance[order[place - np.uint64(1)]] + tolerance[order[place]]
            total, count = total * tied + table[place - start], count * tied + 1
            # This value is not read again, so the average of its tie so far can take its place.
            ordered[place], continues[place] = total / count, tied
    averages, last = np.empty(len(values)), 0
    for place in range(len(values) - 1, -1, -1):
        last = place + (last - place) * continues[np.uint64(place + 1)]
        averages[np.uint64(order[np.uint64(place)])] = ordered[np.uint64(last)]
    return averages
