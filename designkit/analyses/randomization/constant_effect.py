"""An outcome under a design: tests, estimates, confidence sets and sensitivity."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from designkit.analyses.categories import IN_STEPS
from designkit.analyses.confidence_set import ConfidenceSet, explain
from designkit.analyses.missing import Dropped
from designkit.analyses.randomization.cautions import check_adjustment, notes_on
from designkit.analyses.randomization.defaults import Choice, Observed
from designkit.analyses.randomization.specification import Specification
from designkit.analyses.randomization.strength import InstrumentStrength, first_stage
from designkit.analyses.randomization.wording import (
    estimate_notes,
    name_estimator,
)
from designkit.analyses.results import Estimate, RandomizationTest, run_test
from designkit.core.errors import InputError
from designkit.core.formatting import format_number, pvalue_phrase
from designkit.core.notices import notice
from designkit.core.options import check_number, check_probability
from designkit.core.results import Result
from designkit.design.design import Design
from designkit.inference import options
from designkit.inference.inversion import Inverter
from designkit.inference.nulls.base import Null
from designkit.inference.pipeline import Pipeline

_OPPOSITE = {"greater": "less", "less": "greater", "two-sided": "two-sided"}


class _Default(str):
    """An option that the caller did not set."""


_GREATER_BY_DEFAULT = _Default("greater")


@dataclass(frozen=True, eq=False, repr=False)
class ConstantEffect(Result):
    """The tests and estimates of an `Analysis`, apart from the ways in which it is shown."""

    design: Design
    _specification: Specification
    _pipeline: Pipeline
    notes: tuple[str, ...]
    dropped: Dropped | None = None

    @classmethod
    def _of(
        cls,
        specification: Specification,
        observed: Observed,
        choice: Choice,
        two_values: tuple[float, float] | None,
        dropped: Dropped | None,
    ) -> Self:
        pipeline = specification.pipeline(observed, choice, two_values)
        check_adjustment(specification, pipeline)
        notes = notes_on(specification, observed, pipeline, choice.reason)
        if dropped is not None:
            notes += (dropped.note,)
        return cls(specification.design, specification, pipeline, notes, dropped)

    def test(
        self,
        null: float = 0,
        *,
        gamma: float = 1,
        alternative: str = "two-sided",
        method: str = "auto",
    ) -> RandomizationTest:
        """Test that the effect is `null`. At gamma above 1, ``pvalue`` is the upper bound."""
        self._check_test(alternative, method)
        distribution = self._distribution(null)
        return self._test(distribution, null, options.check_gamma(gamma), alternative, method)

    def estimate(self, gamma: float = 1) -> Estimate:
        """The effect at which the statistic equals its expectation; at gamma above 1, a range."""
        gamma = options.check_gamma(gamma)
        found = self._inverter.estimate(gamma)
        return Estimate(
            low=found.low,
            high=found.high,
            gamma=gamma,
            estimator=self.estimator,
            effect=self.effect,
            scale=self.scale,
            notes=estimate_notes(found, gamma, self._pipeline, self._mean_phrase),
        )

    def confidence_set(
        self,
        level: float = 0.95,
        *,
        gamma: float = 1,
        alternative: str = "two-sided",
        method: str = "auto",
    ) -> ConfidenceSet:
        """The effects that `test` does not reject at 1 - `level`."""
        level, gamma = check_probability(level, "level"), options.check_gamma(gamma)
        self._check_test(alternative, method)
        intervals = self._inverter.confidence_set(gamma, 1 - level, alternative, method)
        # If treatment lowers the dose, a one-sided set is open on the other side.
        lowers = self.strength is not None and self.strength.dose_difference < 0
        side = _OPPOSITE[alternative] if lowers else alternative
        notes = explain(intervals, side, instrument=self.dose is not None)
        if any(0 in piece for piece in intervals):
            at_zero = self._test(self._distribution(0), 0, gamma, alternative, method)
            if at_zero.pvalue <= 1 - level:
                notes += ("0 itself is rejected, though effects arbitrarily close to it are not.",)
        return ConfidenceSet(
            intervals=tuple(intervals),
            level=level,
            gamma=gamma,
            alternative=alternative,
            method=self._pipeline.resolve(method, gamma),
            effect=self.effect,
            scale=self.scale,
            notes=notes,
        )

    def sensitivity(
        self,
        gammas: float | Iterable[float],
        *,
        null: float = 0,
        alternative: str = _GREATER_BY_DEFAULT,
        level: float = 0.95,
        method: str = "auto",
        intervals: bool = True,
    ) -> pd.DataFrame:
        """A row for each gamma: the bounds on the p-value, the estimates and the confidence set.

        The columns are ``gamma``, ``pvalue`` (the upper bound), ``pvalue_lower``, ``deviate``,
        ``estimate_low``, ``estimate_high``, ``ci_low``, ``ci_high``, ``ci_pieces`` (0 for an empty
        set) and ``method``. The set has the same `alternative` as the p-value.
        ``intervals=False`` leaves out the estimates and sets, which take most of the time.
        """
        checked, level = options.check_gammas(gammas), check_probability(level, "level")
        self._check_test(alternative, method)
        distribution = self._distribution(null)
        self._check_side(distribution, alternative, 1 - level, method)
        tests = self._inverter.map(
            lambda gamma: self._test(distribution, null, gamma, alternative, method), checked
        )
        names = ("gamma", "pvalue", "pvalue_lower", "deviate")
        table = pd.DataFrame({name: [getattr(test, name) for test in tests] for name in names})
        if intervals:
            rows = self._inverter.table(checked, 1 - level, alternative, method)
            ranges, sets = zip(*rows, strict=True)
            table["estimate_low"] = [found.low for found in ranges]
            table["estimate_high"] = [found.high for found in ranges]
            table["ci_low"] = [pieces[0][0] if pieces else math.nan for pieces in sets]
            table["ci_high"] = [pieces[-1][1] if pieces else math.nan for pieces in sets]
            table["ci_pieces"] = [len(pieces) for pieces in sets]
        return table.assign(method=[test.method for test in tests])

    def sensitivity_value(
        self,
        *,
        null: float = 0,
        alpha: float = 0.05,
        alternative: str = _GREATER_BY_DEFAULT,
        method: str = "auto",
    ) -> float:
        """The gamma at which the bound on the p-value reaches `alpha`; 1 if it starts above it.

        Like `sensitivity`, it is one-sided by default, for a positive effect. Both warn if the
        side was left to that default and the effect is significant on the other.
        """
        alpha = check_probability(alpha, "alpha")
        self._check_test(alternative, method)
        distribution = self._distribution(null)
        self._check_side(distribution, alternative, alpha, method)
        return self._inverter.sensitivity_value(distribution, alpha, alternative, method)

    @property
    def outcome(self) -> str:
        """The outcome's name."""
        return self._pipeline.outcome.name

    @property
    def dose(self) -> str | None:
        """The dose's name, if there is one."""
        return None if self._pipeline.dose is None else self._pipeline.dose.name

    @property
    def adjust(self) -> tuple[str, ...]:
        """The covariates that are adjusted for."""
        return self._specification.adjust

    @property
    def statistic(self) -> str:
        """The test statistic's name."""
        return self._pipeline.statistic.name

    @property
    def fit(self) -> str | None:
        """The name of the fit that adjusts for the covariates, if there is one."""
        return self._pipeline.fit.name if self.adjust else None

    @property
    def scale(self) -> str:
        """``"difference"``, ``"log ratio"`` or ``"log odds ratio"``."""
        if self._pipeline.odds_ratio:
            return "log odds ratio"
        return "log ratio" if self._specification.log else "difference"

    @property
    def effect(self) -> str:
        """What is estimated, in words."""
        if self.scale == "log odds ratio":
            return f"log odds ratio of {self.outcome}"
        unit = "category step" if "dose" in self._specification.category_notes else "unit"
        return f"effect on {self._response}" + (f" per {unit} of {self.dose}" if self.dose else "")

    @property
    def estimator(self) -> str:
        """How it is estimated, in words."""
        return name_estimator(self._pipeline)

    @property
    def n_sets(self) -> int:
        """The number of sets analysed."""
        return self._pipeline.sample.layout.n_sets

    @property
    def n_units(self) -> int:
        """The number of units analysed."""
        return len(self._pipeline.sample.layout.treated)

    @property
    def differences(self) -> pd.Series:
        """Each set's treated mean minus its control mean, before any adjustment."""
        sample = self._pipeline.sample
        index = pd.Index(sample.set_numbers, name="set")
        values = sample.set_differences(self._pipeline.outcome)
        return pd.Series(values, index=index, name=self.outcome, copy=True)

    @property
    def mean_difference(self) -> float:
        """The mean of `differences`, each set weighted by its number of treated units."""
        weights = self._pipeline.sample.layout.n_treated
        return float(self.differences.to_numpy() @ weights / weights.sum())

    @cached_property
    def strength(self) -> InstrumentStrength | None:
        """How strongly the treatment moves the dose; None without a dose."""
        return None if self.dose is None else first_stage(self._pipeline)

    def to_frame(self) -> pd.DataFrame:
        """The two-sided row of `sensitivity` at gamma = 1."""
        return self.sensitivity([1], alternative="two-sided")

    @property
    def _response(self) -> str:
        if "outcome" in self._specification.category_notes:
            return self.outcome + IN_STEPS
        return f"log({self.outcome})" if self.scale == "log ratio" else self.outcome

    @property
    def _mean_phrase(self) -> str:
        """The plain mean difference, where a reader might take the estimate for it."""
        if self.dose or self.statistic == "mean" or self.scale == "log odds ratio":
            return ""
        adjusted = self.adjust or self._specification.propensity
        value = format_number(self.mean_difference)
        return f"{'unadjusted ' if adjusted else ''}mean difference is {value}"

    @cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self._pipeline)

    def _distribution(self, null: float) -> Null:
        null = check_number(null, "null")
        if abs(null) * abs(self._pipeline.exposure.values).max() > 1e120:
            raise InputError(f"null = {null:g} is too large to compute with.")
        return self._pipeline.null_at(null, check=True)

    def _test(
        self, distribution: Null, null: float, gamma: float, alternative: str, method: str
    ) -> RandomizationTest:
        pipeline = self._pipeline
        return run_test(
            distribution,
            name=str(pipeline.statistic),
            null=float(null),
            gamma=gamma,
            alternative=alternative,
            method=pipeline.resolve(method, gamma),
            draws=pipeline.draws,
            seed=pipeline.seed,
        )

    def _check_side(self, distribution: Null, alternative: str, alpha: float, method: str) -> None:
        """Choosing the side from the data would double the level, so only warn."""
        if not isinstance(alternative, _Default) or distribution.estimating_deviate(1) >= 0:
            return
        other = self._test(distribution, 0, 1, "less", method).pvalue
        if other <= alpha:
            notice(
                "By default this looks for a positive effect (alternative='greater') and finds "
                "none, but the treated respond less than the hypothesis predicts (one-sided "
                f"{pvalue_phrase(other)}). Pass alternative='two-sided', or alternative='less' if "
                "that direction was chosen in advance."
            )

    def _check_test(self, alternative: str, method: str) -> None:
        options.check_alternative(alternative)
        options.check_method(method)
        # Choosing the side from the observed doses would cost the test its level, so only warn.
        strength = None if alternative == "two-sided" else self.strength
        if strength and strength.dose_difference < 0 and strength.pvalue < 0.05:
            direction = "smaller" if alternative == "greater" else "larger"
            notice(
                f"Treatment lowers the dose {self.dose!r}, so alternative={alternative!r} tests "
                f"for a {direction} effect per unit of dose. Swap the treated and control levels "
                "to have it the usual way round."
            )
