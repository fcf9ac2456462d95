from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designkit as dk
from tests.claims import claims


def test_agrees_with_every_permutation_of_a_weighted_design():
    data = pd.DataFrame(
        {
            "z": [1, 0, 0, 0, 1, 1, 0],
            "s": [1, 1, 1, 1, 2, 2, 2],
            "x": [3.0, 1, 0, 2, 7, 4, 2],
            "kind": list("abbcacb"),
        }
    )
    check = dk.Design.from_sets(data, "s", "z").balance(["x", "kind"])
    check = check.randomization_check(n_draws=40_000)
    contrast = np.array([1, -1 / 3, -1 / 3, -1 / 3, 1, 1, -2]) / 3
    columns = np.column_stack([data["x"], data["kind"] == "a", data["kind"] == "b"])
    gaps = np.array([contrast @ columns[list(order)] for order in permutations(range(7))])
    table = check.to_frame()
    results = [(check.statistic, check.pvalue), *table[["statistic", "pvalue"]].to_numpy()]
    for block, (statistic, pvalue) in zip(([0, 1, 2], [0], [1, 2]), results, strict=True):
        part = gaps[:, block]
        lengths = np.einsum("ij,jk,ik->i", part, np.linalg.inv(part.T @ part / len(part)), part)
        assert statistic == pytest.approx(lengths[0])
        assert pvalue == pytest.approx((lengths >= lengths[0] - 1e-9).mean(), abs=0.01)
    assert (check.df, table["df"].tolist()) == (3, [1, 2])


def test_a_category_in_two_groups_gives_pearsons_chi_square():
    people = dk.datasets.simulated_cohort(400)
    balance = dk.Design.from_groups(people, "degree").balance("region")
    check = balance.randomization_check(method="normal")
    pearson = stats.chi2_contingency(pd.crosstab(people["degree"], people["region"]))
    assert check.statistic == pytest.approx(pearson.statistic * 399 / 400)
    assert check.pvalue == pytest.approx(stats.chi2.sf(check.statistic, 3))


@pytest.mark.parametrize("method", ["monte_carlo", "normal"])
def test_pvalues_are_uniform_in_randomized_experiments(method):
    people = dk.datasets.simulated_cohort(200)
    random, pvalues = np.random.default_rng(1), []
    for _ in range(120):
        design = dk.Design.from_groups(people.assign(z=random.permutation(200) < 80), "z")
        balance = design.balance(["father_educ", "region"])
        check = balance.randomization_check(n_draws=199, method=method, seed=len(pvalues))
        pvalues.append([check.pvalue, check.to_frame()["pvalue_quintiles"].iloc[0]])
    assert stats.kstest(pvalues, "uniform").pvalue.min() > 0.01


def test_quintiles_see_a_difference_in_spread_that_means_miss():
    x = np.linspace(-1, 1, 100)
    data = pd.DataFrame({"z": np.repeat([1, 0], 100), "x": np.concatenate([x, 4 * x])})
    check = dk.Design.from_groups(data, "z").balance("x").randomization_check()
    assert check.pvalue == 1
    assert check.to_frame().at["x", "pvalue_quintiles"] == 1 / 2001
    assert "quintiles of x, p is below 0.01" in str(check)


def test_units_and_redundant_columns_change_nothing():
    people = dk.datasets.simulated_cohort(300)
    people = people.assign(big=1e9 + 1e4 * people["iq"], south=people["region"] == "south", one=1)
    design = dk.Design.from_groups(people, "degree")
    plain = design.balance(["iq", "region"]).randomization_check(n_draws=1)
    padded = design.balance(["big", "iq", "region", "south", "one"]).randomization_check(n_draws=1)
    assert (padded.statistic, padded.df) == pytest.approx((plain.statistic, 4))


def test_a_large_design_takes_the_limit_and_says_so():
    design = dk.Design.from_groups(dk.datasets.simulated_cohort(20_001), "degree")
    check = design.balance("iq").randomization_check()
    assert (check.method, check.n_draws) == ("normal", 0)
    assert "chi-square limit" in str(check)


@pytest.mark.parametrize(
    "covariate, options, message",
    [("iq", {"n_draws": 0}, "n_draws"), ("iq", {"method": "x"}, "method"), ("name", {}, "'name'")],
)
def test_bad_requests_are_named(covariate, options, message):
    people = dk.datasets.simulated_cohort(2100).assign(name=[f"p{k}" for k in range(2100)])
    with pytest.raises(dk.InputError, match=message):
        dk.Design.from_groups(people, "degree").balance(covariate).randomization_check(**options)


def test_skewed_tied_and_missing_columns_give_the_dense_quadratic_form():
    data = claims(900, flags=2)
    names = ["cost", "race", "bmi", "visits", "dx0"]
    balance = dk.Design.from_groups(data, "z").balance(names)
    dense = pd.get_dummies(data[names], drop_first=True).assign(unknown=data["bmi"].isna())
    dense = dense.fillna(dense["bmi"].mean()).astype(float)
    treated = data["z"] == 1
    gaps = dense[treated].mean() - dense[~treated].mean()
    variance = dense.cov() * (1 / treated.sum() + 1 / (~treated).sum())
    check = balance.randomization_check(method="normal")
    assert check.statistic == pytest.approx(gaps @ np.linalg.solve(variance, gaps))
    assert check.df == dense.shape[1]
