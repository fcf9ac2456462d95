"""Covariates as numbers or categories, with their missing values."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designkit._arrays import Booleans, Floats, Integers
from designkit.tables.columns import column, numeric_column


@dataclass(frozen=True)
class Numeric:
    """A number column; NaN is missing."""

    name: str
    values: Floats

    @property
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


def read_category(frame: pd.DataFrame, name: str, role: str = "column") -> Category:
    """Any column as a category, its levels in sorted order."""
    codes, levels = pd.factorize(column(frame, name, role), sort=True)
    return Category(name, codes, tuple(str(level) for level in levels))


def read_covariate(frame: pd.DataFrame, name: str, role: str = "covariate") -> Numeric | Category:
    """Numbers stay numbers, text becomes a category, and a stray word among numbers is refused."""
    values = column(frame, name, role)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return read_category(frame, name, role)
    if not pd.api.types.is_numeric_dtype(values):
        counts = values.value_counts()
        is_number = pd.to_numeric(pd.Series(counts.index, dtype=object), errors="coerce").notna()
        if 2 * counts.to_numpy()[is_number.to_numpy()].sum() < counts.sum():
            return read_category(frame, name, role)
    return Numeric(name, numeric_column(frame, name, role, allow_missing=True))


def covariate_matrix(
    frame: pd.DataFrame, names: Iterable[str], role: str = "covariate", *, every_level: bool = False
) -> tuple[Floats, list[str]]:
    """Columns for a model, and their labels.

    A category becomes indicators: one for each level and for missing, less the first unless
    `every_level`. A number with missing values is filled with its mean and gains an indicator.
    """
    columns: dict[str, Floats | Booleans] = {}
    for name in names:
        covariate = read_covariate(frame, name, role)
        missing = covariate.missing
        if isinstance(covariate, Numeric):
            fill = 0.0 if missing.all() else covariate.values[~missing].mean()
            columns[str(name)] = np.where(missing, fill, covariate.values)
        else:
            for code in range(0 if every_level else 1, len(covariate.levels)):
                columns[f"{name} = {covariate.levels[code]}"] = covariate.codes == code
        if missing.any():
            columns[f"{name} missing"] = missing
    matrix = np.empty((len(frame), len(columns)))
    for position, values in enumerate(columns.values()):
        matrix[:, position] = values
    return matrix, list(columns)
