"""[[analysis]], [[milestone_analysis]] and [[planning]]."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from designkit.study.schema.base import (
    Alternative,
    BadKey,
    Count,
    Gammas,
    Level,
    Names,
    Number,
    Probability,
    Section,
    as_list,
    one_of,
)
from designkit.study.schema.design import Milestones

GAMMAS = (1.0, 1.25, 1.5, 2.0, 3.0)


def _known_statistic(given: Any) -> Any:
    from designkit.inference.statistics import read_statistic

    return _accepted_by(read_statistic, given)


def _known_fit(given: Any) -> Any:
    from designkit.inference.fits import read_fit

    return _accepted_by(read_fit, given)


def _accepted_by(reader: Any, given: Any) -> Any:
    """The names and their options belong to the inference package, so it does the checking."""
    try:
        reader(given)
    except ValueError as error:
        raise ValueError(f"cannot be used: {error}") from None
    return given


Named = str | dict[str, Level]
Statistic = Annotated[Named, AfterValidator(_known_statistic)]
PValueMethod = Annotated[str, one_of("auto", "exact", "normal", "monte_carlo")]


class Inference(Section):
    outcome: str
    event: Level | None = None
    title: str | None = None
    level: Probability = 0.95
    alternative: Alternative = "two-sided"
    method: PValueMethod = "auto"
    draws: Count = 10_000


class AnalysisSection(Inference):
    column_keys = ("outcome", "dose", "adjust", "propensity", "subgroups")
    statistic: Statistic | None = None
    dose: str | None = None
    adjust: Names = Field(default_factory=list)
    fit: Annotated[Named, AfterValidator(_known_fit)] = "huber"
    scale: Annotated[str, one_of("log")] | None = None
    propensity: Names | None = None
    offset: Annotated[str, one_of("threshold", "rank", "linear")] | None = None
    bound: Annotated[str, one_of("separable", "joint")] | None = None
    null: Number = 0.0
    gammas: Gammas = Field(default_factory=lambda: list(GAMMAS))
    subgroups: Names = Field(default_factory=list)

    @model_validator(mode="after")
    def _fit_has_covariates(self) -> "AnalysisSection":
        if "fit" in self.model_fields_set and self.fit != "huber" and not self.adjust:
            raise BadKey("fit", "applies only with columns to adjust for")
        return self


class EstimatorsSection(Section):
    column_keys = ("covariates",)
    covariates: Names | None = None
    missing: Annotated[str, one_of("indicator", "drop")] = "indicator"
    robust: bool = False


class MilestoneAnalysisSection(Inference):
    column_keys = ("outcome", "milestones", "compare_estimators")
    milestones: Milestones | None = None
    null: Number | dict[str, Number] = 0.0
    compare_estimators: bool | EstimatorsSection = False

    @model_validator(mode="after")
    def _leaves_the_data_alone(self) -> "MilestoneAnalysisSection":
        if any(milestone.adjust for milestone in self.milestones or ()):
            raise BadKey("milestones", "cannot adjust a dose; that is done in [design]")
        return self


class PlanningSection(Section):
    effect: Number
    title: str | None = None
    gammas: Gammas = Field(default_factory=lambda: list(GAMMAS))
    design: str | dict[str, Count] | None = None
    n_sets: Count | None = None
    statistic: Annotated[list[Statistic], BeforeValidator(as_list)] | None = None
    errors: Named = "normal"
    sd: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1.0
    responders: Annotated[float, Field(gt=0, le=1)] = 1.0
    control_risk: Probability | None = None
    alpha: Probability = 0.05
    alternative: Alternative | None = None
    simulations: Count | None = None
