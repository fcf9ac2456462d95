"""Covariate balance before and after matching."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from designkit.core.arrays import Booleans, Integers
from designkit.core.errors import InputError
from designkit.core.phrases import capitalised, counted
from designkit.core.results import Result
from designkit.core.text_tables import displayed, plain_text
from designkit.design.balance import layouts
from designkit.design.balance.features import Catalogue, Features, Gaps
from designkit.design.balance.left_out import LeftOut, describe_left_out
from designkit.design.balance.moments import Covariate, effective_size
from designkit.design.balance.randomization_check import RandomizationCheck, check_randomization
from designkit.design.balance.tables import (
    Sides,
    difference_table,
    group_table,
    pair_table,
)
from designkit.design.balance.verdict import NOTABLE_STD_DIFF as NOTABLE_STD_DIFF
from designkit.design.balance.verdict import Verdict, judge
from designkit.design.crossings import pair_rows
from designkit.design.matched_rows import MatchedRows
from designkit.design.methods.declaration import DesignMethod
from designkit.design.weights import check_estimand, set_weights
from designkit.distances.coding import distinct_names
from designkit.tables.columns import as_names, numeric_column
from designkit.tables.covariates import Numeric, read_covariate

_TARGETS = {"att": "treated", "atc": "control", "ate": "all"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Balance(Result):
    """Covariate balance before and after matching. Made by `Design.balance`.

    A standardised difference is the treated mean minus the control mean, divided by
    ``sqrt((s_treated² + s_control²) / 2)``. That denominator comes from all rows before matching,
    and is the column ``sd`` of `to_frame`. Means after matching use `Design.weights`.

    Attributes
    ----------
    form : {"groups", "pairs", "differences", "arms"}
        Which table this is: of two groups; of the closeness of pairs whose members have no order;
        of pair differences; or of several arms, with the largest absolute difference of any two.
    estimand : str
    sample_sizes : DataFrame
        The rows in ``all``, ``matched`` and ``left_out``, and the ``effective`` sample size,
        (Σw)² / Σw²: for the treated and the controls, or with no treatment for all units.
    by_milestone : dict of str to Balance
        For unordered pairs that cross milestones: the high against the low side of each, in the
        pairs that cross it.
    by_arms : dict of str to Balance
        For several arms: each pair of them, under a name such as "b vs a".

    References
    ----------
    Rosenbaum, P. R. and Rubin, D. B. (1985). Constructing a control group using multivariate
    matched sampling methods that incorporate the propensity score. *The American Statistician*
    39, 33-38.

    Examples
    --------
    >>> import designkit as dk
    >>> people = dk.datasets.simulated_cohort()
    >>> design = dk.full_match(people, "degree", dk.Mahalanobis(["iq", "mother_educ"]))
    >>> iq = design.balance().to_frame().loc["iq"]
    >>> bool(iq["std_diff_before"] > 0.5), bool(abs(iq["std_diff_after"]) < 0.05)
    (True, True)
    """

    form: Literal["groups", "pairs", "differences", "arms"]
    estimand: str
    sample_sizes: pd.DataFrame
    by_milestone: Mapping[str, Balance] = field(default_factory=dict)
    by_arms: Mapping[str, Balance] = field(default_factory=dict)

    _table: pd.DataFrame
    _covariates: tuple[Covariate, ...]
    _matched: Booleans
    # None where there were no groups before matching; `_after` is None unless form is "groups".
    _before: Sides | None = None
    _after: Sides | None = None
    _sides: tuple[str, str] = ("Treated", "Control")
    _was_matched: bool = True
    # The number of pairs of groups that share the verdict's allowance for chance.
    _comparisons: int = 1
    # Gives the words for a design with two groups.
    _method: type[DesignMethod] = DesignMethod
    # Shared with any copy that only renames the covariates, since these are slow to find.
    _gaps: list[tuple[Catalogue, Gaps]] = field(default_factory=list)
    _checks: dict[str, RandomizationCheck] = field(default_factory=dict)

    def to_frame(self) -> pd.DataFrame:
        """A row for each number, each level of a category, and each covariate's missing share."""
        return self._table.copy()

    @cached_property
    def verdict(self) -> Verdict | None:
        """Whether means, quantiles, spreads and products are balanced; None without two groups."""
        if self._after is None:
            return None
        treated = (self._before or self._after)[0] > 0
        weights = self._after[0] + self._after[1]
        if not self._gaps:
            measured = Features(self._covariates, treated)
            self._gaps.append((measured.catalogue, measured.gaps(weights)))
        catalogue, gaps = self._gaps[0]
        features, of_means = catalogue.features(self._covariates), self._std_diffs("after")
        return judge(features, gaps, weights, treated, of_means.to_numpy(), self._comparisons)

    def randomization_check(
        self, *, n_draws: int = 2000, method: str = "auto", seed: int = 0
    ) -> RandomizationCheck:
        """Compare this balance with that of completely randomized experiments on the same units.

        Parameters
        ----------
        n_draws : int
            The number of experiments to simulate.
        method : {"auto", "monte_carlo", "normal"}
            ``"normal"`` is the chi-square limit, which ``"auto"`` takes above 20,000 matched units.
        seed : int
        """
        if self.by_arms:
            raise InputError("A randomization check compares two groups. Check each of by_arms.")
        if self._after is None:
            raise InputError(
                "A randomization check compares two groups of units, and this design has "
                + ("only differences." if self.form == "differences" else "pairs with no order.")
                + (" Check each balance of by_milestone instead." if self.by_milestone else "")
            )
        key = repr((n_draws, method, seed))
        if key not in self._checks:
            self._checks[key] = check_randomization(
                self._covariates, self._after, n_draws, method, seed
            )
        check, names = self._checks[key], [str(each.name) for each in self._covariates]
        return replace(check, _table=check._table.set_axis(pd.Index(names, name="covariate")))

    def left_out(self, group: str | None = None) -> LeftOut:
        """Compare the matched units of a group with those that were left out.

        Parameters
        ----------
        group : {"treated", "control", "all"}, optional
            By default, the group that the estimand is about.
        """
        if self.form == "differences":
            raise InputError("A table of pair differences does not show who was left out.")
        members = {"all": np.ones(len(self._matched), dtype=bool)}
        if self._before is not None:
            members |= {"treated": self._before[0] > 0, "control": self._before[1] > 0}
        target = "all" if self._before is None else _TARGETS[self.estimand]
        group = target if group is None else group
        if group not in members:
            raise InputError(
                f"group must be {' or '.join(map(repr, members))} for this design, not {group!r}."
            )
        sd = self._table["sd"].to_numpy()
        found = describe_left_out(
            self._covariates, members[group], self._matched, sd, group, members[target]
        )
        return replace(found, _treated_noun=f"{self._method.side.member}s")

    def summary(self) -> str:
        lines = [self._heading(), plain_text(self._displayed()), *self._definitions()]
        if self.verdict is not None:
            lines.append(self.verdict.sentence)
        for milestone, balance in self.by_milestone.items():
            lines += ["", f"Pairs that cross {milestone}", balance.summary()]
        return "\n".join(lines)

    def _heading(self) -> str:
        sizes = self.sample_sizes
        if self.form == "differences":
            return f"Covariate differences in {counted(sizes['all'].sum(), 'pair')}"
        matched = sizes["matched"].sum()
        if self.form == "pairs":
            return f"Closeness of {counted(matched // 2, 'pair')} from {len(self._matched):,} rows"
        if self._before is None:
            return f"Balance in {counted(matched // 2, 'pair')} from {len(self._matched):,} rows"
        groups = [
            f"{row.matched:,} of {row.all:,} {name} (effective size {row.effective:,.1f})"
            for name, row in zip(
                (self._method.side.group, "controls"), sizes.itertuples(), strict=True
            )
        ]
        return f"Balance for the {self.estimand.upper()}: {' and '.join(groups)}"

    def _stages(self) -> dict[str, str]:
        """The stages that there is something to show for, and their headings."""
        if self.form == "pairs":
            return {"before": "Random pairs", "after": "Matched pairs"}
        if not self._was_matched:
            return {"before": "Not matched"}
        before = {} if self._before is None else {"before": "Before matching"}
        return {**before, "after": "After matching"}

    def _std_diffs(self, stage: str) -> pd.Series:
        return self._table[f"std_abs_diff_{stage}" if self.form == "pairs" else f"std_diff_{stage}"]

    def _abs_std_diffs(self, stage: str) -> pd.Series:
        """Their sizes, in the rows where they are defined."""
        return self._std_diffs(stage).abs().dropna()

    def _displayed(self) -> pd.DataFrame:
        by_form = {
            "groups": layouts.group_layout(self._stages(), self._sides),
            "pairs": layouts.PAIR_LAYOUT,
            "differences": layouts.DIFFERENCE_LAYOUT,
        }
        return displayed(self._table, by_form[self.form])

    def _definitions(self) -> list[str]:
        if self.form == "differences":
            return ["Not standardised: differences do not show the spread before matching."]
        if self.form == "pairs":
            return [
                "Mean abs. diff.: the mean absolute difference between a pair's two members.",
                "In SDs: that, over the standard deviation of all rows before matching.",
            ]
        first, second = (side.lower() for side in self._sides)
        denominator = f"√((s²_{first} + s²_{second}) / 2)"
        if self._before is None:
            denominator = "the standard deviation of all rows"
        return [
            f"Std. diff.: ({first} − {second}) / {denominator}, fixed before matching.",
            f"Var. ratio: {first} / {second}. KS: the largest gap between their distributions.",
            "A level's row shows its share; a number's mean is that of its recorded values.",
            *filter(None, [self._method.on_rows]),
        ]


