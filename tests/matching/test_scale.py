"""Larger and awkward problems, against SciPy's dense solver where it can follow."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import designkit as dk
from tests.matching.helpers import X


def assignment(matrix):
    return matrix[linear_sum_assignment(matrix)].sum()


@pytest.mark.parametrize(("dimensions", "shift"), [(1, 1), (2, 2), (6, 0.5), (6, 1.5), (40, 0.2)])
@pytest.mark.parametrize("n_controls", [700, 1500])
def test_pairs_equal_scipy(cohort, dimensions, shift, n_controls):
    data = cohort(700, n_controls, dimensions, shift)
    x = data.filter(like="x")
    design = dk.pair_match(data, "z", dk.Euclidean(x.columns))
    expected = assignment(cdist(x[data.z == 1], x[data.z == 0]))
    assert design.total_distance == pytest.approx(expected, rel=1e-9)
    assert design.verify().pairs_stored < 0.15 * design.certificate.pairs_considered


def test_tiny_distances_on_one_covariate(cohort):
    data = cohort(1000, 9000, 1, 0).assign(x0=lambda d: d.x0 * 1e-9)
    design = dk.pair_match(data, "z", dk.Euclidean("x0"))
    expected = assignment(cdist(data.loc[data.z == 1, ["x0"]], data.loc[data.z == 0, ["x0"]]))
    assert design.total_distance == pytest.approx(expected, rel=1e-9, abs=0)
    assert design.verify().gap < 1e-6


@pytest.mark.parametrize("orders", [6, 30, 250])
@pytest.mark.parametrize("size", [12, 120])
def test_distances_over_many_orders_of_magnitude(orders, size):
    data = pd.DataFrame({"z": np.arange(2 * size + 5) < size})
    for seed in range(5):
        matrix = 10 ** np.random.default_rng(seed).uniform(-orders, orders, (size, size + 5))
        design = dk.pair_match(data, "z", dk.Precomputed(matrix))
        assert design.total_distance == pytest.approx(assignment(matrix), rel=1e-6, abs=0)
        assert design.verify().gap < 1e-6


def test_more_than_two_billion_pairs_with_heavy_ties(cohort):
    data = cohort(60_000, 90_000, 1).round(1)
    design = dk.full_match(data, "z", dk.Euclidean("x0"))
    assert design.verify().pairs_considered == 5_400_000_000
    assert design.certificate.pairs_stored < 200
    assert design.sets.notna().all()


HARD = {
    "caliper": (dk.pair_match, {"calipers": dk.Caliper("x0", 0.05), "unmatched": "drop"}),
    "restricted": (
        dk.full_match,
        {
            "max_controls": 3,
            "max_treated": 2,
            "calipers": dk.Caliper("x0", 0.2),
            "unmatched": "drop",
        },
    ),
    "n_controls": (dk.full_match, {"max_controls": 2, "max_treated": 2, "n_controls": 1500}),
    "n_pairs": (dk.pair_match, {"n_pairs": 1200, "exact": "site"}),
    "near_exact": (dk.pair_match, {"near_exact": "skewed"}),
    "refined": (dk.pair_match, {"fine_balance": ["skewed", ["skewed", "site"]]}),
}


@pytest.mark.parametrize("columns", [X[:1], X], ids=len)
@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("name", HARD)
def test_long_journeys_take_few_rounds(cohort, name, columns, digits):
    data = cohort(1500, 3000).round(digits).assign(skewed=lambda d: d.x1 + 2 * d.z > 1)
    match, options = HARD[name]
    certificate = match(data, "z", dk.Euclidean(columns), **options).verify()
    assert certificate.gap < 1e-6
    assert certificate.rounds < 50


def test_fine_balance_is_met_or_its_least_imbalance_reported(cohort):
    data = cohort(300, 1200)
    design = dk.pair_match(data, "z", dk.Euclidean(X), controls=2, fine_balance="site")
    table = pd.crosstab(data.site[design.sets.notna()], data.z)
    assert (table[0] == 2 * table[1]).all()
    assert "met in all 3 categories" in str(design)
    scarce = data.drop(data.query("z == 0 and site == 'east'").index[40:])
    lacking = table[1]["east"] - 40
    summary = str(dk.pair_match(scarce, "z", dk.Euclidean(X), fine_balance="site"))
    assert f"total imbalance {2 * lacking} " in summary
    assert f"{lacking} too few with site = east" in summary


@pytest.mark.parametrize("penalty", [1e9, 1e18, 1e150])
@pytest.mark.parametrize("size", [20, 120])
def test_a_matrix_that_is_mostly_penalties_with_too_few_controls(size, penalty):
    rng = np.random.default_rng(0)
    matrix = rng.random((2 * size, size)) + penalty * (rng.random((2 * size, size)) < 0.6)
    data = pd.DataFrame({"z": np.arange(3 * size) < 2 * size})
    design = dk.pair_match(data, "z", dk.Precomputed(matrix), unmatched="drop")
    assert design.total_distance == pytest.approx(assignment(matrix), rel=1e-9)
    assert design.verify().gap < 1e-6


def test_partners_that_differ_only_by_rounding():
    tenths = np.arange(1, 101)
    x = np.r_[tenths * 0.1, 50, tenths / 10]
    data = pd.DataFrame({"x": x, "z": np.arange(201) <= 100})
    design = dk.pair_match(data, "z", dk.Euclidean("x"), unmatched="drop")
    assert design.total_distance == np.abs(tenths * 0.1 - tenths / 10).sum() > 0
    assert design.verify().gap < 1e-6


def test_a_priority_that_costs_an_outlier_leaves_later_priorities_provable(cohort):
    data = cohort(100, 300).assign(rare=False, tall=lambda d: d.x1 + 3 * d.z > 2)
    data.loc[data.z.idxmin(), ["x0", "rare"]] = 1e14, True
    data.loc[data.index[data.z == 1][:2], "rare"] = True
    design = dk.pair_match(data, "z", dk.Euclidean(X), near_exact="rare", fine_balance="tall")
    assert "1 of 100 pairs differ" in str(design)
    assert design.verify().gap < 1e-6
