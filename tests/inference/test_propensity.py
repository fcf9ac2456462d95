"""The conditional test given a logit propensity model, and Robins's offset."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import designkit as dk
from tests.inference.studies import design_of, every_assignment, simulate


def discrete(shapes, seed):
    data = simulate(shapes, seed)
    return data.assign(a=(data["x"] > 0) * 1, b=np.arange(len(data)) % 3 / 10)


def offsets(data, kind):
    ranks = data["y"].rank()
    return ranks / (len(data) - 1) if kind == "rank" else data["y"] / data["y"].std()


@pytest.mark.parametrize(("gamma", "offset"), [(1, "rank"), (2, "rank"), (3, "linear")])
@pytest.mark.parametrize("statistic", ["rank_sum", "mean"])
def test_the_exact_test_equals_enumeration(statistic, gamma, offset):
    for seed in range(3):
        data = discrete([(7, 9)], seed)
        covariates, z = data[["a", "b"]].to_numpy(), data["z"].to_numpy()
        assignments = every_assignment(data)
        assignments = assignments[np.isclose(assignments @ covariates, z @ covariates).all(axis=1)]
        scores = (data["y"].rank() if statistic == "rank_sum" else data["y"]).to_numpy()
        weights = gamma ** (assignments @ offsets(data, offset).to_numpy())
        excess = (z - assignments) @ scores
        mean = np.average(excess, weights=weights)
        deviate = mean / math.sqrt(np.average((excess - mean) ** 2, weights=weights))
        analysis = dk.analyze(
            design_of(data), "y", statistic=statistic, propensity=["a", "b"], offset=offset
        )
        exact, simulated = (
            analysis.test(gamma=gamma, alternative="greater", method=method)
            for method in ("exact", "monte_carlo")
        )
        assert exact.pvalue == pytest.approx(np.average(excess < 1e-9, weights=weights))
        assert exact.deviate == pytest.approx(deviate)
        assert simulated.pvalue == pytest.approx(exact.pvalue, abs=0.02)


def test_a_saturated_model_is_the_stratified_test():
    data = discrete([(15, 20)], 0)
    conditional = dk.analyze(design_of(data), "rounded", statistic="mean", propensity="a")
    strata = dk.analyze(dk.Design.from_sets(data, "a", "z"), "rounded", statistic="mean")
    assert conditional.test(method="exact").pvalue == pytest.approx(
        strata.test(method="exact").pvalue
    )


@pytest.mark.parametrize("offset", ["rank", "linear"])
@pytest.mark.parametrize("gamma", [1, 1.7])
def test_the_large_sample_test_equals_statsmodels(gamma, offset):
    data = simulate([(50, 70)], 1)
    matrix = sm.add_constant(data[["x", "v"]].assign(score=data["y"].rank()))
    analysis = dk.analyze(design_of(data), "y", propensity=["x", "v"], offset=offset)
    for alternative, sign in (("greater", 1), ("less", -1)):
        fixed = sign * math.log(gamma) * offsets(data, offset)
        expected = sm.Logit(data["z"], matrix, offset=fixed).fit(disp=0).tvalues["score"]
        test = analysis.test(gamma=gamma, alternative=alternative)
        assert (test.method, test.deviate) == ("normal", pytest.approx(expected))


def test_the_threshold_offset_is_near_rosenbaums_bound_without_covariates():
    data = simulate([(300, 300)], 2, effect=0.8).assign(one=1)
    logit, permutation = (
        dk.analyze(design_of(data), "y", propensity=propensity) for propensity in ("one", None)
    )
    assert logit.sensitivity_value() == pytest.approx(permutation.sensitivity_value(), rel=0.01)
    assert logit.estimate(2).low == pytest.approx(permutation.estimate(2).low, abs=0.01)


def test_scores_that_separate_the_groups_are_strong_evidence():
    data = simulate([(15, 15)], 0, effect=50)
    analysis = dk.analyze(design_of(data), "y", propensity="v")
    assert analysis.test().pvalue < 1e-4
    found = analysis.confidence_set(0.99)
    assert 47 < found.low < 50 < found.high < 53


def test_auto_is_exact_only_for_small_discrete_data():
    small, large = discrete([(12, 14)], 0), discrete([(60, 70)], 0)
    for data, propensity, method in [
        (small, "a", "exact"),
        (small, "x", "normal"),
        (large, "a", "normal"),
    ]:
        assert dk.analyze(design_of(data), "y", propensity=propensity).test().method == method
    with pytest.raises(dk.InputError, match="discrete"):
        dk.analyze(design_of(small), "y", propensity="x").test(method="exact")


def test_separation_by_the_covariates_is_reported():
    data = simulate([(20, 25)], 0)
    data["only_treated"] = data.index < 4
    with pytest.warns(dk.DesignkitWarning, match="4 rows"):
        partly = dk.analyze(
            design_of(data), "y", propensity=["only_treated", "x"], statistic="mean"
        )
    rest = dk.analyze(design_of(data[4:]), "y", propensity="x", statistic="mean")
    assert partly.test().deviate == pytest.approx(rest.test().deviate)
    with pytest.raises(dk.InputError, match="separate"):
        dk.analyze(design_of(data.assign(u=data["z"] + data["x"] / 100)), "y", propensity="u")


def test_the_model_removes_an_overt_bias():
    random = np.random.default_rng(0)
    x = random.normal(size=1500)
    z = random.random(1500) < 1 / (1 + np.exp(-x))
    data = pd.DataFrame({"set": 1, "x": x, "z": z, "y": np.exp(x) + z + random.normal(size=1500)})
    assert 1 not in dk.analyze(design_of(data), "y").confidence_set()
    assert 1 in dk.analyze(design_of(data), "y", propensity="x").confidence_set()
