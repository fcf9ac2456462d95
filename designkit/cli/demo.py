"""`designkit demo`: a whole study, from a table to a report."""

from pathlib import Path
from textwrap import fill

import pandas as pd

from designkit.analyses.average_effect.finding import AverageEffectFinding
from designkit.cli.terminal import say
from designkit.core.errors import InputError
from designkit.datasets.cohort import simulated_cohort
from designkit.datasets.examples import card
from designkit.study.automatic import AutomaticStudy, run_study
from designkit.tables.write import check_output

_FAMILY = ["iq", "father_educ", "mother_educ"]
_WIDTH = 88


def run_demo(out: Path) -> None:
    """Match, analyse, print a summary and write report.html in the folder `out`."""
    path = check_output(Path(out) / "report.html")
    data, covariates, title = _demo_data()
    say(f"{title}\n{fill(data.attrs['source'], _WIDTH)}\n")

    study = run_study(data, "degree", "log_wage", covariates)
    _summarise(study, data)
    study.write_report(path, title=title)
    say(f"\nWrote {path}")


def _summarise(study: AutomaticStudy, data: pd.DataFrame) -> None:
    # These bring in matplotlib, which by now has been loaded while the trees were fitted.
    from designkit.report.labels import Labels
    from designkit.report.sections.balance import balance_in_words
    from designkit.report.sections.finding import bias_sentence, lead_sentence, verdict_sentence

    say(study.design, fill(f"{balance_in_words(study.balance)} {study.balance.verdict}", _WIDTH))
    finding = AverageEffectFinding(study.effect)
    sentences = [
        lead_sentence(finding, Labels.read(data, None, None)),
        f"{verdict_sentence(finding)} {bias_sentence(finding)}",
    ]
    say("\n" + "\n\n".join(fill(text, _WIDTH) for text in sentences))


def _demo_data() -> tuple[pd.DataFrame, list[str], str]:
    try:
        covariates = ["age", "black", *_FAMILY, "both_parents", "urban"]
        return card(), covariates, "Does a college degree raise wages?"
    except InputError:
        say("The examples extra is not installed, so this demo uses a simulated cohort.\n")
        title = "Does a degree raise wages? A simulated cohort"
        return simulated_cohort(), [*_FAMILY, "region"], title
