"""The verdict on balance in distribution."""

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.design.balance.features import Features
from designkit.report.labels import Labels
from designkit.tables.covariates import read_covariate
from tests.claims import claims, covariates


def verdict(data):
    return dk.Design.from_groups(data, "z").balance(list(data.columns.drop("z"))).verdict


def test_equal_means_do_not_hide_the_zero_costs():
    data = claims(30_000)
    balance = dk.full_match(data, "z", dk.Propensity(covariates(data))).balance()
    assert balance.to_frame()["std_diff_after"].abs().max() < 0.1
    failure = balance.verdict.failures[0]
    assert (failure.aspect, failure.covariates, failure.label) == (
        "quantile",
        ("cost",),
        "cost ≤ 0",
    )
    assert not balance.verdict.passes and balance.verdict.sentence.code == "imbalanced"
    assert balance.verdict.sentence in balance.summary()


@pytest.mark.parametrize(
    ("change", "aspects", "names"),
    [
        (lambda a, b: a + 0.3, {"mean"}, ("a",)),
        (lambda a, b: a * 1.5, {"quantile", "spread"}, ("a",)),
        (lambda a, b: 0.6 * b + 0.8 * a, {"product"}, ("a", "b")),
    ],
)
def test_each_way_of_failing_is_named(change, aspects, names):
    a, b = np.random.default_rng(0).normal(size=(2, 4000))
    z = np.arange(4000) % 2
    found = verdict(pd.DataFrame({"z": z, "a": np.where(z, change(a, b), a), "b": b}))
    (failure,) = found.failures
    assert failure.aspect in aspects and failure.covariates == names
    assert found.to_frame()["fails"].tolist() == [True]


@pytest.mark.parametrize(("count", "share"), [(40, 0.5), (300, 0.1), (800, 0.5)])
def test_randomized_experiments_seldom_fail(count, share):
    data, random = claims(count, flags=3), np.random.default_rng(1)
    data = data.drop(columns="y")
    treated = np.arange(count) < share * count
    failed = [not verdict(data.assign(z=random.permutation(treated))).passes for _ in range(40)]
    assert np.mean(failed) <= 0.1


def test_a_small_sample_says_what_chance_explains():
    found = verdict(pd.DataFrame({"z": [0, 1] * 10, "age": np.arange(20)}))
    assert found.passes and found.sentence.code == "within_chance"
    assert found.within_chance[0].std_diff == pytest.approx(1 / np.arange(0, 20, 2).std(ddof=1))


def test_a_design_that_rests_on_one_control_fails():
    data = pd.DataFrame({"z": [0] * 50 + [1] * 50, "age": np.arange(100)})
    assert not dk.full_match(data, "z", dk.Euclidean("age")).balance().verdict.passes


def test_features_agree_with_plain_arithmetic():
    data = claims(600, flags=2)
    names = ["bmi", "cost", "race", "dx0"]
    design = dk.full_match(data, "z", dk.Mahalanobis(names))
    weights, treated = design.weights().to_numpy(), design.is_treated
    features = Features([read_covariate(data, name) for name in names], treated)
    found = pd.Series(features.std_diffs(weights), [each.label for each in features.features])
    table = design.balance().to_frame()["std_diff_after"]
    assert np.allclose(found[table.index], table)

    evenly = np.where(treated, 1 / treated.sum(), 1 / (~treated).sum())
    first, second = (v - np.average(v, weights=evenly) for v in (data.cost.rank(), data.dx0))
    for label, values in {"cost ≤ 0": 1.0 * (data.cost == 0), "cost × dx0": first * second}.items():
        means = [np.average(values[g], weights=weights[g]) for g in (treated, ~treated)]
        sd = np.sqrt((values[treated].var() + values[~treated].var()) / 2)
        assert found[label] == pytest.approx((means[0] - means[1]) / sd, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_constant_and_empty_columns_pass():
    data = pd.DataFrame({"z": [0, 1] * 20, "one": 0.1, "empty": np.nan, "level": "a"})
    assert verdict(data).sentence.code == "balanced"


def test_there_is_no_verdict_without_two_groups():
    data = claims(40)
    assert dk.nonbipartite_match(data, dk.Mahalanobis(["age"])).balance().verdict is None


def test_a_verdict_under_labels_equals_that_of_renamed_columns():
    data = claims(3000, flags=3)
    names = {name: name.upper() for name in ["age", "bmi", "cost", "visits", "dx0"]}
    balance = dk.Design.from_groups(data, "z").balance(list(names))
    plain = balance.verdict.to_frame()
    renamed = dk.Design.from_groups(data.rename(columns=names), "z").balance(list(names.values()))
    assert Labels(names).balance(balance).verdict.to_frame().equals(renamed.verdict.to_frame())
    assert len(plain) and balance.verdict.to_frame().equals(plain)
