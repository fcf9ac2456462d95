"""Several arms through the study file and the commands."""

from pathlib import Path

import pandas as pd
import pytest

import designkit as dk
from tests.cli.running import command, run_study, strict_json
from tests.multiarm.cohorts import X, three_drugs

DATA = three_drugs((40, 70, 90)).assign(drug=lambda data: data.drug.map({"a": 1, "b": 2, "c": 3}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("drugs.csv", index=False)


def test_a_study_is_locked_and_then_analysed():
    command("init drugs.csv --method multiarm --treatment drug --outcome y --covariates age,score")
    text = Path("study.toml").read_text() + "[candidates.anchored]\nanchor = 1\n"
    text += '[report.levels]\ndrug = { 1 = "Placebo" }\n'
    locked = run_study(text, "--design-only")
    results = run_study(text)
    design = dk.multiarm_match(DATA, "drug", dk.Mahalanobis(X), id="id")
    assert results["design"] == locked["design"]
    assert results["design"]["certificate"]["kind"] == "bounded"
    assert list(results["balance"]["by_arms"]) == ["2 vs 1", "3 vs 1", "3 vs 2"]
    assert [each["sets"] for each in results["candidates"]] == [40, 40]
    stored = pd.DataFrame(results["compare_arms"][0]["contrasts"]).set_index("contrast")
    pd.testing.assert_frame_equal(
        stored, dk.compare_arms(design, "y", adjust=X).to_frame(), rtol=1e-5
    )
    matched = dk.read_table("study-results/matched.csv")
    assert matched["set"].fillna(0).tolist() == design.labels.tolist()
    page = Path("study-results/report.html").read_text(encoding="utf-8")
    for words in ("1 (Placebo), 2, 3", "Balance for 3 vs 2", "for 3 vs 1", "Holm 1979"):
        assert words in page
    assert "does not measure its sensitivity" not in page
    assert "[[compare_arms]]" in run_study(text + '[[analysis]]\noutcome = "y"', status=2)


def test_match_and_then_analyze():
    # Few rows, since two runs may differ if the integer program comes near its time limit.
    data = DATA.groupby("drug").sample(frac=0.3, random_state=0)
    data.to_csv("drugs.csv", index=False)
    flags = "--treatment drug --anchor 2"
    command(f"match drugs.csv --method multiarm {flags} --covariates age,score --unmatched drop")
    analyze = f"analyze matched.csv --design arms {flags} --outcome y"
    found = strict_json(command(f"{analyze} --analysis arms --statistic huber_m --json").out)
    design = dk.multiarm_match(data, "drug", dk.Mahalanobis(X), anchor=2, unmatched="drop")
    assert design.certificate.proved_optimal
    result = dk.compare_arms(design, "y", statistic="huber_m")
    assert found["test"]["pvalue"] == pytest.approx(result.test().pvalue)
    assert found["population"] == "units like the 12 matched in 2, of 21"
    assert "3 vs 2, Γ = 1.5" in command(f"{analyze} --analysis arms --adjust age --gamma 1.5").out
    assert "--analysis arms" in command(analyze, status=2).err
    assert (
        "--design arms" in command("analyze matched.csv --treatment drug --outcome y", status=2).err
    )


def test_the_caliper_that_init_suggests_can_be_used():
    command("init drugs.csv --method multiarm --treatment drug --covariates age,score --anchor 1")
    text = Path("study.toml").read_text().replace("# calipers", "calipers")
    run_study(text.replace('on = "COLUMN"', 'on = "score"'), "--design-only")
    matched = dk.read_table("study-results/matched.csv").dropna(subset="set")
    anchors = matched[matched["drug"] == 1].set_index("set")["score"]
    assert (matched["score"] - matched["set"].map(anchors)).abs().max() <= 2
