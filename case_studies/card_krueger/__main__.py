"""Reproduce the minimum wage analyses of Rosenbaum (2002), and redo the match from the survey."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import designkit as dk
from case_studies.card_krueger import survey, tables

_TIE_BREAKS = 20


def report_tables(design: dk.Design) -> None:
    for title, ours, paper in [
        ("Table 3, the effect of the law", tables.table_3(design), tables.PUBLISHED_TABLE_3),
        ("Table 4, the effect per dollar", tables.table_4(design), tables.PUBLISHED_TABLE_4),
    ]:
        shown = ours.map("{:.3g}".format).assign(
            **{"least estimate": ours["least estimate"].map("{:.3f}".format)}
        )
        print(f"{title}; the paper's figures are in brackets")
        print((shown + " (" + paper + ")").to_string(), end="\n\n")


def report_published_pairs(pairs: pd.DataFrame) -> None:
    design = dk.Design.from_differences(pairs)
    ours = tables.section_4_6(design).map("{:.5g}".format)
    print("Section 4.6")
    print(
        pd.DataFrame({"ours": ours, "paper": tables.PUBLISHED_SECTION_4_6}).to_string(), end="\n\n"
    )
    report_tables(design)
    print(tables.analysis_of(design, dose="wage_change").strength, end="\n\n")
    as_printed = pairs.assign(employees=pairs["employees"].mask(pairs["pair"] == 60, -44))
    misprinted = tables.analysis_of(dk.Design.from_differences(as_printed)).estimate().low
    print(
        "The paper's Table 2 prints -44 for pair 60, where the survey gives +44 (sheet 142 gained\n"
        f"24 employees and sheet 441 lost 20). With -44 the estimate would be {misprinted:.2f}; "
        "with +44,\nused here, the paper's results come back.\n"
    )


def report_survey(restaurants: pd.DataFrame, pairs: pd.DataFrame) -> None:
    rebuilt = survey.rebuild_pairs(restaurants, pairs)
    agree = np.isclose(rebuilt, pairs[survey.VARIABLES]).all(axis=1)
    print(
        f"Rebuilt from the survey, {agree.sum()} of {len(pairs)} pairs agree in all four columns.\n"
    )
    designs = [survey.fresh_match(restaurants, seed) for seed in range(_TIE_BREAKS)]
    print(
        f"A fresh optimal match within chain, on the starting wage, of the {len(designs[0].sets)} "
        f"restaurants with complete data (of {len(restaurants)})"
    )
    print(tables.analysis_of(designs[0]), end="\n\n")
    report_tables(designs[0])
    estimates = [tables.analysis_of(design).estimate().low for design in designs]
    print(
        f"Many restaurants paid the same wage, so many matches are optimal. Over {_TIE_BREAKS} "
        f"seeds the estimate\nruns from {min(estimates):.2f} to {max(estimates):.2f}, "
        f"with median {np.median(estimates):.2f}."
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m case_studies.card_krueger", description=__doc__
    )
    parser.add_argument("path", nargs="?", type=Path, help="Card and Krueger's public.dat")
    path = parser.parse_args(arguments).path
    try:
        restaurants = None if path is None else survey.read_restaurants(path)
    except dk.InputError as error:
        parser.error(str(error))
    pairs = dk.datasets.card_krueger_pairs()
    report_published_pairs(pairs)
    if restaurants is None:
        print("Give the path of the survey file to rebuild the pairs and to match afresh.")
    else:
        report_survey(restaurants, pairs)


if __name__ == "__main__":
    main()
