"""The paper's two designs."""

from collections.abc import Sequence

import pandas as pd

import designkit as dk

COVARIATES = ("iq", "father_educ", "mother_educ", "town_size")
DEGREE = dk.Milestone("educ", 16, indicator="ba")
SERVICE = dk.Milestone("military", 1)
N_PAIRS = 1000


def two_to_one(
    men: pd.DataFrame, degree: dk.Milestone = DEGREE, covariates: Sequence[str] = COVARIATES
) -> dk.Design:
    """Section 3.1: every graduate and as many others, in pairs and triples."""
    return dk.full_match(
        men,
        degree,
        dk.Mahalanobis(covariates, rank=True),
        max_controls=2,
        max_treated=2,
        n_controls=int((men[degree.dose] >= degree.at).sum()),
    )


def across_both(men: pd.DataFrame, n_pairs: int = N_PAIRS) -> dk.Design:
    """Section 5: the closest pairs that differ in a degree, in military service or in both."""
    distance = dk.Mahalanobis(COVARIATES, rank=True)
    return dk.nonbipartite_match(men, distance, across=[DEGREE, SERVICE], n_pairs=n_pairs)