def balanced_names(design: MatchedRows, covariates: str | Iterable[str] | None) -> tuple[str, ...]:
    typed = design.covariates if covariates is None else as_names(covariates)
    if not (names := distinct_names(design._data, typed, "covariate")):
        raise InputError(
            "There are no covariates to show the balance of. Name them, as in "
            "design.balance(['age', 'sex'])."
        )
    return names


def measure_balance(
    design: MatchedRows, covariates: str | Iterable[str] | None, estimand: str
) -> Balance:
    """The balance of `covariates`, by default the design's own; see `Balance`."""
    estimand = check_estimand(estimand)
    names = balanced_names(design, covariates)
    if design.kind == "differences":
        return _of_differences(design._data, names, estimand)
    if not design._labels.any():
        raise InputError("No unit is matched, so there is no balance to measure.")
    read = tuple(read_covariate(design._data, name) for name in names)
    if design._treated is None:
        return _of_unordered_pairs(design, read, estimand)
    if design.treatment is not None:
        balance = _of_groups(read, design._labels, design._treated, estimand, grouped_before=True)
        method = DesignMethod.named(design.kind)
        sides = (capitalised(method.side.group), "Control")
        return replace(balance, _was_matched=method.has_sets, _method=method, _sides=sides)
    balance = _of_groups(read, design._labels, design._treated, estimand, grouped_before=False)
    return replace(balance, sample_sizes=_unit_sizes(design._labels), _sides=("High", "Low"))


