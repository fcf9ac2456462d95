"""Ranks in which values that differ only by rounding are ties."""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled


def average_ranks(
    values: Floats, tolerance: Floats | float, scores: Floats | None = None
) -> Floats:
    """Ranks from 1, or `scores[rank - 1]`, averaged over ties.

    Neighbours in sorted order are tied if they differ by no more than their two tolerances.
    """
    table = np.arange(1.0, len(values) + 1) if scores is None else scores
    whole = np.array([0, len(values)])
    return average_ties(values, _for_each(values, tolerance), np.argsort(values), whole, table)


def _for_each(values: Floats, tolerance: Floats | float) -> Floats:
    return tolerance if isinstance(tolerance, np.ndarray) else np.full(len(values), tolerance)


@compiled
def average_ties(
    values: Floats, tolerance: Floats, order: Integers, starts: Integers, table: Floats
) -> Floats:
    # Reading and writing out of order is what costs, and is quickest in loops of its own.
    # Unsigned indices spare the checks for negative ones.
    ordered = np.empty(len(values))
    for place in range(len(values)):
        ordered[place] = values[np.uint64(order[place])]
    widest = 2 * tolerance.max() if len(values) else 0.0
    for index in range(len(starts) - 1):
        start, stop = starts[index], starts[index + 1]
        first, total = start, 0.0
        for place in range(start, stop):
            total += table[place - start]
            if place + 1 < stop:
                gap = ordered[place + 1] - ordered[place]
                if gap == 0 or (
                    gap <= widest and gap <= tolerance[order[place]] + tolerance[order[place + 1]]
                ):
                    continue
            # These values are not read again, so their averages can take their places.
            for tied in range(first, place + 1):
                ordered[tied] = total / (place + 1 - first)
            first, total = place + 1, 0.0
    averages = np.empty(len(values))
    for place in range(len(values)):
        averages[np.uint64(order[place])] = ordered[place]
    return averages
