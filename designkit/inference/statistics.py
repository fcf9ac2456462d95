"""Test statistics: each turns residuals into scores, to be summed over the treated."""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.errors import InputError
from designkit.core.options import check_choice, check_count, check_number, check_probability
from designkit.core.ranks import average_ranks, ranks_in_order
from designkit.inference.layout import Layout, as_units
from designkit.inference.m_scores import clipped_sums, gap_quantile
from designkit.inference.options import build_part
from designkit.inference.ranks import ranks_within_sets, signed_ranks, signs
from designkit.inference.sorting import order_within_sets, sort_order
from designkit.inference.u_scores import limiting_u_scores, u_scores

_WEIGHTS = ("precision", "att", "atc", "ate", "pairwise")
_LARGEST_SUBSET = 200


@dataclass(frozen=True)
class Statistic:
    """The scores of a statistic. `tolerance` is how far rounding may have moved each residual."""

    name: ClassVar[str]
    estimator: ClassVar[str] = "Hodges-Lehmann estimate"
    pairs_only: ClassVar[bool] = False
    binary: ClassVar[bool] = False
    # The scores change only where two residuals change places, or one changes sign.
    ordinal: ClassVar[bool] = True
    # Units are compared only with the others of their own set.
    within_sets: ClassVar[bool] = False

    @property
    def linear(self) -> bool:
        """Whether the scores are proportional to the residuals, so that a small one stays small."""
        return not self.ordinal

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        raise NotImplementedError

    def ordered_scores(
        self, residuals: Floats, tolerance: Floats, layout: Layout
    ) -> tuple[Floats, Integers | None]:
        """`unit_scores`, and their order within sets if that comes at little cost."""
        return self.unit_scores(residuals, tolerance, layout), None

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        """Signed scores and an offset: the statistic is the offset plus the positive scores."""
        scores = self.unit_scores(*as_units(differences, tolerance))
        treated, control = scores[::2], scores[1::2]
        return treated - control, float(np.minimum(treated, control).sum())

    def steps(self, layout: Layout) -> Any:
        """Where scores are evenly spaced, about how many steps they span in each set; else None."""
        return None

    def check_size(self, count: int) -> None:
        """Refuse a study with too few pairs or units."""

    def check_residuals(self, residuals: Floats, tolerance: Floats, layout: Layout | None) -> None:
        """Refuse residuals that cannot be scored. `layout` is None for pair differences."""

    def __str__(self) -> str:
        changed = [
            f"{field.name}={getattr(self, field.name)}"
            for field in fields(self)
            if getattr(self, field.name) != field.default
        ]
        return f"{self.name}({', '.join(changed)})" if changed else self.name


def _set_weights(layout: Layout, weights: str) -> Floats:
    """What each set's treated-minus-control difference counts for."""
    treated, sizes = layout.n_treated, layout.sizes
    if weights in ("precision", "pairwise"):
        return layout.precision * (sizes / (sizes - 1) if weights == "pairwise" else 1)
    return {"att": treated, "atc": sizes - treated, "ate": sizes}[weights].astype(float)


@dataclass(frozen=True)
class SignedRank(Statistic):
    name = "signed_rank"
    pairs_only = True

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        return signed_ranks(differences, tolerance), 0.0

    def steps(self, layout: Layout) -> Any:
        return layout.n_sets + 1


@dataclass(frozen=True)
class Sign(Statistic):
    name = "sign"
    estimator = "median difference"
    within_sets = True
    pairs_only = True

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        return signs(differences, tolerance), 0.0

    def steps(self, layout: Layout) -> Any:
        return 1


@dataclass(frozen=True)
class AlignedRank(Statistic):
    name = "aligned_rank"

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        return average_ranks(residuals, tolerance)

    def ordered_scores(
        self, residuals: Floats, tolerance: Floats, layout: Layout
    ) -> tuple[Floats, Integers | None]:
        order = sort_order(residuals)
        within_sets = order_within_sets(residuals, layout.starts, lambda: layout.regroup(order))
        return ranks_in_order(residuals, tolerance, order), within_sets

    def steps(self, layout: Layout) -> Any:
        return 2 * len(layout.treated)


@dataclass(frozen=True)
class RankSum(Statistic):
    name = "rank_sum"
    within_sets = True

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        return ranks_within_sets(residuals, tolerance, layout)

    def steps(self, layout: Layout) -> Any:
        return np.where(layout.sizes == 2, 1, 2 * layout.sizes)


@dataclass(frozen=True)
class Stephenson(Statistic):
    name = "stephenson"

    m: int = 5

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", check_count(self.m, "m", least=2))

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        return average_ranks(residuals, tolerance, u_scores(len(residuals), *[self.m] * 3))

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        return signed_ranks(differences, tolerance, u_scores(len(differences), *[self.m] * 3)), 0.0

    def check_size(self, count: int) -> None:
        _check_subset(self.m, count)


