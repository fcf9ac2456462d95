"""Ranks in which values that differ only by rounding are ties."""

import numpy as np

from designkit._arrays import Floats, Integers
from designkit._compile import compiled
from designkit.inference.layout import Layout

# The error of storing a number and subtracting another, relative to the larger of the two.
STORAGE_ERROR = 2 * float(np.finfo(float).eps)
# The error of earlier arithmetic on numbers that we never see, relative to the data's spread.
HISTORY_ERROR = 1e-11


def spread(values: Floats) -> float:
    """A distance from the median that outliers and a mass of ties both leave sensible."""
    distances = np.abs(values - np.median(values))
    usual = float(np.quantile(distances, 0.9, method="lower"))
    if usual or not distances.any():
        return usual
    return float(np.quantile(distances[distances > 0], 0.9, method="lower"))


def rounding_error(values: Floats, magnitudes: Floats | None = None) -> Floats:
    """How far rounding may have moved each value, made from numbers of these `magnitudes`."""
    sizes = np.abs(values) if magnitudes is None else magnitudes
    return STORAGE_ERROR * sizes + HISTORY_ERROR * spread(values)


def average_ranks(
    values: Floats, tolerance: Floats | float, scores: Floats | None = None
) -> Floats:
    """Ranks from 1, or `scores[rank - 1]`, averaged over ties.

    Neighbours in sorted order are tied if they differ by no more than their two tolerances.
    """
    table = np.arange(1.0, len(values) + 1) if scores is None else scores
    whole = np.array([0, len(values)])
    return _average_ties(values, _for_each(values, tolerance), np.argsort(values), whole, table)


def ranks_within_sets(values: Floats, tolerance: Floats, layout: Layout) -> Floats:
    table = np.arange(1.0, layout.sizes.max() + 1)
    return _average_ties(values, tolerance, layout.order(values), layout.starts, table)


def signs(differences: Floats, tolerance: Floats | float) -> Floats:
    return np.sign(differences) * (np.abs(differences) > tolerance)


def signed_ranks(
    differences: Floats, tolerance: Floats | float, scores: Floats | None = None
) -> Floats:
    """The ranks of the absolute differences, signed. A zero is ranked, and then scores 0."""
    return signs(differences, tolerance) * average_ranks(np.abs(differences), tolerance, scores)


def _for_each(values: Floats, tolerance: Floats | float) -> Floats:
    return tolerance if isinstance(tolerance, np.ndarray) else np.full(len(values), tolerance)


@compiled
def _average_ties(
    values: Floats, tolerance: Floats, order: Integers, starts: Integers, table: Floats
) -> Floats:
    # Reading and writing out of order is what costs, and is quickest in loops of its own.
    ordered = np.empty(len(values))
    for place in range(len(values)):
        ordered[place] = values[order[place]]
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
        averages[order[place]] = ordered[place]
    return averages
