import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designkit as dk
from tests.milestones.cohorts import paired, two_doses
from tests.milestones.oracles import all_signs, chi_squares, every_step, pair_differences

TRUTH = {"educ": 0.04, "military": -0.001}


@pytest.fixture(scope="module")
def frame():
    return two_doses(200)


@pytest.fixture(scope="module")
def analysis(frame):
    return paired(frame)


def limits(analysis):
    return analysis.to_frame()[["low", "high"]].to_numpy()


@pytest.mark.parametrize(("digits", "slopes"), [(9, [0.04, -0.001]), (1, [0.1, 0]), (1, [0, 0])])
def test_the_chi_square_follows_the_paper_with_ties_and_zeros(frame, digits, slopes):
    rounded = frame.round({"y": digits})
    (expected,) = chi_squares(*pair_differences(rounded), slopes, digits=10)
    test = paired(rounded).test({"military": slopes[1], "educ": slopes[0]})
    assert (test.statistic, test.df) == (pytest.approx(expected), 2)
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 2))


def test_exact_and_monte_carlo_tests_agree_with_enumeration():
    small = two_doses(12, seed=2)
    y, x, z = pair_differences(small)
    v = y - x @ list(TRUTH.values())
    flipped = np.array([chi_squares(v * s, x, z, [0, 0])[0] for s in all_signs(12)[2048:]])
    expected = np.mean(flipped >= flipped[-1] - 1e-9)
    assert paired(small).test(TRUTH, method="exact").pvalue == pytest.approx(expected)
    assert paired(small).test(TRUTH, method="monte_carlo").pvalue == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("seed", [1, 5])
def test_the_search_agrees_with_a_visit_to_every_step(seed):
    small = two_doses(20, seed)
    points, values = every_step(*pair_differences(small))
    accepted = points[values <= stats.chi2.ppf(0.95, 2)]
    expected = np.column_stack([accepted.min(axis=0), accepted.max(axis=0)])
    analysis = paired(small)
    assert analysis.estimate().statistic == pytest.approx(values.min(), abs=1e-4)
    assert (np.abs(limits(analysis) - expected) < 1e-3 * np.diff(expected)).all()


def test_no_point_of_a_grid_beats_the_estimate_or_is_accepted_outside_the_projections(
    frame, analysis
):
    low, high = limits(analysis).T
    shares = np.linspace(-0.2, 1.2, 101)
    grid = low + (high - low) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    values = chi_squares(*pair_differences(frame), grid)
    accepted = (grid[values <= stats.chi2.ppf(0.95, 2)] - low) / (high - low)
    assert analysis.estimate().statistic <= values.min()
    assert 0 <= accepted.min(axis=0).min() <= accepted.min(axis=0).max() < 0.015
    assert 1 >= accepted.max(axis=0).max() >= accepted.max(axis=0).min() > 0.985
    assert analysis.estimate().slopes in analysis.confidence_set()
    assert dict(zip(analysis.doses, 2 * high - low, strict=True)) not in analysis.confidence_set()


def test_order_units_and_known_shifts_change_nothing(frame, analysis):
    changed = frame.assign(
        y=1e6 * (frame["y"] + 30 * frame["educ"]), military=1e4 * frame["military"]
    )
    other = paired(changed[::-1]).to_frame()[["estimate", "low", "high"]].to_numpy()
    restored = (other - [[3e7], [0]]) / [[1e6], [100]]
    table = analysis.to_frame()
    error = np.abs(restored - table[["estimate", "low", "high"]].to_numpy())
    assert (error < 0.02 * table[["se"]].to_numpy()).all()


def test_gross_errors_barely_move_the_region(frame, analysis):
    spoiled = frame.astype({"educ": float})
    spoiled.loc[0, "y"], spoiled.loc[frame["educ"].idxmax(), "educ"] = 1e9, 1e7
    assert (
        np.abs(limits(paired(spoiled)) - limits(analysis)) < 0.15 * np.diff(limits(analysis))
    ).all()


