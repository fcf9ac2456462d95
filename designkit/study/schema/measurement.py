"""[[measurement]]: estimators that need no design. Keys are the arguments of each function."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from designkit.study.schema.base import (
    BadKey,
    Count,
    Level,
    Names,
    Number,
    Probability,
    Section,
    as_list,
    one_of,
)
from designkit.study.schema.data import DataSection

TwoNames = Annotated[list[str], Field(min_length=2, max_length=2)]
Diagnosers = Annotated[list[str] | list[list[str]], BeforeValidator(as_list)]
Matrix = list[list[Number]] | dict[str, dict[str, Number]]
ByCovariate = Number | list[Number] | dict[str, Number]


class Measurement(Section):
    method: str
    title: str | None = None


class Regression(Measurement):
    outcome: str
    covariates: Names = Field(default_factory=list)


class SlopeBounds(Regression):
    column_keys = ("outcome", "measurements", "covariates")
    method: Literal["slope_bounds"]
    measurements: TwoNames
    intercept: bool = True


class ErrorTest(SlopeBounds):
    method: Literal["measurement_error_test"]  # type: ignore[assignment]
    robust: bool = True


class MaximalT(ErrorTest):
    method: Literal["maximal_t_test"]  # type: ignore[assignment]
    grid: Count | list[Number] | list[list[Number]] | None = None
    two_dimensional: bool = False
    center_residuals: bool = True
    alpha: Probability = 0.05
    n_boot: Count = 5000


class Misclassified(Regression):
    column_keys = ("outcome", "treatment", "instrument", "covariates")
    method: Literal["misclassified_effect"]
    treatment: str
    treated: Level | None = None
    instrument: str | None = None
    rates: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    corollary: Literal[1, 2] | None = None
    restriction: (
        Annotated[str, one_of("equal_rates", "no_false_positives", "no_false_negatives")] | None
    ) = None
    covariate_model: Annotated[str, one_of("discrete", "parametric", "local")] = "discrete"
    constant_rates: bool | None = None
    at: ByCovariate | None = None
    bandwidth: ByCovariate | None = None
    level: Probability = 0.95


class IndependentSample(Section):
    data: DataSection
    diagnosers: Diagnosers
    weights: str | None = None


class Elicited(Section):
    probabilities: Matrix | list[Matrix]
    n: Number | None = None


class Gold(Section):
    truth: Names
    data: DataSection | None = None


class CorrectedIV(Regression):
    column_keys = ("outcome", "measured", "instruments", "covariates")
    method: Literal["corrected_iv"]
    measured: Names
    instruments: Diagnosers
    error_covariance: Number | Matrix | None = None
    independent_diagnoses: IndependentSample | None = None
    elicited_table: Elicited | None = None
    gold_standard: Gold | None = None
    adjustment: Number | Annotated[str, one_of("mse")] = 1.0
    intercept: bool = True
    labels: bool | None = None
    reference: Level | None = None
    level: Probability = 0.95
    n_boot: Annotated[int, Field(ge=0)] = 1000

    @model_validator(mode="after")
    def _has_one_source(self) -> "CorrectedIV":
        others = ("independent_diagnoses", "elicited_table", "gold_standard")
        if len(self.arguments("error_covariance", *others)) != 1:
            raise BadKey("error_covariance", f"or just one of {', '.join(others)} is required")
        return self

    def other_data(self) -> Iterator[DataSection]:
        for source in (self.independent_diagnoses, self.gold_standard):
            if source is not None and source.data is not None:
                yield source.data


class Kappa(Measurement):
    column_keys = ("first", "second")
    method: Literal["cohens_kappa"]
    first: str
    second: str


class Merged(Measurement):
    method: Literal["merged_effects"]
    effects: dict[str, Number]
    prevalence: dict[str, Number]
    groups: dict[str, list[str]]
    confusion: dict[str, dict[str, Number]] | None = None


AnyMeasurement = Annotated[
    MaximalT | ErrorTest | SlopeBounds | Misclassified | CorrectedIV | Kappa | Merged,
    Field(discriminator="method"),
]
