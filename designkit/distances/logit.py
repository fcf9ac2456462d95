"""The logit model behind a propensity score, with a ridge where the groups separate."""

from typing import NamedTuple

import numpy as np

from designkit._arrays import Booleans, Floats

_MAX_STEPS = 60
_CONVERGED = 1e-9
# Under separation Newton's method moves the logit by about 1 at every step, without end.
_STEADY_STEPS = 8


class LogitFit(NamedTuple):
    # The intercept comes first.
    coefficients: Floats
    # Where no maximum exists: the direction in which the likelihood keeps rising.
    escape: Floats | None


def fit_logit(predictors: Floats, treated: Booleans, ridge: float = 0.0) -> LogitFit:
    """Newton's method with step halving. `predictors` has uncorrelated, standardised columns."""
    design = np.column_stack([np.ones(len(treated)), predictors])
    signs = np.where(treated, 1.0, -1.0)
    penalty = np.r_[0.0, np.full(predictors.shape[1], ridge)]

    def loss(coefficients: Floats) -> float:
        return np.logaddexp(0, -signs * (design @ coefficients)).sum() + (
            penalty @ coefficients**2 / 2
        )

    coefficients = np.zeros(design.shape[1])
    coefficients[0] = np.log(treated.sum() / (~treated).sum())
    current, steady = loss(coefficients), 0
    for _ in range(_MAX_STEPS):
        miss = np.exp(-np.logaddexp(0, signs * (design @ coefficients)))
        gradient = (signs * miss) @ design - penalty * coefficients
        information = (design.T * (miss * (1 - miss))) @ design + np.diag(penalty)
        step = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
        moves = signs * (design @ step)
        largest = np.abs(moves).max()
        if largest < _CONVERGED:
            return LogitFit(coefficients + step, None)
        steady = steady + 1 if largest > 0.5 else 0
        if not ridge and steady >= _STEADY_STEPS and moves.min() > -1e-6 * largest:
            break
        while (trial := loss(coefficients + step)) > current + 1e-12 * abs(current):
            step /= 2
        coefficients, current = coefficients + step, trial
    return LogitFit(coefficients, step if largest > 1e-4 else None)