def test_three_doses_agree_with_the_linear_approximation():
    rng = np.random.default_rng(0)
    doses = rng.normal(size=(1200, 3)) + 0.5 * rng.normal(size=(1200, 1))
    table = pd.DataFrame(doses, columns=list("abc"))
    table["y"] = doses @ [1, -2, 0] + rng.normal(size=1200)
    found = paired(table, milestones=[dk.Milestone(name, 0) for name in "abc"]).to_frame()
    x, z = doses[::2] - doses[1::2], (doses[::2] >= 0) * 1.0 - (doses[1::2] >= 0)
    root = np.linalg.solve(z.T @ x, z.T)
    # Differences have variance 2, and signed ranks have efficiency 3 / pi.
    half = np.sqrt(stats.chi2.ppf(0.95, 3) * 2 * np.pi / 3 * np.square(root).sum(axis=1))
    np.testing.assert_allclose((found["high"] - found["low"]) / 2, half, rtol=0.12)
    assert (np.abs(found["estimate"] - [1, -2, 0]) < half).all()


def test_a_slope_that_few_pairs_inform_is_unbounded_and_the_other_is_not(frame):
    few = frame.assign(military=0)
    few.loc[[0, 2, 4], "military"] = 24
    analysis = paired(few)
    region = analysis.confidence_set()
    assert region["educ"].is_bounded
    assert region["military"].intervals == ((-np.inf, np.inf),)
    assert "do not identify the slope of military" in analysis.summary()
    assert "only 3 pairs" in analysis.summary()


def test_a_region_is_unbounded_just_when_some_far_direction_is_accepted():
    angles = np.linspace(0, np.pi, 5000)
    far = 1e9 * np.column_stack([np.cos(angles), np.sin(angles)])
    studies = [two_doses(13, seed) for seed in range(5)]
    least = np.array([chi_squares(*pair_differences(study), far).min() for study in studies])
    expected = (least > stats.chi2.ppf(0.95, 2)).tolist()
    assert set(expected) == {True, False}
    assert [paired(study).confidence_set().is_bounded for study in studies] == expected


@pytest.mark.parametrize("slopes", [(0, 0), (2, 0.5)])
def test_slopes_at_which_most_pairs_are_tied_are_found(frame, slopes):
    rare = np.random.default_rng(0).random(len(frame)) < 0.05
    analysis = paired(frame.assign(y=frame[["educ", "military"]] @ slopes + rare))
    assert analysis.test(dict(zip(analysis.doses, slopes, strict=True))).pvalue > 0.05
    low, high = limits(analysis).T
    assert (low - 1e-9 <= slopes).all() and (slopes <= high + 1e-9).all()


def test_a_perfect_fit_gives_a_region_of_one_point(frame):
    analysis = paired(frame.assign(y=0.1 * frame["educ"] + 0.01 * frame["military"]))
    np.testing.assert_allclose(limits(analysis), [[0.1, 0.1], [0.01, 0.01]], rtol=1e-12)
    assert "one point" in analysis.summary()


def test_slopes_that_the_milestones_do_not_identify_are_named(frame):
    with pytest.raises(dk.InputError, match="identify the slope of military: no pair"):
        paired(frame.assign(military=24))
    with pytest.raises(dk.InputError, match="separate slopes of educ, military"):
        paired(frame.assign(military=frame["ba"] * (1 + frame["military"])))


def test_options_that_do_not_apply_are_refused(analysis):
    for null in (0.04, {"educ": 0.04}, {**TRUTH, "iq": 0}, [0.04, 0]):
        with pytest.raises(dk.InputError, match="one slope for each dose"):
            analysis.test(null)
    with pytest.raises(dk.InputError, match="no direction"):
        analysis.test(alternative="greater")
    with pytest.raises(dk.InputError, match="at most 22 pairs"):
        analysis.test(method="exact")
    with pytest.raises(dk.InputError, match="uses the chi-square"):
        analysis.confidence_set(method="exact")
    with pytest.raises(dk.InputError, match="two-stage least squares"):
        analysis.wald()


def test_the_summary_counts_crossings_and_survives_pickling(analysis):
    assert analysis.crossings.sum() == 200
    assert "Pairs that cross educ >= 16 only" in analysis.summary()
    assert pickle.loads(pickle.dumps(analysis)).summary() == analysis.summary()
