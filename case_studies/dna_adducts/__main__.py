"""The four analyses of DNA adducts in sections 2 and 3 of Rosenbaum (2002)."""

import argparse
from typing import Any

import pandas as pd

import designkit as dk

COVARIATES = ["age", "smoker", "cigarettes_per_day"]

# The options of each analysis, and the paper's deviate and one-sided 95% lower limit.
ANALYSES: dict[str, tuple[dict[str, Any], float, float]] = {
    "2.2 rank sum": ({}, 2.10, 0.41),
    "2.4 adjusted": ({"adjust": COVARIATES}, 1.998, 0.29),
    "3.2 logit": ({"propensity": COVARIATES}, 1.89, 0.41),
    "3.3 adjusted logit": ({"adjust": COVARIATES, "propensity": COVARIATES}, 1.92, 0.29),
}


def results() -> pd.DataFrame:
    design = dk.Design.from_groups(dk.datasets.dna_adducts(), "exposed")
    rows = {}
    for name, (options, deviate, limit) in ANALYSES.items():
        analysis = dk.analyze(design, "adducts", scale="log", **options)
        row = {
            ("deviate", "ours"): analysis.test(method="normal").deviate,
            ("deviate", "paper"): deviate,
        }
        for method in ("normal", "exact"):
            row["lower limit", method] = analysis.confidence_set(
                alternative="greater", method=method
            ).low
        row["lower limit", "paper"] = limit
        for method in ("normal", "exact"):
            row["p-value", method] = analysis.test(alternative="greater", method=method).pvalue
        row["sensitivity", "value"] = analysis.sensitivity_value()
        rows[name] = row
    return pd.DataFrame(rows).T


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m case_studies.dna_adducts", description=__doc__)
    parser.parse_args(arguments)
    print("The effect of butadiene on log(adducts): one-sided tests and 95% limits\n")
    print(results().to_string(float_format="{:.3f}".format))
    print("\nThe paper's 0.41 in section 2.2 is the exact limit, log(1.5): a rise of at least 50%.")


if __name__ == "__main__":
    main()
