"""A design is saved and reviewed with no outcome, and analysed later."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from designkit.study.hashing import column_hashes
from designkit.study.load import load_study
from tests.cli.running import command, run_study, strict_json

VERSION_1 = Path(__file__).with_name("version1")
STUDY = """version = 1
[data]
file = "men.csv"
[[analysis]]
outcome = "log_wage"
[design]
treatment = "ba"
id = "id"
covariates = ["iq", "band"]
"""
SAVED = Path("study-results/design.json")


@pytest.fixture
def no_matching(monkeypatch):
    return lambda: monkeypatch.setattr("designkit.study.run.build_design", None)


def test_no_outcome_is_in_sight(men):
    assert run_study(STUDY, "--design-only")["analysis"] == []
    assert list(pd.read_csv("study-results/matched.csv")) == [
        "id",
        "iq",
        "ba",
        "band",
        "set",
        "weight",
    ]
    assert "log_wage" not in Path("study-results/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("without_plots")
class TestLockedDesign:
    @pytest.fixture(autouse=True)
    def locked(self, men, without_plots):
        men.drop(columns="log_wage").to_csv("men.csv", index=False)
        run_study(STUDY, "--design-only")
        men.to_csv("men.csv", index=False)

    def test_outcome_arrives_later_in_another_format(self, men, no_matching):
        command("run study.toml --out other")
        expected = strict_json(Path("other/results.json").read_text())
        men.rename(columns=str.upper).to_excel("men.xlsx", index=False)
        no_matching()
        results = run_study(STUDY.replace("men.csv", "men.xlsx"))
        assert results["design"] == expected["design"] | {"locked": True}
        assert results["analysis"][0]["test"] == expected["analysis"][0]["test"]

    def test_changed_option_is_named(self):
        changed = STUDY + "max_controls = 5"
        assert "changed since: design.max_controls" in run_study(changed, status=2)
        assert run_study(changed, "--design-only")["design"]["locked"]
        assert not run_study(STUDY, "--rematch")["design"]["locked"]

    def test_changed_data_is_named(self, men):
        men.loc[3, "iq"] += 1
        men.to_csv("men.csv", index=False)
        assert "the values of 'iq'" in run_study(STUDY, status=2)
        men[1:].to_csv("men.csv", index=False)
        assert "the number of rows" in run_study(STUDY, status=2)

    @pytest.mark.parametrize(
        ("edit", "message"),
        [
            (lambda stored: stored["design"]["set"].reverse(), "sets have been edited"),
            (lambda stored: stored.update(format_version=2), "Upgrade"),
            (lambda stored: stored.pop("recipe"), "recipe is required"),
            (dict.clear, "not a design saved by designkit"),
        ],
    )
    def test_damaged_file_is_refused(self, edit, message):
        stored = strict_json(SAVED.read_text())
        edit(stored)
        SAVED.write_text(json.dumps(stored))
        assert message in run_study(STUDY, status=2)


def hashed(values, dtype=None):
    return column_hashes(pd.DataFrame({"x": pd.Series(values, dtype=dtype)}), ["x"])


def test_hash_follows_values_not_storage():
    assert hashed([0, 1, None], "Int64") == hashed([-0.0, 1.0, None]) != hashed([0, 1, 0])
    assert hashed(["b", "a"]) == hashed(["b", "a"], "category") != hashed(["a", "b"])


def shape(value):
    """The paths of the keys in a JSON value."""
    if isinstance(value, list):
        return {path for item in value for path in shape(item)}
    if isinstance(value, dict):
        return {(key, *path) for key, item in value.items() for path in {(), *shape(item)}}
    return set()


def test_files_of_version_1_still_open(tmp_path, without_plots, no_matching):
    """Never regenerate the files in version1: they stand for what users have stored."""
    folder = shutil.copytree(VERSION_1, tmp_path / "study")
    stored = strict_json((folder / "study-results/results.json").read_text())
    no_matching()
    command("run", folder / "study.toml")
    results = strict_json((folder / "study-results/results.json").read_text())
    assert shape(stored) <= shape(results)
    assert results["design"] == stored["design"]
    now, then = results["analysis"][0], stored["analysis"][0]
    for part, key in [("test", "pvalue"), ("estimate", "low"), ("confidence_set", "high")]:
        assert now[part][key] == pytest.approx(then[part][key], rel=1e-6)


def test_keys_of_version_1_keep_their_defaults():
    stored = strict_json((VERSION_1 / "every_section.json").read_text())

    def holds(now, then):
        if isinstance(then, dict):
            return all(holds(now[key], value) for key, value in then.items())
        return all(map(holds, now, then)) if isinstance(then, list) and then else now == then

    assert holds(load_study(VERSION_1 / "every_section.toml").options(), stored)


def test_levels_kept_apart_are_not_mistaken_for_the_merged_ones():
    assert hashed(["Aa", "aa"], "category") != hashed(["Aa", "aa"], object)
    assert hashed(["1.10", "2"], "category") != hashed(["1.10", "2"], object)
    assert hashed(["Aa", "bb"], "category") == hashed(["Aa", "bb"], object)
