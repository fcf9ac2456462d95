"""The men of the study: from a WLS download, or simulated."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import designkit as dk
from designkit.tables.columns import numeric_column
from designkit.tables.formats.options import ReadOptions
from designkit.tables.read import read_numbered

# The name for months of military service is not known, so the user gives it.
WLS_NAMES = {
    "sex": "sexrsp",
    "wage": "yrwg74",
    "degree_educ": "edeqyr",
    "college_years": "edyrcm",
    "iq": "gwiiq_bm",
    "father_educ": "edfa57q",
    "mother_educ": "edmo57q",
    "town_size": "pop15",
}
ROLES = (*WLS_NAMES, "military")

_HIGH_SCHOOL, _BA = 12, 16
_LABELLED = (".dta", ".sav", ".zsav", ".por")


def simulated() -> pd.DataFrame:
    """The true years of schooling stand in for the paper's degree-scaled measure."""
    return dk.datasets.simulated_wls().rename(columns={"true_educ": "degree_educ"})


def read_wls(
    path: Path, names: Mapping[str, str], never_served: float | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The men with wages of $100 or more in 1974, and an account of the rows left out."""
    # Value labels would hide the codes. The row numbers are for messages about bad cells.
    raw = read_numbered(path, ReadOptions(labels=path.suffix.lower() not in _LABELLED))
    table = pd.DataFrame(
        {
            role: numeric_column(raw, _find(raw, role, name), role, allow_missing=True)
            for role, name in {**WLS_NAMES, **names}.items()
        },
        index=raw.index,
    )
    if never_served is not None:
        if never_served not in table["military"].to_numpy():
            raise dk.InputError(
                f"No row has the code {never_served:g} of --never-served in {names['military']!r}."
            )
        table["military"] = table["military"].replace(never_served, 0)
    table = table.mask(table < 0)
    account = [f"{len(table):,} rows in {path.name}; negative codes are missing values"]
    # Wages are in hundreds of dollars.
    for reason, kept in {
        "not recorded as men": table["sex"] == 1,
        "no wages of $100 or more": table["wage"] >= 1,
        "lacking a measure of schooling": table[["degree_educ", "college_years"]]
        .notna()
        .all(axis=1),
    }.items():
        account.append(f"left out, {reason}: {(~kept[table.index]).sum():,}")
        table = table[kept[table.index]]
    if table.empty:
        raise dk.InputError(f"No row is left to analyse: {'; '.join(account)}.")
    if empty := table.columns[table.isna().all()].tolist():
        raise dk.InputError(
            f"No man has a value of {empty[0]}. Give another column with --name {empty[0]}=COLUMN."
        )
    if "military" in table and table["military"].min() > 0:
        raise dk.InputError(
            "No man has 0 months of military service. Give the code that means none with "
            "--never-served=CODE."
        )
    men = table.assign(
        log_wage=np.log(100 * table["wage"]),
        educ=table["college_years"] + _HIGH_SCHOOL,
        ba=table["degree_educ"] >= _BA,
    )
    return men, account


def _find(raw: pd.DataFrame, role: str, name: str) -> str:
    """The column, in any letter case, with or without the long-form files' prefix."""
    labels = {str(label).lower(): label for label in raw.columns}
    for spelling in (name.lower(), f"z_{name.lower()}"):
        if spelling in labels:
            return labels[spelling]
    raise dk.InputError(
        f"The file has no column {name!r} or 'z_{name}'. Give its name with --name {role}=COLUMN."
    )
