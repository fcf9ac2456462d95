"""Computed power against the share of simulated studies in which analyze() rejects.

python -m tests.benchmarks.planning_power [--simulations 1000]
"""

import argparse

import numpy as np
import pandas as pd

import designkit as dk

MIXED = {"1:1": 200, "1:2": 60, "2:1": 60, "1:8": 10}
LOPSIDED = {"5:1": 10, "1:1": 150, "1:2": 80, "1:5": 40, "1:15": 10, "1:60": 2}
SCENARIOS = {
    "292 lopsided sets, normal": {"effect": 0.4, "gammas": [2, 2.5], "design": LOPSIDED},
    "50 pairs, normal": {"effect": 0.7, "gammas": [1.5, 2.5], "n_sets": 50},
    "150 pairs, large Γ": {"effect": 1.2, "gammas": [9, 12], "n_sets": 150},
    "1,000 pairs, t": {"effect": 0.5, "gammas": [2.5, 3.5], "n_sets": 1000, "errors": "t"},
    "500 pairs, 15% respond": {"effect": 2, "gammas": [1.3, 2], "n_sets": 500, "responders": 0.15},
    "100 sets of 1:3, logistic": {
        "effect": -0.5,
        "gammas": [2, 3],
        "design": {"1:3": 100},
        "errors": "logistic",
    },
    "330 mixed sets, normal": {"effect": 0.5, "gammas": [2.3, 3], "design": MIXED},
    "300 pairs, binary": {"effect": 0.1, "gammas": [1, 1.3], "n_sets": 300, "control_risk": 0.2},
    "330 mixed sets, binary": {
        "effect": 0.1,
        "gammas": [1, 1.5],
        "design": MIXED,
        "control_risk": 0.1,
    },
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=1000)
    count = parser.parse_args().simulations
    rows = {}
    for name, options in SCENARIOS.items():
        computed = dk.sensitivity_power(**options).power
        simulated = dk.sensitivity_power(**options, simulations=count, seed=1).power
        print(
            name,
            pd.concat({"computed": computed, "simulated": simulated}, axis=1).round(3),
            sep="\n",
        )
        gaps = np.abs(computed - simulated).to_numpy()
        rows[name] = {"comparisons": gaps.size, "mean gap": gaps.mean(), "largest gap": gaps.max()}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3))
    print(f"The standard error of a simulated power is at most {0.5 / np.sqrt(count):.3f}.")


if __name__ == "__main__":
    main()
