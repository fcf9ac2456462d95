"""The study with no options: `run_study`, and `init` followed by `run`."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.errors import InputError
from tests.cli.running import command, run_study

COVARIATES = ["iq", "father_educ", "mother_educ", "region"]
DESIGN = 'version = 1\n[data]\nfile = "people.csv"\n[design]\ntreatment = "degree"\n'


@pytest.fixture
def people(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("designkit.report.drawings.svg_pictures", lambda *figure: [b"", b""])

    def saved(count):
        dk.datasets.simulated_cohort(count).to_csv("people.csv", index=False)
        return dk.read_table("people.csv")

    return saved


@pytest.mark.parametrize(
    ("count", "estimand", "fit"), [(60, "ate", "least_squares"), (500, "att", "boosting")]
)
def test_python_and_the_commands_give_the_same_numbers(people, count, estimand, fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = dk.run_study(people(count), "degree", "log_wage", COVARIATES, estimand=estimand)
    flags = f"--covariates {','.join(COVARIATES)} --estimand {estimand}"
    command(f"init people.csv --treatment degree --outcome log_wage {flags}")
    command("run study.toml")
    results = json.loads(Path("study-results/results.json").read_text())
    (effect,), interval = results["average_effect"], study.effect.confidence_set()
    assert (effect["fit"], effect["estimand"]) == (fit, estimand)
    assert (effect["value"], effect["se"]) == (study.effect.estimate().value, study.effect.se)
    assert effect["confidence_set"]["intervals"] == [[interval.low, interval.high]]
    assert results["analysis"][0]["test"]["pvalue"] == pytest.approx(
        study.analysis.test(alternative="two-sided").pvalue
    )
    assert pd.read_csv("study-results/matched.csv")["set"].tolist() == study.design.labels.tolist()

    first = {file.name: file.read_bytes() for file in Path("study-results").iterdir()}
    assert "Using the design saved" in command("run study.toml").out
    assert first == {file.name: file.read_bytes() for file in Path("study-results").iterdir()}


def test_the_interval_from_survey_controls_holds_the_experiment():
    names = ["age", "educ", "black", "hispanic", "married", "nodegree", "re74", "re75"]
    interval = dk.run_study(dk.datasets.nsw_cps(), "treat", "re78", names).effect.confidence_set()
    assert 1794 in interval
    # The unadjusted difference is -8,498, and a Mahalanobis full match gives -3,030.
    assert interval.low > -1000


def test_neither_the_outcome_nor_the_order_of_rows_moves_the_design(people):
    data = people(120)
    first = dk.run_study(data, "degree", "log_wage", COVARIATES)
    shuffled = dk.run_study(data.sample(frac=1, random_state=0), "degree", "log_wage", COVARIATES)
    assert shuffled.effect.estimate().value == pytest.approx(first.effect.estimate().value)
    other = dk.run_study(data.assign(log_wage=np.arange(120) % 7), "degree", "log_wage", COVARIATES)
    assert np.array_equal(other.design.labels, first.design.labels)


def test_the_report_leads_with_the_average_effect_and_keeps_the_test(people):
    study = dk.run_study(people(120), "degree", "log_wage", COVARIATES)
    page = study.write_report("report.html").read_text(encoding="utf-8")
    told = [study.effect.population, "A randomization test of no effect", "How the design was"]
    places = [page.rindex(text) if "How" in text else page.index(text) for text in told]
    assert places == sorted(places)


@pytest.mark.parametrize("options", [{}, {"exact": "Log_Wage"}, {"id": "log_wage"}])
def test_an_outcome_in_the_design_is_refused(people, options):
    names = COVARIATES if options else [*COVARIATES, "log_wage"]
    with pytest.raises(InputError, match="'log_wage' is among the covariates"):
        dk.run_study(people(60), "degree", "log_wage", names, **options)


@pytest.mark.parametrize(
    ("keys", "distance"),
    [
        ('covariates = ["iq"]\nmodel = "flexible"', dk.Propensity(["iq"], model="flexible")),
        ('formula = "bs(iq, df=4) + region"', dk.Propensity(formula="bs(iq, df=4) + region")),
    ],
)
def test_a_score_from_a_study_file_is_that_of_python(people, keys, distance):
    data = people(200)
    run_study(f'{DESIGN}distance = "propensity"\nsave_score = true\n{keys}')
    saved = pd.read_csv("study-results/matched.csv")["score"]
    assert saved.to_numpy() == pytest.approx(dk.full_match(data, "degree", distance).scores)


@pytest.mark.parametrize("formula", ["open('made', 'w')", "iq.to_csv('made')", "I(print(iq))"])
def test_a_study_file_cannot_run_code_in_a_formula(people, formula):
    people(60)
    error = run_study(f'{DESIGN}distance = "propensity"\nformula = "{formula}"', status=2)
    assert "design.formula" in error
    assert not Path("made").exists()


def test_warnings_obey_the_callers_filters_and_still_reach_the_report(people):
    arguments = people(60), "degree", "log_wage", COVARIATES
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("ignore")
        study = dk.run_study(*arguments, estimand="ate")
    assert not shown and "Too few sets" in " ".join(study.warnings)
    with pytest.warns(dk.errors.DesignkitWarning) as shown:
        dk.run_study(*arguments, estimand="ate")
    assert tuple(str(each.message) for each in shown) == study.warnings
    assert {each.filename for each in shown} == {__file__}
