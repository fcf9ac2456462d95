"""How tied an outcome is, and when a fit or a dose then misleads a statistic.

Two tied outcomes have residuals that differ by the fitted slope times their gap in a covariate.
Where matching leaves imbalance those gaps lean one way, and a rank counts each in full however
small the slope is. A dose breaks ties in the same way, at any slope but 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.ranks import ranks_in_order
from designkit.inference.fits import Fit, Huber, LeastSquares, Regressors, UserFit
from designkit.inference.layout import Layout, as_units
from designkit.inference.ranks import ranks_within_sets
from designkit.inference.sample import Variable
from designkit.inference.sorting import sort_order
from designkit.inference.statistics import HuberM, Statistic

# Breaking ties moves a deviate by up to about (share of comparisons tied) * sqrt(pairs).
_HARMLESS_SHIFT = 0.4
_HEAVY_SHARE = 0.1
# The scale of an M-statistic is a quantile of the gaps. It shrinks as the ties near that quantile.
_NEAR_QUANTILE = 0.8
# Tails are long where the root mean square is this many times the median size; 1.5 is normal.
_LONG_TAILS = 2.3
# With fewer values than this, long tails cannot be told from chance.
_FEW = 30


@dataclass(frozen=True)
class Ties:
    """The shares of comparisons that are ties. None of these depends on who was treated.

    `within` compares two units of a set, and `across` any two units less their sets' means.
    `pairs` is the number of pairs that would hold as much information as the design.
    """

    within: float
    across: float
    pairs: float

    @classmethod
    def of(cls, outcome: Variable, layout: Layout | None) -> Ties:
        """`layout` is None for pair differences."""
        values, error = outcome.values, outcome.error
        if layout is None:
            values, error, layout = as_units(values, error)
        places = ranks_within_sets(values, error, layout) + layout.spread(layout.starts[:-1])
        within = _others_tied(places) / layout.spread(layout.sizes - 1)
        overall = ranks_in_order(values, error, sort_order(values))
        across = _others_tied(overall) / (len(values) - 1)
        return cls(float(within.mean()), float(across.mean()), 2 * float(layout.precision.sum()))

    @property
    def heavy(self) -> bool:
        """Whether the estimate of a rank statistic is apt to stick at a tie."""
        share = max(self.within, self.across)
        return share >= _HEAVY_SHARE and self._can_shift(share)

    def mislead(self, statistic: Statistic) -> bool:
        """Whether a fit that breaks these ties can cost the statistic its level."""
        if statistic.linear:
            return False
        if isinstance(statistic, HuberM):
            return self.within >= _NEAR_QUANTILE * statistic.quantile
        within = self.within if statistic.within_sets else self.within**2
        return self.heavy or self._can_shift(max(within, self.across))

    def _can_shift(self, share: float) -> bool:
        return share * math.sqrt(self.pairs) > _HARMLESS_SHIFT


def _others_tied(ranks: Floats) -> Integers:
    doubled = np.rint(2 * ranks).astype(np.int64)
    return np.bincount(doubled)[doubled] - 1


def tails_mislead(
    statistic: Statistic, fit: Fit, regressors: Regressors, outcome: Floats, treatment: Floats
) -> bool:
    """Whether a few extreme outcomes set the slopes, whose noise then swamps the other scores."""
    if statistic.linear or not isinstance(fit, LeastSquares | UserFit) or len(outcome) < _FEW:
        return False
    left, treatment = (LeastSquares().residuals(regressors, v) for v in (outcome, treatment))
    # The slopes' noise is in the residuals too, and can hide how small most responses are.
    typical = min(np.median(np.abs(regressors.centered(each))) for each in (left, outcome))
    # A large effect on a small group is no tail.
    left = left - treatment * np.linalg.lstsq(treatment[:, None], left, rcond=None)[0]
    chance = 1 + 2 / math.sqrt(len(left))
    return bool(np.sqrt(np.mean(left**2)) > _LONG_TAILS * chance * typical)


def robust_fit_collapses(fit: Fit, regressors: Regressors, outcome: Floats) -> bool:
    """Whether the fit passes through most responses, and takes all the rest for outliers."""
    if isinstance(fit, LeastSquares | UserFit):
        return False
    # Rank regression and LOWESS break down on the same data as Huber's fit, the quickest to try.
    huber = fit if isinstance(fit, Huber) else Huber()
    return bool(np.median(np.abs(huber.residuals(regressors, outcome))) == 0)
