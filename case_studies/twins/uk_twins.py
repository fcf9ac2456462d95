"""Tables 3 to 6: the returns to schooling among the UK twins of Bonjour et al. (2003)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import designkit as dk
from case_studies.twins import published
from designkit.tables.columns import numeric_column

MEASUREMENTS = ["own_report", "cross_report"]
COVARIATES = ["married", "part", "LNandSE", "own_exp"]
DRAWS = 100_000
# The printed tables use the residual sum of squares, where the text says the sample variance.
AS_PRINTED = {"center_residuals": False}


def read_pairs(path: Path) -> pd.DataFrame:
    """Twin 1 minus twin 2, in the file's order. `twihigh` is a twin's report of the other."""
    people = dk.read_table(path)
    names = ["family", "twinno", "earning", "highqua", "twihigh", *COVARIATES]
    numbers = pd.DataFrame(
        {name: numeric_column(people, name, allow_missing=True) for name in names}
    )
    first, second = (numbers[numbers["twinno"] == twin].set_index("family") for twin in (1, 2))
    difference = first - second
    return difference[COVARIATES].assign(
        log_wage=np.log(first["earning"] / second["earning"]),
        wage_gap=difference["earning"].abs(),
        own_report=difference["highqua"],
        cross_report=-difference["twihigh"],
    )


def tests(pairs: pd.DataFrame, **options: Any) -> dict[str, float]:
    options = {"intercept": False, "robust": False, "n_boot": DRAWS, **options}
    result = dk.maximal_t_test(pairs, "log_wage", MEASUREMENTS, **options)
    ols_x, ols_z, iv, _ = result.standard_tests["statistic"]
    return {
        "ols_x": ols_x,
        "ols_z": ols_z,
        "iv": iv,
        "weight": result.weight,
        "maximal_t": result.statistic,
        "critical_value": result.critical_value,
        "pvalue": result.pvalue,
    }


def by_sample_size(pairs: pd.DataFrame, robust: bool, **options: Any) -> pd.DataFrame:
    """Tables 3 and 4: the first n pairs."""
    options = {**AS_PRINTED, **options}
    with warnings.catch_warnings():
        # The smallest samples are meant to be small; the README says what that does.
        warnings.filterwarnings("ignore", "The statistic rests on", dk.DesignkitWarning)
        rows = {n: tests(pairs.iloc[:n], robust=robust, **options) for n in published.TABLE_3.index}
    return pd.DataFrame(rows).T.rename_axis("pairs")


def without_outliers(pairs: pd.DataFrame, adjusted: bool, **options: Any) -> pd.DataFrame:
    """Tables 5 and 6: the pairs whose hourly wages differ by less than each limit."""
    rows, options = {}, {**AS_PRINTED, **options}
    for limit in published.TABLE_5.index:
        kept = pairs[pairs["wage_gap"] < limit]
        rows[limit] = tests(_residuals(kept) if adjusted else kept, **options)
    return pd.DataFrame(rows).T[published.TABLE_5.columns].rename_axis("limit")


def _residuals(pairs: pd.DataFrame) -> pd.DataFrame:
    """Table 6 tests the complete pairs' residuals as if no coefficient had been fitted."""
    complete = pairs.dropna(subset=COVARIATES)
    controls = complete[COVARIATES].assign(intercept=1.0).to_numpy()
    columns = complete[["log_wage", *MEASUREMENTS]]
    return columns - controls @ np.linalg.lstsq(controls, columns, rcond=None)[0]
