"""One simulated cohort through both designs of the WLS case study."""

import pandas as pd

import designkit as dk
from case_studies.wls import designs
from designkit.measurement.baselines import least_squares

EXTRA_IQ_SLOPE = 0.01


def one_cohort(seed, n=3738, projections=True):
    """For each method and dose, the estimate over the truth and whether the truth was covered."""
    men = dk.datasets.simulated_wls(n, seed=seed)
    truth, rows = men.attrs["slopes"], []

    def record(method, table):
        for row in table.itertuples():
            slope = truth[row.dose]
            rows.append((method, row.dose, row.estimate / slope, row.low <= slope <= row.high))

    design = designs.two_to_one(men)
    sets = dk.analyze_milestones(design, "log_wage")
    record("full match, signed rank", sets.to_frame())
    record("full match, Wald", sets.wald().to_frame())
    pairs = dk.analyze_milestones(designs.across_both(men, round(n * 1000 / 3738)), "log_wage")
    rows.append(("pairs, joint region", "both", None, pairs.test(truth).pvalue >= 0.05))
    fit = least_squares(men, "log_wage", list(truth), covariates=designs.COVARIATES)
    record("least squares", fit.to_frame().reset_index(names="dose"))
    if projections:
        record("pairs, projections", pairs.to_frame())
        # The little imbalance that matching leaves in IQ matters more if IQ does.
        steeper = dk.analyze_milestones(design, men["log_wage"] + EXTRA_IQ_SLOPE * men["iq"])
        record("full match, signed rank, IQ 5 times as strong", steeper.to_frame())
    return pd.DataFrame(rows, columns=["method", "dose", "estimate / truth", "coverage"])


def summarize(cohorts):
    rows = pd.concat(cohorts).astype({"estimate / truth": float})
    groups = rows.groupby(["method", "dose"], sort=False)
    return groups.mean().assign(cohorts=groups.size())
