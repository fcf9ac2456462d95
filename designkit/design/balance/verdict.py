"""Whether two groups are balanced in distribution, allowing for chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from designkit.core.arrays import Booleans, Floats
from designkit.core.formatting import fixed
from designkit.core.notes import Note
from designkit.core.phrases import listing
from designkit.core.results import Result
from designkit.design.balance.features import Aspect, Feature, Gaps
from designkit.design.balance.moments import effective_size

# The customary mark, in standard deviations, above which a difference deserves a look.
NOTABLE_STD_DIFF = 0.1
# The chance that a randomized experiment fails in each family, by Bonferroni's inequality.
_LEVELS: dict[tuple[Aspect, ...], float] = {
    ("mean",): 0.03,
    ("quantile", "spread"): 0.01,
    ("product",): 0.01,
}
# Uneven weights excuse a variance of at most this over the size of the smaller matched group.
_MOST_EXCUSED = 4.0
_NAMED = 3


@dataclass(frozen=True)
class Imbalance:
    """One way in which the groups differ.

    Attributes
    ----------
    aspect : {"mean", "quantile", "spread", "product"}
    covariates : tuple of str
        One name, or two for a product.
    label : str
        What differs, such as ``"cost ≤ 0"``.
    std_diff : float
        Treated minus control, divided by the standard deviation before matching.
    deviate : float
        The same difference in standard errors of random assignment.
    """

    aspect: Aspect
    covariates: tuple[str, ...]
    label: str
    std_diff: float
    deviate: float

    def __str__(self) -> str:
        share = "the share with " * (self.aspect == "quantile")
        return f"{share}{self.label} ({fixed(abs(self.std_diff))})"


@dataclass(frozen=True, repr=False, kw_only=True)
class Verdict(Result):
    """Whether the groups are balanced in distribution. It is `Balance.verdict`.

    Balance fails where a mean, a quantile, a spread or a product of two covariates differs by
    more than 0.1 standard deviations, and by more than random assignment would explain.

    Attributes
    ----------
    failures : tuple of Imbalance
        The largest first. A covariate is listed once, under its mean if that fails.
    within_chance : tuple of Imbalance
        Other covariates whose means differ by more than 0.1, but by no more than chance explains.
    largest : dict of str to float
        The largest absolute standardised difference in each aspect that the covariates have.
    """

    failures: tuple[Imbalance, ...]
    within_chance: tuple[Imbalance, ...]
    largest: dict[str, float]

    @property
    def passes(self) -> bool:
        """Whether there are no failures."""
        return not self.failures

    @property
    def sentence(self) -> Note:
        """The verdict in words, with the code "imbalanced", "within_chance" or "balanced"."""
        beyond = f"by more than {NOTABLE_STD_DIFF} standard deviations"
        if self.failures:
            return Note(
                f"Balance fails: the groups differ {beyond}, and by more than chance explains, in "
                f"{listing(self.failures, _NAMED)}.",
                code="imbalanced",
            )
        if self.within_chance:
            return Note(
                f"Balance is within chance: the groups differ {beyond} in "
                f"{listing(self.within_chance, _NAMED)}, as they might in a randomized experiment "
                "of this effective size. Adjust for these covariates.",
                code="within_chance",
            )
        text = f"Balance passes: no mean differs {beyond}"
        if set(self.largest) - {"mean"}:
            text += ", and no quantile, spread or product does so beyond chance"
        return Note(f"{text}.", code="balanced")

    def summary(self) -> str:
        return self.sentence

    def to_frame(self) -> pd.DataFrame:
        """A row for each of `failures` and then of `within_chance`."""
        rows = [
            {**vars(each), "fails": each in self.failures}
            for each in (*self.failures, *self.within_chance)
        ]
        columns = ["label", "aspect", "covariates", "std_diff", "deviate", "fails"]
        return pd.DataFrame(rows, columns=columns).set_index("label")


def judge(
    features: Sequence[Feature],
    gaps: Gaps,
    weights: Floats,
    treated: Booleans,
    of_means: Floats | None = None,
    comparisons: int = 1,
) -> Verdict:
    """`of_means` holds the balance table's standardised differences, which the verdict quotes.

    The chance of a false failure is shared among so many `comparisons` of two groups.
    """
    kinds = np.array([each.aspect for each in features])
    std_diffs, deviates = map(np.copy, gaps)
    if of_means is not None:
        std_diffs[kinds == "mean"] = of_means
    deviates *= _inflation(weights[treated], weights[~treated])
    notable, fails = np.abs(std_diffs) > NOTABLE_STD_DIFF, np.zeros(len(deviates), dtype=bool)
    for aspects, level in _LEVELS.items():
        if (family := np.isin(kinds, aspects)).any():
            limit = -ndtri(level / 2 / family.sum() / comparisons)
            fails |= family & notable & (np.abs(deviates) > limit)

    named: set[str] = set()

    def listed(flags: Booleans, aspects: Sequence[Aspect]) -> tuple[Imbalance, ...]:
        found = []
        for aspect in aspects:
            rows = np.flatnonzero(flags & (kinds == aspect))
            for row in rows[np.argsort(-np.abs(std_diffs[rows]), kind="stable")]:
                feature = features[row]
                if named.isdisjoint(feature.covariates):
                    named.update(feature.covariates)
                    sizes = float(std_diffs[row]), float(deviates[row])
                    found.append(Imbalance(aspect, feature.covariates, feature.label, *sizes))
        return tuple(sorted(found, key=lambda each: -abs(each.std_diff)))

    largest = pd.Series(np.abs(std_diffs)).groupby(kinds, sort=False).max().dropna()
    return Verdict(
        failures=listed(fails, ["mean", "quantile", "spread", "product"]),
        within_chance=listed(notable, ["mean"]),
        largest={str(aspect): float(size) for aspect, size in largest.items()},
    )


def _inflation(*sides: Floats) -> float:
    """Without this, a design that rests on one control would pass whatever its differences."""
    variance = sum(1 / effective_size(side) for side in sides)
    excused = _MOST_EXCUSED / min(np.count_nonzero(side) for side in sides)
    return float(np.sqrt(max(variance / excused, 1.0)))
