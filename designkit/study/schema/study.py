"""The whole study file."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from designkit.study.schema.analysis import (
    AnalysisSection,
    MilestoneAnalysisSection,
    PlanningSection,
)
from designkit.study.schema.base import BadKey, Estimand, Names, Section, as_list, one_of
from designkit.study.schema.data import DataSection
from designkit.study.schema.design import METHODS, DesignSection, MilestoneSection
from designkit.study.schema.measurement import AnyMeasurement

VERSION = 1
CHOSEN = "chosen"
# What is compared, and on what. A candidate states how, so nothing else is inherited.
_INHERITED = ("treatment", "treated", "instrument", "across", "id", "covariates")
_Several = BeforeValidator(as_list)


class BalanceSection(Section):
    column_keys = ("covariates",)
    covariates: Names = Field(default_factory=list)
    estimand: Estimand = "att"


class ReportSection(Section):
    tables: Annotated[list[Annotated[str, one_of("csv", "md", "tex")]], _Several] = Field(
        default_factory=list
    )


class Study(Section):
    version: Literal[1]
    title: str | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    draft: bool = False
    data: DataSection
    design: DesignSection | None = None
    candidates: dict[str, DesignSection] = Field(default_factory=dict)
    balance: BalanceSection = Field(default_factory=BalanceSection)
    planning: Annotated[list[PlanningSection], _Several] = Field(default_factory=list)
    analysis: Annotated[list[AnalysisSection], _Several] = Field(default_factory=list)
    milestone_analysis: Annotated[list[MilestoneAnalysisSection], _Several] = Field(
        default_factory=list
    )
    measurement: Annotated[list[AnyMeasurement], _Several] = Field(default_factory=list)
    report: ReportSection = Field(default_factory=ReportSection)

    @model_validator(mode="after")
    def _is_complete(self) -> "Study":
        if CHOSEN in self.candidates:
            raise BadKey(f"candidates.{CHOSEN}", "has the name that [design] is shown under")
        if self.design is not None:
            return self
        for key in ("candidates", "balance", "analysis", "milestone_analysis"):
            if key in self.model_fields_set:
                raise BadKey("design", f"is required for {key}")
        if any(plan.design is None for plan in self.planning):
            raise BadKey("design", "is required for planning that has no design key of its own")
        if not self.measurement and not self.planning:
            raise BadKey("design", "is required, unless there is a measurement or planning")
        return self

    def sections(self, *keys: str) -> Iterator[tuple[str, Any]]:
        """The sections under these keys, each with the key that messages call it by."""
        for key in keys:
            value = getattr(self, key)
            if isinstance(value, list):
                yield from ((f"{key}[{number}]", item) for number, item in enumerate(value, 1))
            elif isinstance(value, dict):
                yield from ((f"{key}.{name}", item) for name, item in value.items())
            elif value is not None:
                yield key, value

    def named_columns(self, *keys: str) -> Iterator[tuple[str, str]]:
        for place, section in self.sections(*keys):
            yield from ((f"{place}.{key}", name) for key, name in section.columns())

    def milestones(self) -> Iterator[tuple[str, MilestoneSection]]:
        for place, section in self.sections("design", "candidates"):
            yield from ((place, milestone) for milestone in section.milestones)

    def options(self) -> dict[str, Any]:
        """Every key in force, with defaults filled in."""
        options = self.model_dump(exclude_none=True)
        if self.design is not None:
            options["design"] = self.design.options()
        options["candidates"] = {name: each.options() for name, each in self.candidates.items()}
        return options


def with_inherited_keys(given: dict[str, Any]) -> dict[str, Any]:
    """A study as read, with each candidate completed from [design]."""
    design, candidates = given.get("design"), given.get("candidates")
    if not isinstance(design, dict) or not isinstance(candidates, dict):
        return given
    completed = dict(candidates)
    for name, own in candidates.items():
        if isinstance(own, dict):
            method = own.get("method", design.get("method", "full"))
            taken = METHODS.get(str(method).lower().replace("-", "_"), ((), ()))[1]
            inherited = {key: design[key] for key in _INHERITED if key in design and key in taken}
            if "treatment" in own:
                inherited.pop("treated", None)
            completed[name] = {"method": method, **inherited, **own}
    return {**given, "candidates": completed}
