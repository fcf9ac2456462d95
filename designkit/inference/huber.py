"""Huber's regression, with the scale median(|residual|) / 0.6745 re-estimated at each step."""

import numpy as np

from designkit._arrays import Floats

_NORMAL_QUARTILE = 0.6745
_CONVERGED = 1e-13
_MOST_STEPS = 500


def huber_residuals(basis: Floats, response: Floats, k: float) -> Floats:
    """Reweighted least squares on an orthonormal basis, from the least squares fit."""
    residuals: Floats = response - basis @ (basis.T @ response)
    sizes = np.abs(response[response != 0])
    least = _CONVERGED * float(np.median(sizes)) if len(sizes) else 0.0
    for step in range(_MOST_STEPS):
        limit, _ = _clipping_point(residuals, k)
        if limit <= least / 10:
            break
        if (
            step % 2
            and (solution := _solve_exactly(basis, response, residuals, k, least)) is not None
        ):
            return solution
        weighted = basis.T * (limit / np.maximum(np.abs(residuals), limit))
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ response, rcond=None)[0]
        previous, residuals = residuals, response - basis @ coefficients
        if np.median(np.abs(residuals - previous)) <= least / 100:
            break
    return residuals


def _clipping_point(residuals: Floats, k: float) -> tuple[float, np.ndarray]:
    """k times the scale, and the two units whose residuals make the median."""
    sizes, places = np.abs(residuals), [(len(residuals) - 1) // 2, len(residuals) // 2]
    middle = np.argpartition(sizes, places)[places]
    return k / _NORMAL_QUARTILE * float(sizes[middle].sum()) / 2, middle


def _solve_exactly(
    basis: Floats, response: Floats, residuals: Floats, k: float, least: float
) -> Floats | None:
    """The point that the iteration is heading for, if it can be seen from here.

    Given which residuals are clipped and which make the median, the equations are linear in the
    coefficients and the clipping point. Their solution is kept only if it solves the real ones.
    """
    limit, middle = _clipping_point(residuals, k)
    for _ in range(3):
        signs, clipped = np.sign(residuals), np.abs(residuals) > limit
        inside, to_limit = basis.T * ~clipped, signs[middle] * k / _NORMAL_QUARTILE / 2
        system = np.empty((basis.shape[1] + 1,) * 2)
        system[:-1, :-1], system[:-1, -1] = inside @ basis, -basis.T @ (signs * clipped)
        system[-1, :-1], system[-1, -1] = to_limit @ basis[middle], 1.0
        right = np.append(inside @ response, to_limit @ response[middle])
        solution, _, rank, _ = np.linalg.lstsq(system, right, rcond=1e-10)
        if rank < len(system):
            return None
        residuals = response - basis @ solution[:-1]
        limit, middle = _clipping_point(residuals, k)
        imbalance = np.abs(basis.T @ np.clip(residuals, -limit, limit)).max()
        if limit > 1e4 * least and imbalance <= least * np.sqrt(len(response)):
            return residuals
    return None
