"""Time and memory of the measurement-error estimators, up to a million simulated rows.

    python -m tests.benchmarks.measurement [--rows N]

Each case runs in a fresh process. The peer is two-stage least squares from linearmodels on the
same number of rows. Exits with 1 if a case passes 2 GB or grows faster than the rows.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

import designkit as dk
from tests.benchmarks.harness import alone, peak_gigabytes

MOST_GIGABYTES = 2
# The time on all the rows over that on a quarter of them: 4 if linear, 16 if quadratic.
MOST_GROWTH = 6
PEER = "linearmodels IV2SLS (peer)"
DIAGNOSERS = ["diagnosis_1", "diagnosis_2"]
THIRTEEN = {f"condition {k:02}": k / 10 for k in range(13)}


def with_covariates(frame):
    noise = np.random.default_rng(1).normal(size=(3, len(frame)))
    return frame.assign(a=noise[0], b=noise[1], c=noise[2])


def peer(n):
    from linearmodels.iv import IV2SLS

    data = with_covariates(dk.datasets.simulated_measurements(n)).assign(one=1.0)
    return lambda: IV2SLS(data["y"], data[["one", *"abc"]], data["x"], data["z"]).fit()


def two_measurements(function, **options):
    def prepare(n):
        data = with_covariates(dk.datasets.simulated_measurements(n))
        return lambda: function(data, "y", ["x", "z"], covariates=[*"abc"], **options)

    return prepare


def misclassification(**options):
    def prepare(n):
        data = with_covariates(dk.datasets.simulated_misclassification(n, covariate=True))
        data["cell"] = pd.qcut(data["z"], 10, labels=False)
        return lambda: dk.misclassified_effect(data, "y", "treatment", **options)

    return prepare


def diagnoses(effects=None, **options):
    def prepare(n):
        data = dk.datasets.simulated_diagnoses(n, effects=effects)
        special = dk.datasets.simulated_diagnoses(n // 10, effects=effects, copying=0, seed=1)
        source = dk.measurement.IndependentDiagnoses(special, DIAGNOSERS)
        return lambda: dk.corrected_iv(
            data, "y", *DIAGNOSERS, covariates="age", error_covariance=source, **options
        )

    return prepare


BY_INSTRUMENT = {"instrument": "instrument"}
CASES = {
    PEER: peer,
    "maximal_t_test": two_measurements(dk.maximal_t_test),
    "maximal_t_test, two-dimensional": two_measurements(dk.maximal_t_test, two_dimensional=True),
    "slope_bounds": two_measurements(dk.slope_bounds),
    "measurement_error_test": two_measurements(dk.measurement.measurement_error_test),
    "misclassified_effect, known rates": misclassification(rates=(0.2, 0.2)),
    "misclassified_effect, instrument": misclassification(**BY_INSTRUMENT),
    "misclassified_effect, 10 cells": misclassification(
        **BY_INSTRUMENT, covariates="cell", constant_rates=True
    ),
    "misclassified_effect, local": misclassification(
        **BY_INSTRUMENT, covariates="z", covariate_model="local"
    ),
    "misclassified_effect, parametric": misclassification(
        **BY_INSTRUMENT, covariates=[*"zabc"], covariate_model="parametric"
    ),
    "corrected_iv, 3 diagnoses": diagnoses(),
    "corrected_iv, 13 diagnoses, mse": diagnoses(THIRTEEN, adjustment="mse"),
}


def measure(name, n):
    """CPU seconds on n/4 rows and on n, and the process's peak gigabytes, data included."""
    seconds = []
    for rows in (n // 4, n):
        run, times = CASES[name](rows), []
        for _ in range(2):
            start = time.process_time()
            run()
            times.append(time.process_time() - start)
        seconds.append(min(times))
    return *seconds, peak_gigabytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    n = parser.parse_args().rows
    rows = [alone(measure, name, n) for name in CASES]
    table = pd.DataFrame(rows, list(CASES), ["seconds, n/4", "seconds", "peak GB"])
    table["growth"] = table["seconds"] / table["seconds, n/4"]
    table[["time / peer", "memory / peer"]] = (table / table.loc[PEER])[["seconds", "peak GB"]]
    print(f"n = {n:,} simulated rows\n{table.to_string(float_format='{:.2f}'.format)}")
    ours = table.drop(PEER)
    missed = ours.index[(ours["peak GB"] >= MOST_GIGABYTES) | (ours["growth"] > MOST_GROWTH)]
    if len(missed):
        sys.exit(f"Over {MOST_GIGABYTES} GB, or growth over {MOST_GROWTH}: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
