"""Covariates as numbers or categories, with their missing values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.notices import notice
from designkit.core.phrases import listing
from designkit.tables.advice import AS_CATEGORY
from designkit.tables.columns import column, column_name, numeric_column
from designkit.tables.conversion import are_codes, holds_quantities
from designkit.tables.levels import find_levels
from designkit.tables.limits import check_levels

_STOPS = (".", ",", ";")


@dataclass(frozen=True)
class Numeric:
    """A number column; NaN is missing."""

    name: str
    values: Floats

    @cached_property
    def missing(self) -> Booleans:
        return np.isnan(self.values)


@dataclass(frozen=True)
class Category:
    """A category column: codes into the levels that occur; -1 is missing."""

    name: str
    codes: Integers
    levels: tuple[str, ...]

    @property
    def missing(self) -> Booleans:
        return self.codes < 0

    def row_name(self, level: str) -> str:
        """What a table calls the level's row."""
        return f"{self.name} = {level}"


def read_category(frame: pd.DataFrame, name: str, role: str = "column") -> Category:
    """Any column as a category, its levels in sorted order.

    Spellings that differ only in letter case or spacing are one level, unless the column is
    already categorical.
    """
    values = column(frame, name, role)
    found = find_levels(values)
    if found.merged:
        groups = listing((" = ".join(map(repr, group)) for group in found.merged), 3)
        notice(
            f"In the {role} {name!r}, spellings that differ only in letter case count as one "
            f"level: {groups}. To keep them apart, {AS_CATEGORY.about(frame)}."
        )
    if not isinstance(values.dtype, pd.CategoricalDtype):
        _question_punctuation(found.labels, f"{role} {name!r}")
    return Category(name, found.codes, found.labels)


def _question_punctuation(levels: tuple[str, ...], subject: str) -> None:
    known = set(levels)
    slips = [level for level in levels if level.endswith(_STOPS) and level[:-1] in known]
    if slips:
        pairs = listing((f"{level[:-1]!r} and {level!r}" for level in slips), 3)
        notice(f"In the {subject}, {pairs} are different levels. If that is a slip, correct it.")


def read_covariate(frame: pd.DataFrame, name: str, role: str = "covariate") -> Numeric | Category:
    """Numbers and dates are numeric, text is a category; a stray word among numbers is refused."""
    values = column(frame, name, role)
    if holds_quantities(values):
        return Numeric(name, numeric_column(frame, name, role, allow_missing=True))
    category = read_category(frame, name, role)
    if not isinstance(values.dtype, pd.CategoricalDtype) and are_codes(list(category.levels)):
        notice(
            f"The {role} {name!r} has leading zeros ({category.levels[0]!r}), so it counts as a "
            f"category of {len(category.levels):,} codes. If it is a quantity, remove the zeros; "
            f"if not, {AS_CATEGORY.about(frame)}."
        )
    return category


def covariate_matrix(
    frame: pd.DataFrame, names: Iterable[str], role: str = "covariate", *, every_level: bool = False
) -> tuple[Floats, list[str]]:
    """Columns for a model, and their labels.

    A category becomes indicators: one for each level and for missing, less the first unless
    `every_level`. A number with missing values is filled with its mean and gains an indicator.
    """
    columns: list[tuple[str, Floats | Booleans]] = []
    for name in {column_name(frame, name, role): name for name in names}.values():
        covariate = read_covariate(frame, name, role)
        missing = covariate.missing
        if isinstance(covariate, Numeric):
            fill = 0.0 if missing.all() else covariate.values[~missing].mean()
            columns.append((str(name), np.where(missing, fill, covariate.values)))
        else:
            check_levels(name, len(covariate.levels), len(frame), role)
            for code in range(0 if every_level else 1, len(covariate.levels)):
                columns.append((f"{name} = {covariate.levels[code]}", covariate.codes == code))
        if missing.any():
            columns.append((f"{name} missing", missing))
    matrix = np.empty((len(frame), len(columns)))
    for position, (_, values) in enumerate(columns):
        matrix[:, position] = values
    return matrix, [label for label, _ in columns]
