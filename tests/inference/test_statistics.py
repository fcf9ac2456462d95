"""Scores, ties and extreme numbers."""

import itertools

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.inference.fits import FITS
from designkit.inference.statistics import STATISTICS
from tests.inference.studies import (
    SHAPES,
    design_of,
    differences,
    scores_by_definition,
    simulate,
)

CONTINUOUS = ["aligned_rank", "rank_sum", "huber_m", "mean", "stephenson"]


@pytest.mark.parametrize(("m", "m1", "m2"), [(1, 1, 1), (2, 2, 2), (5, 5, 5), (6, 3, 5), (9, 1, 2)])
def test_a_u_statistic_is_its_average_over_subsets(m, m1, m2):
    values = np.random.default_rng(m).normal(0.5, 1, 9)
    by_size = sorted(values, key=abs)
    counts = [
        sum(d > 0 for d in subset[m1 - 1 : m2]) for subset in itertools.combinations(by_size, m)
    ]
    statistic = {"name": "u_statistic", "m": m, "m1": m1, "m2": m2}
    test = dk.analyze(differences(values), "y", statistic=statistic).test()
    assert test.statistic == pytest.approx(np.mean(counts))


def test_stephenson_for_two_groups_counts_subsets_topped_by_a_treated_unit():
    data = simulate([(5, 6)], 0)
    tops = [subset[-1] for subset in itertools.combinations(data.sort_values("y")["z"], 4)]
    test = dk.analyze(design_of(data), "y", statistic={"name": "stephenson", "m": 4}).test()
    assert test.statistic == pytest.approx(np.mean(tops))


@pytest.mark.parametrize("outcome", ["y", "rounded"])
def test_huber_m_in_large_strata_and_with_an_outlier(outcome):
    data = simulate([(150, 170), (40, 3), (1, 1)], 0)
    data.loc[5, outcome] = -1e17
    data = data.sample(frac=1, random_state=0)
    groups = data[data["set"] == 0]
    for frame in (groups, data.drop(index=5)):
        expected = scores_by_definition(frame, outcome, "huber_m") @ frame["z"]
        test = dk.analyze(design_of(frame), outcome, statistic="huber_m").test()
        assert test.statistic == pytest.approx(expected)


@pytest.mark.parametrize("statistic", ["huber_m", "rank_sum", "aligned_rank"])
@pytest.mark.parametrize("kind", SHAPES)
def test_how_wild_an_outlier_is_changes_nothing_for_a_robust_statistic(kind, statistic):
    data = simulate(SHAPES[kind] * (1 if kind == "groups" else 3), 0)
    results = []
    for outlier in (1e3, 1e9):
        data.loc[0, "y"] = outlier
        results.append(dk.analyze(design_of(data), "y", statistic=statistic).sensitivity([1, 1.5]))
    pd.testing.assert_frame_equal(*results, atol=1e-6)


def test_values_that_differ_by_rounding_are_ties():
    exact = dk.analyze(differences([3, -3, 0, 2, 2, 7]), "y").test()
    noisy = [0.1 + 0.2, -0.3, 0.1 + 0.2 - 0.3, 1000.3 - 1000.1, 0.2, 0.7]
    assert dk.analyze(differences(noisy), "y").test() == exact


@pytest.mark.parametrize("statistic", CONTINUOUS)
@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize(
    ("unit", "origin", "dtype"),
    [(0.1, 0, float), (1e-30, 0, float), (1e40, 0, float), (0.1, 1e7, float), (0.1, 50, "float32")],
)
def test_units_and_origin_change_no_tie(kind, statistic, unit, origin, dtype):
    data = simulate(SHAPES[kind], 1)
    data["moved"] = (origin + unit * data["rounded"]).astype(dtype)
    whole, moved = (
        dk.analyze(design_of(data), y, statistic=statistic) for y in ("rounded", "moved")
    )
    for method in ("normal", "exact"):
        expected = whole.test(1, method=method).pvalue
        assert moved.test(unit, method=method).pvalue == pytest.approx(expected, rel=1e-6)
    assert moved.estimate().low / unit == pytest.approx(whole.estimate().low, abs=1e-5)
    low = whole.confidence_set(method="normal").low
    assert moved.confidence_set(method="normal").low / unit == pytest.approx(low, abs=1e-5)


