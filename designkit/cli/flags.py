"""The flags. Each is named after the key of the study file that it stands for."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import typer


def _flag(panel: str | None, help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


flag = partial(_flag, None)
_reading = partial(_flag, "Reading the file (usually not needed)")
_design = partial(_flag, "Design")
_limits = partial(_flag, "Constraints")
_other = partial(_flag, "Nonbipartite and near-far matching")
_analysis = partial(_flag, "Analysis")

Text = str | None
Several = list[str] | None
Whole = int | None

TREATMENT = "A two-valued column, or a milestone such as 'educ>=16'."
TREATED = "The level that means treated, unless it is 1, true or yes."
EVENT = "For an outcome with two labels, the one that counts as 1."
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Breaks ties and drives simulations.")]
Scheduler = Annotated[Text, flag("A Dask scheduler to solve the exact strata on.", "ADDRESS")]


@dataclass(frozen=True)
class Reading:
    sheet: Annotated[Text, _reading("A workbook's sheet, by name or number.", "SHEET")] = None
    header: Annotated[Whole, _reading("The row that holds the column names.", "ROW")] = None
    encoding: Annotated[Text, _reading("Such as cp1250.", "NAME")] = None
    delimiter: Annotated[Text, _reading("One character, tab or space.", "MARK")] = None
    decimal: Annotated[Text, _reading("The decimal mark: . or ,", "MARK")] = None
    day_first: Annotated[
        bool | None, _reading("How to read 01/02/2024.", None, "--day-first/--month-first")
    ] = None
    missing: Annotated[
        Several, _reading("Codes for missing: -9,-8 or, for one column, age=99.", "CODES")
    ] = None
    text: Annotated[Several, _reading("Columns to keep as written.", "A,B")] = None
    categories: Annotated[Several, _reading("Categories coded as numbers.", "A,B")] = None
    no_labels: Annotated[
        bool, _reading("Keep the codes of a Stata, SPSS or SAS file.", None, "--no-labels")
    ] = False


@dataclass(frozen=True)
class Matching:
    treatment: Annotated[Text, _design(TREATMENT, "COLUMN")] = None
    treated: Annotated[Text, _design(TREATED, "LEVEL")] = None
    covariates: Annotated[Several, _design("Columns measured before treatment.", "A,B,C")] = None
    method: Annotated[Text, _design("full (default), pair, nonbipartite, near-far.", "NAME")] = None
    distance: Annotated[
        Text, _design("mahalanobis (default), rank-mahalanobis, euclidean, propensity.", "NAME")
    ] = None
    score: Annotated[Text, _design("A propensity score of your own.", "COLUMN")] = None
    id: Annotated[Text, _design("The column that identifies each unit.", "COLUMN")] = None
    verify: Annotated[bool, _design("Recheck the proof on every pair.", None, "--verify")] = False
    exact: Annotated[Several, _limits("Match only within the levels of these.", "A,B")] = None
    near_exact: Annotated[Several, _limits("As few mismatches as possible.", "A,B")] = None
    caliper: Annotated[
        Several,
        _limits(
            "Such as age:2 or propensity:0.2sd; add :above, :below or :penalty=10. Repeatable.",
            "ON:WIDTH",
        ),
    ] = None
    min_controls: Annotated[Whole, _limits("Full: fewest controls in a set.", "N")] = None
    max_controls: Annotated[Whole, _limits("Full: most controls in a set.", "N")] = None
    max_treated: Annotated[Whole, _limits("Full: most treated in a set.", "N")] = None
    n_controls: Annotated[Whole, _limits("Full: controls to use in all.", "N")] = None
    controls: Annotated[Whole, _limits("Pair: controls for each treated unit.", "N")] = None
    fine_balance: Annotated[Several, _limits("Pair: nested categories to balance.", "A,B")] = None
    n_pairs: Annotated[Whole, _limits("Keep the best so many pairs.", "N")] = None
    unmatched: Annotated[
        Text, _limits("error (default), or drop those who cannot be matched.", "WHAT")
    ] = None
    across: Annotated[Several, _other("Columns or milestones that pairs differ on.", "A,B")] = None
    instrument: Annotated[Text, _other("Near-far: what pairs are far apart on.", "COLUMN")] = None
    separation: Annotated[float | None, _other("Near-far: how far, at least.", "X")] = None


@dataclass(frozen=True)
class Analysing:
    gamma: Annotated[
        Several, _analysis("Sizes of hidden bias (default 1,1.25,1.5,2,3).", "1,1.5,2")
    ] = None
    event: Annotated[Text, _analysis(EVENT, "LEVEL")] = None
    statistic: Annotated[
        Text, _analysis("Such as signed_rank, aligned_rank, huber_m or mean.", "NAME")
    ] = None
    alternative: Annotated[Text, _analysis("two-sided (default), greater, less.", "SIDE")] = None
    null: Annotated[float | None, _analysis("The effect to test (default 0).", "X")] = None
    level: Annotated[float | None, _analysis("Of the interval (default 0.95).", "X")] = None
    dose: Annotated[Text, _analysis("Makes the treatment an instrument for this.", "COLUMN")] = None
    adjust: Annotated[Several, _analysis("Covariates to adjust for.", "A,B")] = None
    fit: Annotated[Text, _analysis("huber (default), least-squares, rank, lowess.", "NAME")] = None
    scale: Annotated[Text, _analysis("log, for a multiplicative effect.", "NAME")] = None
    subgroups: Annotated[Several, _analysis("Also analyse each level of these.", "A,B")] = None
