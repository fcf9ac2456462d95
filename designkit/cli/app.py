"""The commands and their help. Each imports its work only when it runs, to keep --help quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import designkit
from designkit.cli.flags import (
    Analysing,
    Layout,
    Matching,
    Reading,
    Scheduler,
    Seed,
    Several,
    Text,
    flag,
)
from designkit.cli.groups import with_flag_groups
from designkit.cli.head_start import trees_ahead_of
from designkit.cli.process import defer_unused_parts_of_numpy
from designkit.cli.terminal import suggesting_flags

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="CSV, Excel, Stata, SPSS, SAS, R or Parquet.")
]
Report = Annotated[Path | None, flag("Also write a report: .html, or .docx for Word.", "FILE")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"designkit {designkit.__version__}")
        raise typer.Exit


def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the report.")] = Path(
        "designkit-demo"
    ),
) -> None:
    """Run a whole study on example data, and write its report."""
    defer_unused_parts_of_numpy()
    from designkit.cli.demo import run_demo

    run_demo(out)


def init(
    file: File,
    *,
    outcome: Annotated[Several, flag("The outcome, or several.", "COLUMN")] = None,
    event: Annotated[
        Text, flag("The outcome's value that counts as 1.", "LEVEL", "--event", "--of-interest")
    ] = None,
    no_event: Annotated[Text, flag("For survival: the value that means censored.", "LEVEL")] = None,
    time: Annotated[
        Text, flag("For survival: when follow-up ended. The outcome is then the event.", "COLUMN")
    ] = None,
    exposure: Annotated[Several, flag("For a case-control design: the exposure.", "COLUMN")] = None,
    exposed: Annotated[Text, flag("The exposure's value that counts as 1.", "LEVEL")] = None,
    exclude: Annotated[Several, flag("Without --covariates: use all but these.", "A,B")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file.")] = Path("study.toml"),
    force: Annotated[bool, flag("Replace an existing study file.", None, "--force")] = False,
    estimand: Annotated[
        str, typer.Option(metavar="NAME", help="Whose effect: att, atc, ate.")
    ] = "att",
    seed: Seed = 0,
    matching: Matching,
    reading: Reading,
) -> None:
    """Write a commented study.toml from a file's columns.

    With --treatment, --outcome and --covariates it is ready to run. The design is chosen
    automatically, unless a flag belongs to one method.
    """
    from designkit.cli.init import InitRequest, run_init

    analysed = (outcome, event, no_event, time, exposure, exposed)
    run_init(InitRequest(file, *analysed, exclude, out, force, estimand, seed, matching, reading))


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")] = Path(
        "study.toml"
    ),
    out: Annotated[Path | None, flag("Default: study-results, beside study.toml.", "DIR")] = None,
    design_only: Annotated[
        bool, flag("Match and review with no outcome, and lock the design.", None, "--design-only")
    ] = False,
    rematch: Annotated[bool, flag("Do not use the saved design.", None, "--rematch")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Run a study file: write report.html, matched.csv and results.json."""
    with trees_ahead_of(study):
        defer_unused_parts_of_numpy()
        from designkit.cli.run import run_study_file

        run_study_file(study, out, design_only=design_only, rematch=rematch, scheduler=scheduler)


def match(
    file: File,
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet file.")
    ] = Path("matched.csv"),
    estimand: Annotated[
        str, typer.Option(metavar="NAME", help="Of the weights: att, atc, ate.")
    ] = "att",
    report: Report = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    matching: Matching,
    reading: Reading,
) -> None:
    """Match optimally, and write every row with its set and weight."""
    from designkit.cli.match import run_match

    with suggesting_flags():
        run_match(
            file,
            matching,
            reading,
            out,
            estimand=estimand,
            report=report,
            seed=seed,
            scheduler=scheduler,
        )


def analyze(
    file: File,
    *,
    json: Annotated[bool, flag("Print the results as JSON.", None, "--json")] = False,
    report: Report = None,
    seed: Seed = 0,
    layout: Layout,
    analysing: Analysing,
    reading: Reading,
) -> None:
    """Estimate the effect in matched sets, and its sensitivity to hidden bias."""
    from designkit.cli.analyze import AnalyzeRequest, run_analyze

    request = AnalyzeRequest(file, layout, analysing, reading, seed)
    with suggesting_flags():
        run_analyze(request, as_json=json, report=report)


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """Only a command that is named gets its flags, since deriving them loads every declaration."""
    app = typer.Typer(
        help="Optimal matching and sensitivity analysis for observational studies.",
        epilog="Exit status: 0 done, 2 bad input, 3 infeasible.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_common)
    for command in (demo, init, run, match, analyze):
        is_named = command.__name__ in arguments[:2]
        app.command(command.__name__, help=command.__doc__)(
            with_flag_groups(command) if is_named else lambda: None
        )
    return app
