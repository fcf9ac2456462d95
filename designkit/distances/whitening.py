"""Linear maps that give columns unit covariance, whatever their units or redundancy."""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled
from designkit.core.row_blocks import summing_rows

# An eigenvalue of a correlation matrix below this is redundancy seen through rounding.
_REDUNDANT = 1e-11


def standardise(columns: Floats, order: Integers | slice) -> Floats:
    """Each row of `columns` with mean 0 and variance 1."""
    centred = columns - columns[:, order].mean(axis=1, keepdims=True)
    # Scaling first keeps the squares of very large or very small units within range.
    centred /= np.maximum(centred.max(axis=1), -centred.min(axis=1))[:, None]
    centred /= centred[:, order].std(axis=1, ddof=1, keepdims=True)
    return centred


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
