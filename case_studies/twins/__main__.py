"""Reproduce Kim and Wilhelm (2023): Tables 3 to 6 from the UK twins file, or the simulation."""

import argparse
from pathlib import Path

import pandas as pd

import designkit as dk
from case_studies.twins import published, simulation, uk_twins


def beside(title: str, ours: pd.DataFrame, paper: pd.DataFrame, digits: int) -> None:
    shown = ours.map("{:.3f}".format) + paper.map(f" ({{:.{digits}f}})".format).to_numpy()
    print(f"{title}; the paper's figures are in brackets\n{shown.to_string()}\n")


def report_twins(path: Path) -> None:
    pairs = uk_twins.read_pairs(path)
    print(f"{len(pairs)} pairs of UK twins (Bonjour et al. 2003)\n")
    beside("Table 3, homoskedastic", uk_twins.by_sample_size(pairs, False), published.TABLE_3, 2)
    beside("Table 4, robust", uk_twins.by_sample_size(pairs, True), published.TABLE_4, 2)
    beside("Table 5, less outliers", uk_twins.without_outliers(pairs, False), published.TABLE_5, 3)
    beside("Table 6, covariates", uk_twins.without_outliers(pairs, True), published.TABLE_6, 3)
    full = {
        name: uk_twins.tests(pairs, robust=name == "robust") for name in ("homoskedastic", "robust")
    }
    print("The full sample, with the residuals' sample variance (the default):")
    print(pd.DataFrame(full).T.to_string(float_format="{:.3f}".format), end="\n\n")
    arguments = "log_wage", uk_twins.MEASUREMENTS
    complete = pairs.dropna(subset=uk_twins.COVARIATES)
    print("Table 6's first row, with the covariates counted in the degrees of freedom:")
    print(dk.maximal_t_test(complete, *arguments, covariates=uk_twins.COVARIATES, robust=False))
    print(f"\n{dk.measurement.measurement_error_test(pairs, *arguments, robust=False)}")
    print(f"\n{dk.slope_bounds(pairs, *arguments, intercept=False)}")


def report_simulation(replications: int, plot: Path) -> None:
    print(f"Simulated data: {replications:,} samples of {simulation.N} for each figure\n")
    rates = simulation.null_rejection_rates(replications)
    beside("Table 2, rejections of a true null by scenario", rates, published.TABLE_2, 3)
    means = [
        table.groupby("test", sort=False).mean().mean(axis=1)
        for table in (rates, published.TABLE_2)
    ]
    beside("Mean over the 24 settings", means[0].to_frame("rate"), means[1].to_frame(), 3)
    power = simulation.power_curve(replications)
    print(f"Power in scenario 3\n{power.to_string(float_format='{:.3f}'.format)}")
    simulation.plot_power(power, plot)
    print(f"\nThe power curve is in {plot}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m case_studies.twins", description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, help="the twins file; without it, simulate")
    parser.add_argument("--replications", type=int, default=1000, help="for the simulation")
    parser.add_argument("--plot", type=Path, default=Path("power.png"), help="for the power curve")
    options = parser.parse_args(arguments)
    if options.replications < 1:
        parser.error("--replications must be 1 or more")
    try:
        if options.path is None:
            report_simulation(options.replications, options.plot)
        else:
            report_twins(options.path)
    except (dk.DesignkitError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