@pytest.mark.parametrize("statistic", ["aligned_rank", "rank_sum", "mean", "mantel_haenszel"])
@pytest.mark.parametrize("kind", SHAPES)
def test_a_constant_outcome_is_no_evidence(kind, statistic):
    analysis = dk.analyze(
        design_of(simulate(SHAPES[kind], 0).assign(y=1)), "y", statistic=statistic
    )
    for method, gamma in itertools.product(["auto", "exact", "normal", "monte_carlo"], [1, 2]):
        test = analysis.test(gamma=gamma, alternative="greater", method=method)
        assert (test.pvalue, test.pvalue_lower, test.deviate) == (1, 1, 0)
    assert 0 in analysis.confidence_set()


@pytest.mark.parametrize("kind", ["pairs", "sets"])
def test_a_rare_binary_outcome_is_refused_by_huber_m_with_a_suggestion(kind):
    data = simulate(SHAPES[kind] * 5, 0)
    analysis = dk.analyze(design_of(data), data.index % 25 == 0, statistic="huber_m")
    for call in (analysis.test, analysis.estimate, analysis.confidence_set):
        with pytest.raises(dk.InputError, match=r"scale of huber_m is zero.*mantel_haenszel"):
            call()
    assert "scale of huber_m is zero" in analysis.summary()


def test_the_output_names_its_estimator_and_offers_the_mean():
    design = differences([1, 2, 3, 4, 90])
    estimate = dk.analyze(design, "y").estimate()
    assert estimate.low == 3
    assert "Hodges-Lehmann" in estimate.summary() and "mean difference is 20" in estimate.summary()
    assert "mean difference is 20" in dk.analyze(design, "y").summary()
    mean = dk.analyze(design, "y", statistic="mean").estimate()
    assert (mean.low, mean.estimator) == (20, "mean difference")


def test_the_log_scale_gives_a_ratio():
    data = simulate(SHAPES["sets"], 0)
    logged = dk.analyze(design_of(data), np.exp(data["y"]), scale="log")
    plain = dk.analyze(design_of(data), "y")
    assert logged.estimate().ratio[0] == pytest.approx(np.exp(plain.estimate().low))
    assert "ratio" in logged.confidence_set().summary()
    with pytest.raises(dk.InputError, match="scale='log'"):
        _ = plain.estimate().ratio


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.filterwarnings("ignore:Most responses are tied")
def test_every_statistic_works_with_every_fit_dose_gamma_and_method(kind, name):
    design, statistic = design_of(simulate(SHAPES[kind], 0)), STATISTICS[name]
    outcome = "event" if statistic.binary else "y"
    if statistic.pairs_only and kind != "pairs":
        with pytest.raises(dk.InputError, match="for matched pairs"):
            dk.analyze(design, outcome, statistic=name)
        return
    for fit, dose in itertools.product(FITS, [None, "w"]):
        analysis = dk.analyze(
            design, outcome, statistic=name, adjust="x", fit=fit, dose=dose, draws=2000
        )
        exact, simulated = (
            analysis.test(0.1, alternative="greater", method=m) for m in ("exact", "monte_carlo")
        )
        assert simulated.pvalue == pytest.approx(exact.pvalue, abs=0.04)
        for method in ("auto", "normal", "monte_carlo"):
            unbiased, biased = (
                analysis.test(0.1, gamma=gamma, alternative="greater", method=method)
                for gamma in (1, 3)
            )
            assert biased.pvalue_lower <= unbiased.pvalue < biased.pvalue
