"""Rerun the three panels of Table 1 in Lewbel (2003), on simulated data."""

import argparse
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import designkit as dk
from designkit._progress import progress

PAPER_REPLICATIONS = 10_000
STATISTICS = ["mean", "sd", "lq", "median", "uq", "rmse", "mae", "mdae"]
QUARTILES = {"lq": 0.25, "median": 0.5, "uq": 0.75}


@dataclass(frozen=True)
class Panel:
    title: str
    treated_shares: tuple[float, ...]
    # A row for each r*, then b0, b1 and tau*; the columns are STATISTICS.
    published: list[list[float]]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def truth(self) -> pd.Series:
        shares = {f"r*({k})": share for k, share in enumerate(self.treated_shares)}
        return pd.Series({**shares, "b0": 0.2, "b1": 0.2, "tau*": 1.0})

    @property
    def paper(self) -> pd.DataFrame:
        return pd.DataFrame(self.published, self.truth.index, STATISTICS)


PANELS = [
    Panel(
        "Three-valued instrument (Corollary 1)",
        (0.75, 0.5, 0.25),
        [
            [0.722, 0.105, 0.662, 0.734, 0.797, 0.109, 0.083, 0.067],
            [0.481, 0.100, 0.414, 0.484, 0.553, 0.102, 0.083, 0.071],
            [0.243, 0.115, 0.157, 0.231, 0.323, 0.115, 0.095, 0.085],
            [0.193, 0.097, 0.133, 0.213, 0.268, 0.097, 0.077, 0.068],
            [0.180, 0.074, 0.124, 0.190, 0.237, 0.076, 0.061, 0.053],
            [1.05, 0.298, 0.825, 1.01, 1.24, 0.302, 0.239, 0.203],
        ],
    ),
    Panel(
        "Two-valued instrument (Corollary 2)",
        (0.75, 0.25),
        [
            [0.749, 0.061, 0.710, 0.751, 0.790, 0.061, 0.048, 0.040],
            [0.251, 0.061, 0.208, 0.248, 0.289, 0.061, 0.048, 0.040],
            [0.197, 0.045, 0.170, 0.200, 0.228, 0.045, 0.035, 0.029],
            [0.197, 0.045, 0.169, 0.199, 0.228, 0.045, 0.035, 0.030],
            [1.00, 0.101, 0.937, 1.00, 1.07, 0.101, 0.081, 0.068],
        ],
    ),
    Panel(
        "Two-valued instrument, local to z = 0",
        (0.75, 0.25),
        [
            [0.745, 0.113, 0.672, 0.753, 0.826, 0.113, 0.091, 0.077],
            [0.253, 0.114, 0.171, 0.245, 0.326, 0.114, 0.091, 0.078],
            [0.189, 0.088, 0.134, 0.197, 0.252, 0.088, 0.070, 0.058],
            [0.192, 0.083, 0.137, 0.196, 0.250, 0.083, 0.067, 0.056],
            [1.03, 0.199, 0.890, 1.02, 1.16, 0.201, 0.159, 0.133],
        ],
        {"covariates": "z", "covariate_model": "local", "at": 0},
    ),
]


def simulate(panel: Panel, replications: int) -> pd.DataFrame:
    """A row of estimates and flags for each sample of 1,000."""
    rows = []
    with warnings.catch_warnings(), progress(panel.title) as report:
        warnings.simplefilter("ignore", dk.DesignkitWarning)  # The flags are counted instead.
        for seed in range(replications):
            report(f"sample {seed + 1:,} of {replications:,}")
            data = dk.datasets.simulated_misclassification(
                1000, treated_shares=panel.treated_shares, covariate=bool(panel.options), seed=seed
            )
            fit = dk.misclassified_effect(
                data, "y", "treatment", instrument="instrument", **panel.options
            )
            shares = fit.estimates["estimate"].filter(like="where instrument")
            estimates = [*shares, fit.false_positive_rate, fit.false_negative_rate, fit.effect]
            flags = [fit.on_boundary, fit.weakly_identified, fit.low <= 1 <= fit.high]
            rows.append([*estimates, fit.uncorrected_effect, *flags])
    extras = ["uncorrected", "on_boundary", "weak", "covers"]
    return pd.DataFrame(rows, columns=[*panel.truth.index, *extras])


def statistics(panel: Panel, draws: pd.DataFrame) -> pd.DataFrame:
    estimates = draws[panel.truth.index]
    errors = (estimates - panel.truth).abs()
    quartiles = [estimates.quantile(p) for p in QUARTILES.values()]
    accuracy = [(errors**2).mean() ** 0.5, errors.mean(), errors.median()]
    return pd.concat(
        [estimates.mean(), estimates.std(), *quartiles, *accuracy], axis=1, keys=STATISTICS
    )


def outside_error(panel: Panel, draws: pd.DataFrame) -> pd.DataFrame:
    """Whether each published quartile is over 3 Monte Carlo standard errors from ours.

    The standard error counts both simulations. The paper's rounding is allowed for as well.
    """
    estimates, outside = draws[panel.truth.index], {}
    for name, p in QUARTILES.items():
        margin = 3 * np.sqrt(p * (1 - p) * (1 / len(draws) + 1 / PAPER_REPLICATIONS))
        low, high = (estimates.quantile(np.clip(p + side * margin, 0, 1)) for side in (-1, 1))
        paper = panel.paper[name]
        rounding = np.where(paper >= 1, 0.005, 0.0005)
        outside[name] = (paper + rounding < low) | (paper - rounding > high)
    return pd.DataFrame(outside)


def exact_share_above(draws: pd.DataFrame, value: float) -> float:
    """The share of samples whose moments are solved exactly by an effect above `value`."""
    return float(((draws["tau*"] > value) & ~draws["on_boundary"]).mean())


def report_panel(panel: Panel, draws: pd.DataFrame) -> None:
    outside = outside_error(panel, draws).reindex(columns=STATISTICS, fill_value=False)
    shown = statistics(panel, draws).map("{:.3f}".format) + panel.paper.map(" ({:.3f})".format)
    print(f"\n{panel.title}\n{(shown + np.where(outside, '*', ' ')).to_string()}")
    means = draws.mean()
    print(
        f"Uncorrected effect {means['uncorrected']:.3f}. On the boundary "
        f"{means['on_boundary']:.1%}; reported as weak {means['weak']:.1%}; "
        f"95% interval covers {means['covers']:.1%}."
    )
    if outside.loc["tau*", "uq"]:
        upper = panel.paper.loc["tau*", "uq"]
        print(
            f"In {exact_share_above(draws, upper + 0.005):.1%} of samples the moment equations "
            f"have an exact, admissible solution with tau* above {upper}. Every weight matrix "
            "gives that solution, so if this is over 25%, none has the published upper quartile."
        )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m case_studies.misclassification", description=__doc__
    )
    parser.add_argument("--replications", type=int, default=PAPER_REPLICATIONS)
    replications = parser.parse_args(arguments).replications
    if replications < 2:
        parser.error("--replications must be 2 or more")
    print(
        f"Simulated data: {replications:,} samples of 1,000. The paper's figures are in brackets;"
    )
    print("* marks a quartile or median that is more than 3 Monte Carlo standard errors from it.")
    for panel in PANELS:
        report_panel(panel, simulate(panel, replications))


if __name__ == "__main__":
    main()
