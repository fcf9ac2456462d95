"""Linear maps that give columns unit covariance, whatever their units or redundancy."""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled
from designkit.core.row_blocks import summing_rows

# An eigenvalue of a correlation matrix below this is redundancy seen through rounding.
_REDUNDANT = 1e-11


def standardise(columns: Floats, order: Integers | slice) -> None:
    """Give each row of `columns` mean 0 and variance 1."""
    # One row at a time stays in the cache. Reordered rows would then be summed with other
    # rounding, which could change a stored study's choice among tied matches.
    for rows in columns[:, None] if isinstance(order, slice) else [columns]:
        rows -= rows[:, order].mean(axis=1, keepdims=True)
        # Scaling first keeps the squares of very large or very small units within range.
        rows /= np.maximum(rows.max(axis=1), -rows.min(axis=1))[:, None]
        rows /= rows[:, order].std(axis=1, ddof=1, keepdims=True)


def covariance(columns: Floats, divisor: float) -> Floats:
    """Of rows that are already centred."""
    with summing_rows(*columns.T.shape) as total:
        return total(lambda units: columns[:, units] @ columns[:, units].T) / divisor


def inverse_root(matrix: Floats) -> Floats:
    """W such that W W' is the pseudo-inverse of a covariance of standardised columns."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    kept = eigenvalues > _REDUNDANT
    return vectors[:, kept] / np.sqrt(eigenvalues[kept])


def transform(columns: Floats, weights: Floats) -> Floats:
    """columns' @ weights. Unlike BLAS, it always gives identical units identical bits."""
    return _transform(np.ascontiguousarray(columns), np.ascontiguousarray(weights))


@compiled
def _transform(columns: Floats, weights: Floats) -> Floats:
    coordinates = np.zeros((columns.shape[1], weights.shape[1]))
    for unit in range(columns.shape[1]):
        for column in range(len(columns)):
            value = columns[column, unit]
            for axis in range(weights.shape[1]):
                coordinates[unit, axis] += value * weights[column, axis]
    return coordinates
