"""The logit model of who is treated, by maximum likelihood."""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats
from designkit.core.row_blocks import summing_rows

_MAX_STEPS = 60
_CONVERGED = 1e-9
_NO_GAIN = 1e-13
# Under separation Newton's method moves the logit by about 1 at every step, without end.
_STEADY_STEPS = 8


class LogitFit(NamedTuple):
    coefficients: Floats
    # Where no maximum exists: the direction in which the likelihood keeps rising.
    escape: Floats | None


def fit_logit(
    matrix: Floats,
    treated: Booleans,
    *,
    offset: Floats | float = 0.0,
    penalty: Floats | None = None,
    start: Floats | None = None,
    follow_separation: bool = False,
) -> LogitFit:
    """Newton's method with step halving. `penalty` is a ridge for each column of `matrix`.

    Where the groups separate, the search stops as soon as that is plain. With
    `follow_separation` it goes on until the chances of the separated rows are all but 0 and 1.
    """
    signs = np.where(treated, 1.0, -1.0)
    offsets = np.broadcast_to(offset, len(signs))
    ridge = np.zeros(matrix.shape[1]) if penalty is None else penalty

    def margins(coefficients: Floats, rows: slice) -> Floats:
        return signs[rows] * (matrix[rows] @ coefficients + offsets[rows])

    def loss(coefficients: Floats) -> float:
        misfit = total(lambda rows: np.logaddexp(0, -margins(coefficients, rows)).sum())
        return float(misfit + ridge @ coefficients**2 / 2)

    def derivatives(rows: slice) -> Floats:
        """The gradient, above the rows of the information matrix."""
        block, miss = matrix[rows], np.exp(-np.logaddexp(0, margins(coefficients, rows)))
        return np.vstack([(signs[rows] * miss) @ block, (block.T * (miss * (1 - miss))) @ block])

    coefficients = np.zeros(matrix.shape[1]) if start is None else start
    with summing_rows(*matrix.shape) as total:
        current, steady = loss(coefficients), 0
        for _ in range(_MAX_STEPS):
            sums = total(derivatives)
            gradient, information = sums[0] - ridge * coefficients, sums[1:] + np.diag(ridge)
            step = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
            moves = signs * (matrix @ step)
            largest = np.abs(moves).max()
            if largest < _CONVERGED:
                return LogitFit(coefficients + step, None)
            steady = steady + 1 if largest > 0.5 else 0
            if follow_separation:
                if gradient @ step < _NO_GAIN:
                    coefficients = coefficients + step
                    break
            elif penalty is None and steady >= _STEADY_STEPS and moves.min() > -1e-6 * largest:
                break
            while (trial := loss(coefficients + step)) > current + 1e-12 * abs(current):
                step /= 2
            coefficients, current = coefficients + step, trial
    return LogitFit(coefficients, step if largest > 1e-4 else None)
