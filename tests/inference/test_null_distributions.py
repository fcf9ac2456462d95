"""P-values and their bounds, against every assignment and every hidden bias."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designkit as dk
from designkit.inference.nulls.hypergeometric import moment_table
from tests.inference.studies import (
    chances_under_every_bias,
    design_of,
    differences,
    every_assignment,
    scores_by_definition,
    simulate,
)

ANY_DESIGN = ["aligned_rank", "rank_sum", "mean", "huber_m"]
SMALL_SETS = [(1, 2), (3, 1), (2, 2)]


def tails(data, outcome, statistic, chances, assignments):
    """Both tails, under each column of `chances`."""
    scores = scores_by_definition(data, outcome, statistic)
    excess = assignments @ scores - scores @ data["z"].to_numpy()
    return {"greater": (excess > -1e-9) @ chances, "less": (excess < 1e-9) @ chances}


@pytest.mark.parametrize("outcome", ["y", "rounded"])
@pytest.mark.parametrize("statistic", ANY_DESIGN)
@pytest.mark.parametrize(
    "shapes", [[(1, 1)] * 9, [(1, 2), (3, 1), (1, 1), (2, 3), (4, 2)], [(5, 8)], [(9, 3)]]
)
def test_exact_pvalues_and_moments_equal_enumeration(shapes, statistic, outcome):
    for seed in range(3):
        data = simulate(shapes, seed)
        assignments = every_assignment(data)
        uniform = np.full(len(assignments), 1 / len(assignments))
        expected = tails(data, outcome, statistic, uniform, assignments)
        expected["two-sided"] = min(1, 2 * min(expected.values()))
        analysis = dk.analyze(design_of(data), outcome, statistic=statistic)
        for alternative, pvalue in expected.items():
            test = analysis.test(alternative=alternative, method="exact")
            assert test.pvalue == test.pvalue_lower == pytest.approx(pvalue, rel=1e-11)
        scores = scores_by_definition(data, outcome, statistic)
        sums, observed = assignments @ scores, scores @ data["z"]
        assert test.deviate == pytest.approx((observed - sums.mean()) / sums.std(), abs=1e-9)
        if statistic != "mean":
            moments = (test.statistic, test.expectation, test.variance)
            assert moments == pytest.approx((observed, sums.mean(), sums.var()), abs=1e-9)


@pytest.mark.parametrize(
    ("shapes", "statistic", "outcome"),
    [
        *itertools.product([[(1, 1)] * 6], ["signed_rank", "sign", *ANY_DESIGN], ["y", "rounded"]),
        *itertools.product([[(4, 6)], [(7, 2)]], ["rank_sum", "mean"], ["y", "rounded"]),
        *itertools.product([[(1, 1)] * 6, SMALL_SETS, [(4, 6)]], ["mantel_haenszel"], ["event"]),
    ],
)
def test_exact_bounds_are_the_extremes_over_all_hidden_biases(shapes, statistic, outcome):
    for seed, gamma in enumerate([1.3, 2, 7]):
        data = simulate(shapes, seed)
        assignments = every_assignment(data)
        chances = chances_under_every_bias(assignments, gamma)
        analysis = dk.analyze(design_of(data), outcome, statistic=statistic)
        for alternative, pvalues in tails(data, outcome, statistic, chances, assignments).items():
            test = analysis.test(gamma=gamma, alternative=alternative, method="exact")
            assert test.pvalue == pytest.approx(pvalues.max(), rel=1e-10)
            assert test.pvalue_lower == pytest.approx(pvalues.min(), rel=1e-10)


@pytest.mark.parametrize("outcome", ["y", "rounded"])
@pytest.mark.parametrize("seed", range(8))
def test_normal_bounds_for_sets_against_all_hidden_biases(seed, outcome):
    data, gamma = simulate(SMALL_SETS, seed, effect=4), 2.0
    assignments = every_assignment(data)
    chances = chances_under_every_bias(assignments, gamma)
    sums = assignments @ scores_by_definition(data, outcome, "aligned_rank")
    means = sums @ chances
    variances = sums**2 @ chances - means**2
    separable, joint = (
        dk.analyze(design_of(data), outcome, bound=bound).test(gamma=gamma, alternative="greater")
        for bound in ("separable", "joint")
    )
    assert separable.expectation == pytest.approx(means.max())
    assert separable.variance == pytest.approx(variances[means > means.max() - 1e-9].max())
    least = ((separable.statistic - means) / np.sqrt(variances)).min()
    assert least > 0
    assert least - 0.002 < joint.deviate <= least + 1e-12 <= separable.deviate + 2e-12


@pytest.mark.parametrize(
    ("shapes", "gamma"),
    [([(1, 1)] * 15, 1), ([(1, 1)] * 15, 2), (SMALL_SETS * 3, 1), ([(8, 9)], 1), ([(8, 9)], 2)],
)
def test_monte_carlo_is_seeded_and_near_the_exact_answer(shapes, gamma):
    design = design_of(simulate(shapes, 4, effect=0.5))
    exact = dk.analyze(design, "y").test(gamma=gamma, alternative="greater", method="exact")
    first, again, other = (
        dk.analyze(design, "y", draws=40_000, seed=seed).test(
            gamma=gamma, alternative="greater", method="monte_carlo"
        )
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first.method == "monte_carlo"
    assert first.pvalue == pytest.approx(exact.pvalue, abs=0.01)
    assert first.pvalue_lower == pytest.approx(exact.pvalue_lower, abs=0.01)


def test_monte_carlo_for_sets_with_bias_agrees_with_the_normal_bound():
    analysis = dk.analyze(design_of(simulate(SMALL_SETS * 30, 0, effect=0.3)), "y")
    normal, simulated = (
        analysis.test(gamma=1.3, alternative="greater", method=method)
        for method in ("normal", "monte_carlo")
    )
    assert 0.02 < normal.pvalue < 0.98
    assert simulated.pvalue == pytest.approx(normal.pvalue, abs=0.015)
    assert simulated.pvalue_lower == pytest.approx(normal.pvalue_lower, abs=0.015)


def test_a_monte_carlo_pvalue_is_never_zero():
    analysis = dk.analyze(differences(np.arange(1, 60)), "y", draws=999)
    assert analysis.test(alternative="greater", method="monte_carlo").pvalue == 0.001
    with pytest.raises(dk.InputError, match="draws"):
        analysis.confidence_set(0.9999, method="monte_carlo")


def test_tiny_pvalues_keep_their_precision():
    values = np.arange(1.0, 401)
    values[2] *= -1
    # The sets of ranks that sum to at most 3: {}, {1}, {2}, {3} and {1, 2}.
    for gamma in (1, 3):
        kept, lost = Fraction(gamma, 1 + gamma), Fraction(1, 1 + gamma)
        expected = float(kept**400 + 3 * kept**399 * lost + kept**398 * lost**2)
        for sign, alternative in ((1, "greater"), (-1, "less")):
            analysis = dk.analyze(differences(sign * values), "y")
            test = analysis.test(gamma=gamma, alternative=alternative, method="exact")
            assert test.pvalue == pytest.approx(expected, rel=1e-11, abs=0)
    normal = dk.analyze(differences(values), "y").test(method="normal")
    assert normal.pvalue == pytest.approx(2 * stats.norm.sf(normal.deviate), rel=1e-12, abs=0)
    assert 0 < normal.pvalue < 1e-60
    apart = pd.DataFrame({"set": 1, "z": np.arange(120) >= 50, "y": np.arange(120)})
    test = dk.analyze(design_of(apart), "y").test(alternative="greater", method="exact")
    assert test.pvalue == pytest.approx(1 / math.comb(120, 50), rel=1e-11, abs=0)


def test_many_zeros_and_ties_use_the_scores_observed():
    values = [0] * 7 + [1, 1, 1, -1, 2, 2]
    test = dk.analyze(differences(values), "y").test(alternative="greater")
    # The zeros take ranks 1 to 7, the ones share 9.5 and the twos 12.5.
    assert (test.statistic, test.expectation) == (53.5, 31.5)
    assert test.variance == (4 * 9.5**2 + 2 * 12.5**2) / 4
    assert (test.method, test.pvalue) == ("exact", pytest.approx(5 / 64))


def test_exact_binary_tests_reach_large_studies():
    values = np.repeat([1, -1, 0], [30_400, 29_000, 50_000])
    test = dk.analyze(differences(values), "y", statistic="mcnemar").test(alternative="greater")
    assert (test.method, test.pvalue) == (
        "exact",
        pytest.approx(stats.binom.sf(30_399, 59_400, 0.5)),
    )
    counts = [300, 2700, 420, 6580]
    data = pd.DataFrame(
        {"set": 1, "z": np.repeat([1, 1, 0, 0], counts), "y": np.repeat([1, 0, 1, 0], counts)}
    )
    analysis = dk.analyze(design_of(data), "y", statistic="mantel_haenszel")
    test = analysis.test(gamma=1.5, alternative="greater")
    expected = stats.nchypergeom_fisher.pmf(np.arange(300, 721), 10_000, 720, 3000, 1.5).sum()
    assert (test.method, test.pvalue) == ("exact", pytest.approx(expected))


def test_auto_picks_by_cost_and_exact_refuses_what_it_cannot_do():
    random = np.random.default_rng(0)
    for size, statistic, method in [
        (150, "signed_rank", "exact"),
        (2000, "signed_rank", "normal"),
        (20, "huber_m", "exact"),
        (60, "huber_m", "normal"),
    ]:
        analysis = dk.analyze(differences(random.normal(size=size)), "y", statistic=statistic)
        assert analysis.test().method == analysis.test(gamma=2).method == method
    with pytest.raises(dk.InputError, match="too large"):
        analysis.test(method="exact")
    sets = dk.analyze(design_of(simulate(SMALL_SETS, 0)), "y")
    assert list(sets.sensitivity([1, 2])["method"]) == ["exact", "normal"]
    with pytest.raises(dk.InputError, match="large-sample"):
        sets.test(gamma=2, method="exact")


@pytest.mark.parametrize("gamma", [1.001, 3, 500])
@pytest.mark.parametrize(("size", "chosen"), [(7, 5), (300, 40), (20_000, 9_000)])
def test_moments_of_the_number_of_favoured_units_treated(size, chosen, gamma):
    table = moment_table(np.array([size]), np.array([chosen]), float(gamma))
    for high in (1, size // 3, size // 2, size - 1):
        counts = np.arange(max(0, chosen + high - size), min(chosen, high) + 1)
        logs = stats.hypergeom.logpmf(counts, size, high, chosen) + counts * math.log(gamma)
        weights = np.exp(logs - logs.max())
        mean = np.average(counts, weights=weights)
        assert table[high, 0] == pytest.approx(mean, rel=1e-9)
        variance = np.average((counts - mean) ** 2, weights=weights)
        assert table[high, 1] == pytest.approx(variance, rel=1e-6)
