"""The lower bound that a set of duals gives."""

import numpy as np

from designkit.core.arrays import Floats
from designkit.core.compilation import inner
from designkit.solvers.flow.problem import SHORTFALL, Duals, FlowProblem

# Duals are lowered by this share of the mean cost, and by this share of their own size. That
# costs the bound little, and leaves no tied pair looking underpriced through rounding.
_SHARE_OF_COST = 2e-9
_SHARE_OF_DUAL = 2e-14
# A bound that is within this share of the total needs no second attempt.
GOOD_GAP = 2e-7


def safely_lower(duals: Floats, mean_cost: float, out: Floats | None = None) -> Floats:
    """Duals a shade lower. Zero stays zero: a unit with many partners would multiply the loss."""
    lowered = np.empty(len(duals)) if out is None else out
    _lower(np.ascontiguousarray(duals), float(mean_cost), lowered)
    return lowered


def largest_shade(duals: Floats, mean_cost: float) -> float:
    """The most by which `safely_lower` moves any of these duals."""
    return _SHARE_OF_COST * mean_cost + _SHARE_OF_DUAL * float(np.abs(duals).max())


@inner
def _lower(duals: Floats, mean_cost: float, lowered: Floats) -> None:
    for node, dual in enumerate(duals):
        shade = _SHARE_OF_COST * mean_cost + _SHARE_OF_DUAL * abs(dual)
        lowered[node] = 0.0 if abs(dual) <= shade else dual - shade


def dual_bound(problem: FlowProblem, duals: Duals) -> float:
    """The Lagrangian, but for its terms for underpriced pairs."""
    bound = 0.0
    charges: list[Floats | float] = [0.0, 0.0]
    for level, prices in enumerate(duals.categories):
        bound -= float(prices @ problem.targets(level))
        charges[0] += prices[problem.left.categories[:, level]]
        charges[1] += prices[problem.right.categories[:, level]]
    for side, price, lack in (
        (problem.left, duals.left, duals.weights[SHORTFALL] + charges[0]),
        (problem.right, duals.right + charges[1], duals.weights[SHORTFALL]),
    ):
        if side.spare:
            lack = np.minimum(lack, duals.spare)
            bound -= duals.spare * side.spare * side.low
        least = np.minimum(np.minimum(price, lack) * side.low, price * side.high)
        bound += (least * side.counts).sum()
    return float(bound)