@dataclass(frozen=True)
class UStatistic(Statistic):
    name = "u_statistic"
    pairs_only = True

    m: int = 8
    m1: int = 7
    m2: int = 8
    approximate: bool = False

    def __post_init__(self) -> None:
        for option in ("m", "m1", "m2"):
            object.__setattr__(self, option, check_count(getattr(self, option), option))
        if not self.m1 <= self.m2 <= self.m:
            raise InputError(
                f"u_statistic needs m1 <= m2 <= m, but has m={self.m}, m1={self.m1}, m2={self.m2}."
            )
        if not isinstance(self.approximate, bool):
            raise InputError(f"approximate must be true or false, not {self.approximate!r}.")

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        n, subset = len(differences), (self.m, self.m1, self.m2)
        if not self.approximate:
            return signed_ranks(differences, tolerance, u_scores(n, *subset)), 0.0
        ranks = signed_ranks(differences, tolerance)
        return np.sign(ranks) * limiting_u_scores(np.abs(ranks) / n, *subset), 0.0

    def check_size(self, count: int) -> None:
        _check_subset(self.m, count)


def _check_subset(m: int, count: int) -> None:
    if m > min(count, _LARGEST_SUBSET):
        raise InputError(
            f"The statistic compares subsets of m={m}, but there are {count:,} values to rank and "
            f"m can be at most {min(count, _LARGEST_SUBSET)}. Choose a smaller m."
        )


@dataclass(frozen=True)
class Mean(Statistic):
    name = "mean"
    estimator = "mean difference"
    ordinal = False

    weights: str = "precision"

    def __post_init__(self) -> None:
        check_choice(self.weights, "weights", _WEIGHTS)

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        weights = _set_weights(layout, self.weights)
        return layout.align(residuals) * layout.spread(weights / weights.sum() / layout.precision)


@dataclass(frozen=True)
class HuberM(Statistic):
    name = "huber_m"
    estimator = "M-estimate"
    ordinal = False

    trim: float = 3.0
    inner: float = 0.0
    quantile: float = 0.5
    weights: str = "precision"

    def __post_init__(self) -> None:
        trim, inner = (
            check_number(self.trim, "trim", finite=False),
            check_number(self.inner, "inner"),
        )
        if not 0 <= inner < trim or (inner > 0 and math.isinf(trim)):
            raise InputError(
                f"huber_m needs 0 <= inner < trim, and inner = 0 if trim is infinite, "
                f"but has inner={inner:g} and trim={trim:g}."
            )
        check_probability(self.quantile, "quantile")
        check_choice(self.weights, "weights", _WEIGHTS)

    @property
    def linear(self) -> bool:
        return math.isinf(self.trim)

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        order = layout.order(residuals)
        ordered = residuals[order]
        # A search can meet a scale of zero at single points. The limit there is psi = sign.
        scale = max(gap_quantile(ordered, layout, self.quantile), _least_scale(ordered, tolerance))
        sums = clipped_sums(ordered, layout.starts, self.trim * scale)
        if self.inner:
            sums -= clipped_sums(ordered, layout.starts, self.inner * scale)
        scores = np.empty(len(residuals))
        scores[order] = sums / scale / (1 if math.isinf(self.trim) else self.trim - self.inner)
        weights = _set_weights(layout, self.weights) / layout.precision
        return scores * layout.spread(weights / layout.sizes)

    def check_residuals(self, residuals: Floats, tolerance: Floats, layout: Layout | None) -> None:
        if layout is None:
            residuals, tolerance, layout = as_units(residuals, tolerance)
        scale = gap_quantile(residuals[layout.order(residuals)], layout, self.quantile)
        if scale <= 2 * np.median(tolerance) and not math.isinf(self.trim):
            raise InputError(
                f"The scale of huber_m is zero: at least {self.quantile:.0%} of the differences "
                "within sets are 0, as with a rare or binary outcome. Use statistic='mean', or "
                "'mantel_haenszel' ('mcnemar' for pairs) if the outcome is binary, or raise "
                "the quantile: statistic={'name': 'huber_m', 'quantile': 0.95}."
            )


def _least_scale(ordered: Floats, tolerance: Floats) -> float:
    return 1e3 * float(tolerance.min()) or 1e-12 * float(np.ptp(ordered)) or 1.0


@dataclass(frozen=True)
class MantelHaenszel(Statistic):
    """The number of events among the treated; with an effect removed, their adjusted sum."""

    name = "mantel_haenszel"
    estimator = "Mantel-Haenszel risk difference"
    binary = True
    ordinal = False

    def unit_scores(self, residuals: Floats, tolerance: Floats, layout: Layout) -> Floats:
        return residuals

    def pair_scores(self, differences: Floats, tolerance: Floats | float) -> tuple[Floats, float]:
        return differences, 0.0


@dataclass(frozen=True)
class McNemar(MantelHaenszel):
    """The number of discordant pairs in which the treated unit has the event."""

    name = "mcnemar"
    pairs_only = True


STATISTICS: dict[str, type[Statistic]] = {
    kind.name: kind
    for kind in (
        SignedRank,
        AlignedRank,
        RankSum,
        HuberM,
        Mean,
        Sign,
        Stephenson,
        UStatistic,
        McNemar,
        MantelHaenszel,
    )
}


def read_statistic(choice: Any) -> Statistic:
    """The statistic for a name, or for a mapping with a name and options."""
    return build_part(choice, "statistic", STATISTICS)
