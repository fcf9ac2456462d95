"""What every analysis of an effect offers to the terminal, results.json and the report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from designkit.analyses.confidence_set import ConfidenceSet
from designkit.analyses.effect import Effect
from designkit.analyses.finding import Finding
from designkit.analyses.results import METHOD_WORDS
from designkit.analyses.sensitivity import default_gammas, interval_table
from designkit.core.blocks import Block
from designkit.core.formatting import fixed, pvalue_phrase
from designkit.core.records import fields
from designkit.design.design import Design
from designkit.design.methods.declaration import has_sets


@dataclass(eq=False, kw_only=True)
class EffectFinding(Finding):
    """An analysis under the options that it is shown with. Each number is computed once.

    The result has `design`, `outcome`, `n_sets`, `n_units` and `notes`, and methods like
    `Analysis`'s: `test`, `estimate`, `confidence_set` and, if `has_sensitivity`, `sensitivity` and
    `sensitivity_value`. A subclass gives the words, and overrides what its result does otherwise.
    """

    has_sensitivity: ClassVar[bool] = True
    # For one of another shape, shown by `bias_text`, `sensitivity_table` and `sensitivity_blocks`.
    has_own_sensitivity: ClassVar[bool] = False
    # Tells apart the headings of two kinds of analysis of one outcome.
    question: ClassVar[str] = ""
    # After a leading analysis of its outcome, a supporting one gets one sentence of the finding.
    is_leading: ClassVar[bool] = False
    is_supporting: ClassVar[bool] = False
    method_words: ClassVar[dict[str, str]] = METHOD_WORDS
    stored_test: ClassVar[str] = (
        "null alternative method statistic expectation variance deviate pvalue"
    )

    level: float = 0.95
    null: Any = 0
    alternative: str = "two-sided"
    method: str = "auto"
    gammas: Iterable[float] | None = None

    def methods_text(self) -> list[str]:
        """Sentences for a paper's methods section, as Notes if they cite."""
        raise NotImplementedError(f"{type(self).__name__} must define methods_text().")

    def labelled(self, column: Callable[[str], str], level: Callable[[str, Any], str]) -> Self:
        """With a reader's names for the columns that it shows, beyond a plain outcome."""
        return self

    def provisos(self) -> list[str]:
        """What completes "If there is ...", before the estimate."""
        return ["no hidden bias" if self.has_sets else "no bias, overt or hidden"]

    def assumptions(self) -> list[str]:
        """What this analysis assumes, beyond what all do."""
        return []

    def cautions(self) -> list[str]:
        own = (note for effect in self.effects for note in effect.notes)
        return list(dict.fromkeys([*own, *self.result.notes]))

    def headline(self) -> list[tuple[str, str]]:
        """Values and their names to lead the report, in place of each estimate and interval."""
        return []

    def facts(self) -> list[tuple[str, str]]:
        """Names and values to show beside the estimate."""
        return []

    def estimate_blocks(self) -> list[Block]:
        """Figures and tables to follow the estimate in the report."""
        return []

    def bias_text(self) -> str:
        """Without `has_sensitivity`, what the finding says of hidden bias."""
        return "This analysis does not measure its sensitivity to hidden bias."

    def sensitivity_table(self) -> pd.DataFrame:
        """With `has_own_sensitivity`, its table as text."""
        raise NotImplementedError(f"{type(self).__name__} must define sensitivity_table().")

    def sensitivity_blocks(self) -> list[Block]:
        """Figures and tables to end the report's sensitivity analysis."""
        return []

    @property
    def comparison(self) -> str | None:
        """Words to follow "compares A with B"; None if the analysis is not of two groups."""
        return ""

    @property
    def comparable_units(self) -> str:
        """Whose chances of treatment the test takes to be equal."""
        return "units in the same matched set" if self.has_sets else "any two units"

    @property
    def supposed_bias(self) -> str | None:
        """The form of bias that Γ scales, where Γ is no bound over all forms."""
        return None

    @property
    def sensitivity_axis(self) -> tuple[str, float]:
        """What the estimates of the sensitivity table are of, and the hypothesis on that scale."""
        return self.result.effect, self.null

    @property
    def direction_found(self) -> str:
        """What the treated unit of a pair tends to have."""
        return f"the {'higher' if self.test.deviate > 0 else 'lower'} outcome"

    @cached_property
    def test(self) -> Any:
        return self.result.test(self.null, **self.sides_and_method)

    @cached_property
    def effects(self) -> list[Effect]:
        """With two-sided sets. The first is the one that the sensitivity analysis is about."""
        interval = self.result.confidence_set(self.level, method=self.method)
        return [Effect(self.result.estimate(), interval)]

    @cached_property
    def interval(self) -> ConfidenceSet:
        """The first effect's confidence set, with the sides of the test."""
        if self.alternative == "two-sided":
            return self.effects[0].interval
        return self.result.confidence_set(self.level, **self.sides_and_method)

    @cached_property
    def sensitivity_value(self) -> float:
        options = self.sides_and_method
        return self.result.sensitivity_value(null=self.null, alpha=self.alpha, **options)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        gammas = default_gammas(self.sensitivity_value) if self.gammas is None else self.gammas
        return interval_table(self.result, gammas, self.level, self.null, **self.sides_and_method)

    def record(self) -> dict[str, Any]:
        bounds = {}
        if self.has_sensitivity:
            # First, since the table's search also finds the estimate and its confidence set.
            bounds = {"sensitivity": self.table, "sensitivity_value": self.sensitivity_value}
        estimate, interval = self.effects[0].estimate, self.interval
        record = {
            **fields(self.result, "outcome", "n_sets", "n_units"),
            **fields(estimate, "effect", "scale"),
            "test": fields(self.test, *self.stored_test.split()),
            "estimate": fields(estimate, "estimator", "low", "high"),
            "confidence_set": fields(interval, "level", "low", "high", "intervals", "is_empty"),
            "notes": [*self.result.notes, *estimate.notes, *interval.notes],
        }
        return record | self.dropped_record | bounds

    @property
    def dropped_record(self) -> dict[str, Any]:
        """The counts by group, where ``missing="drop"`` left rows out."""
        dropped = getattr(self.result, "dropped", None)
        return {"dropped": dropped.to_frame()} if dropped else {}

    @property
    def table(self) -> pd.DataFrame:
        return self.sensitivity.drop(columns="intervals") if self.has_sensitivity else super().table

    @property
    def heading(self) -> str:
        return str(self.result.outcome if self.title is None else self.title)

    @property
    def design(self) -> Design:
        return self.result.design

    @property
    def has_sets(self) -> bool:
        return has_sets(self.design)

    @property
    def sides_and_method(self) -> dict[str, str]:
        return {"alternative": self.alternative, "method": self.method}

    @property
    def alpha(self) -> float:
        return round(1 - self.level, 12)

    @property
    def rejects(self) -> bool:
        return bool(self.test.pvalue <= self.alpha)

    @property
    def sides(self) -> str:
        return "two-sided" if self.alternative == "two-sided" else "one-sided"

    @property
    def hypothesis(self) -> str:
        """As in "no effect" or "an effect of -2"."""
        null = self.test.null
        if not isinstance(null, Mapping):
            return f"an effect of {null:g}" if null else "no effect"
        slopes = " and ".join(f"{slope:g} for {dose}" for dose, slope in null.items())
        return f"slopes of {slopes}" if any(null.values()) else "no effect of any dose"

    @property
    def test_fact(self) -> tuple[str, str]:
        test = self.test
        if hasattr(test, "deviate"):
            size = f"deviate {fixed(test.deviate)}"
        else:
            size = f"chi-square {fixed(test.statistic)} on {test.df} df"
        verdict = f"{self.sides} {self.pvalue_text} ({size}; {self.method_words[test.method]})"
        return f"Test of {self.hypothesis}", verdict

    @property
    def pvalue_text(self) -> str:
        return pvalue_phrase(self.test.pvalue)
