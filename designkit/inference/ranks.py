"""How much rounding an outcome carries, and the signed and within-set ranks that allow for it."""

import numpy as np

from designkit.core.arrays import Floats
from designkit.core.ranks import average_ties, ranks_in_order
from designkit.inference.layout import Layout
from designkit.inference.sorting import sort_order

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


def ranks_within_sets(values: Floats, tolerance: Floats, layout: Layout) -> Floats:
    table = np.arange(1.0, layout.sizes.max() + 1)
    return average_ties(values, tolerance, layout.order(values), layout.starts, table)


def signs(differences: Floats, tolerance: Floats | float) -> Floats:
    return np.sign(differences) * (np.abs(differences) > tolerance)


def signed_ranks(
    differences: Floats, tolerance: Floats | float, scores: Floats | None = None
) -> Floats:
    """The ranks of the absolute differences, signed. A zero is ranked, and then scores 0."""
    sizes = np.abs(differences)
    return signs(differences, tolerance) * ranks_in_order(
        sizes, tolerance, sort_order(sizes), scores
    )