def _of_groups(
    covariates: tuple[Covariate, ...],
    labels: Integers,
    treated: Booleans,
    estimand: str,
    grouped_before: bool,
) -> Balance:
    weights = set_weights(labels, treated, estimand)
    after = (weights * treated, weights * ~treated)
    before = (1.0 * treated, 1.0 * ~treated) if grouped_before else None
    sizes = {
        name: _sizes((everyone > 0).sum(), (side > 0).sum(), effective_size(side))
        for name, everyone, side in zip(("treated", "control"), before or after, after, strict=True)
    }
    return Balance(
        form="groups",
        estimand=estimand,
        sample_sizes=pd.DataFrame.from_dict(sizes, orient="index"),
        _table=group_table(covariates, before, after),
        _covariates=covariates,
        _matched=labels > 0,
        _before=before,
        _after=after,
    )


def _of_unordered_pairs(
    design: MatchedRows, covariates: tuple[Covariate, ...], estimand: str
) -> Balance:
    labels = design._labels
    pairs = np.column_stack(pair_rows(labels))
    by_milestone = {}
    for milestone in design.milestones:
        high = milestone._high(design._data)
        crossing = pairs[high[pairs[:, 0]] != high[pairs[:, 1]]]
        if len(crossing):
            kept = np.zeros_like(labels)
            kept[crossing] = np.arange(1, len(crossing) + 1)[:, None]
            balance = _of_groups(covariates, kept, high, estimand, grouped_before=True)
            by_milestone[str(milestone)] = replace(balance, _sides=("High", "Low"))
    return Balance(
        form="pairs",
        estimand=estimand,
        sample_sizes=_unit_sizes(labels),
        by_milestone=by_milestone,
        _table=pair_table(covariates, labels),
        _covariates=covariates,
        _matched=labels > 0,
    )


def _of_differences(frame: pd.DataFrame, names: Iterable[str], estimand: str) -> Balance:
    covariates = tuple(
        Numeric(name, numeric_column(frame, name, "covariate difference", allow_missing=True))
        for name in names
    )
    pairs = len(frame)
    return Balance(
        form="differences",
        estimand=estimand,
        sample_sizes=pd.DataFrame([_sizes(pairs, pairs, pairs)], index=["pairs"]),
        _table=difference_table(covariates),
        _covariates=covariates,
        _matched=np.ones(pairs, dtype=bool),
    )


def _unit_sizes(labels: Integers) -> pd.DataFrame:
    matched = int(np.count_nonzero(labels))
    return pd.DataFrame([_sizes(len(labels), matched, matched)], index=["units"])


def _sizes(everyone: float, matched: float, effective: float) -> dict[str, float]:
    return {
        "all": everyone,
        "matched": matched,
        "left_out": everyone - matched,
        "effective": float(effective),
    }
