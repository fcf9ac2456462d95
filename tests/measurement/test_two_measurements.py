import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy.optimize import minimize_scalar

import designkit as dk
from designkit.measurement import measurement_error_test

XZ = ["x", "z"]


@pytest.fixture(scope="module")
def data():
    """Heteroskedastic, off-centre, and with a covariate that moves everything."""
    generator = np.random.default_rng(1)
    frame = dk.datasets.simulated_measurements(120, slope=0.25, seed=4)
    frame["w"] = generator.normal(size=len(frame))
    frame["y"] = frame["y"] * (1 + frame["x"].abs()) + frame["w"] + 3
    frame["x"] += 5 + frame["w"]
    return frame.assign(one=1.0)


def iv_t(data, regressor, instrument, robust):
    options = {"cov_type": "robust"} if robust else {"cov_type": "unadjusted", "debiased": True}
    model = IV2SLS(data["y"], data[["one", "w"]], regressor.rename("r"), instrument.rename("i"))
    fit = model.fit(**options)
    return fit.params["r"], fit.tstats["r"], fit.pvalues["r"]


def blend(data, weight):
    return weight * data["x"] + (1 - weight) * data["z"]


@pytest.mark.parametrize("robust", [True, False])
def test_standard_tests_agree_with_linearmodels(data, robust):
    result = dk.maximal_t_test(data, "y", XZ, covariates="w", robust=robust)
    expected = [iv_t(data, data[r], data[i], robust) for r, i in ["xx", "zz", "xz", "zx"]]
    np.testing.assert_allclose(result.standard_tests, expected, rtol=1e-8)


@pytest.mark.parametrize("robust", [True, False])
def test_two_dimensional_grid_is_the_best_of_all_iv_regressions(data, robust):
    grid = [-0.5, 0.3, 1.0]
    ratios = {
        (a, b): abs(iv_t(data, blend(data, b), blend(data, a), robust)[1])
        for a in grid
        for b in grid
    }
    options = {"covariates": "w", "robust": robust}
    result = dk.maximal_t_test(data, "y", XZ, grid=grid, two_dimensional=True, **options)
    assert result.statistic == pytest.approx(max(ratios.values()))
    assert (result.weight, result.regressor_weight) == max(ratios, key=ratios.get)
    one = dk.maximal_t_test(data, "y", XZ, grid=[[0.3, 1.0]], **options)
    assert one.statistic == pytest.approx(ratios[0.3, 1.0])


def test_closed_form_weight_maximises_the_homoskedastic_ratio(data):
    result = dk.maximal_t_test(data, "y", XZ, covariates="w")
    best = minimize_scalar(
        lambda a: -abs(iv_t(data, blend(data, a), blend(data, a), False)[1]), bounds=(-1, 2)
    )
    assert result.closed_form_weight == pytest.approx(best.x, abs=1e-4)
    assert result.closed_form_statistic == pytest.approx(-best.fun)


@pytest.mark.parametrize("robust", [True, False])
def test_bootstrap_has_the_law_of_one_multiplier_for_each_row(data, robust):
    y, x, z = (data[["y", "x", "z"]] - data[["y", "x", "z"]].mean()).to_numpy().T
    weights = np.linspace(0, 1, 6)
    blends = np.outer(x, weights) + np.outer(z, 1 - weights)
    residuals = y[:, None] - blends * (y @ blends) / (blends**2).sum(axis=0)
    spread = np.linalg.norm(blends * residuals, axis=0)
    if not robust:
        spread = np.linalg.norm(blends, axis=0) * np.sqrt((residuals**2).sum(0) / (len(y) - 1))
    multipliers = np.random.default_rng(0).standard_normal((60_000, len(y)))
    maxima = np.abs(multipliers @ (blends * residuals) / spread).max(axis=1)
    frame = pd.DataFrame({"y": y, "x": x, "z": z})
    result = dk.maximal_t_test(
        frame, "y", XZ, intercept=False, robust=robust, grid=6, n_boot=200_000
    )
    assert result.critical_value == pytest.approx(np.quantile(maxima, 0.95), rel=0.012)
    assert result.pvalue == pytest.approx(np.mean(maxima >= result.statistic), abs=0.006)


@pytest.mark.parametrize("two_dimensional", [False, True])
def test_a_true_null_is_rejected_at_the_nominal_rate(two_dimensional):
    rejections = []
    for seed in range(400):
        frame = dk.datasets.simulated_measurements(400, slope=0, error_covariance=0.3, seed=seed)
        frame["y"] *= 1 + frame["truth"].abs()
        result = dk.maximal_t_test(
            frame, "y", XZ, grid=6, two_dimensional=two_dimensional, n_boot=199, seed=seed + 1
        )
        assert (result.pvalue <= 0.05) == (result.statistic > result.critical_value)
        rejections.append(result.pvalue <= 0.05)
    assert np.mean(rejections) == pytest.approx(0.05, abs=0.033)


def test_without_an_intercept_uncentred_residuals_give_the_usual_t(data):
    result = dk.maximal_t_test(data, "y", XZ, intercept=False, robust=False, center_residuals=False)
    expected = sm.OLS(data["y"], data["z"]).fit().tvalues["z"]
    assert result.standard_tests.loc["OLS on z", "statistic"] == pytest.approx(expected)
    assert "has no intercept, yet" in result.summary()


def test_default_grid_and_seed(data):
    assert dk.maximal_t_test(data, "y", XZ).n_grid == 121
    assert dk.maximal_t_test(dk.datasets.simulated_measurements(3000), "y", XZ).n_grid == 1001
    values = [dk.maximal_t_test(data, "y", XZ, seed=seed).critical_value for seed in (0, 0, 1)]
    assert values[0] == values[1] != values[2]


def test_units_origins_and_redundant_covariates_change_nothing(data):
    moved = data.assign(y=1e-9 * data["y"], x=1e6 * data["x"] + 1e12, z=1e6 * data["z"])
    moved = moved.assign(w=data["w"] + 1e6, twice=2 * data["w"])
    before = dk.maximal_t_test(data, "y", XZ, covariates="w")
    after = dk.maximal_t_test(moved, "y", XZ, covariates=["w", "twice", "one"])
    assert after.statistic == pytest.approx(before.statistic)
    assert after.critical_value == pytest.approx(before.critical_value)
    assert "'twice' is constant or repeats others" in after.summary()


@pytest.mark.parametrize("robust", [True, False])
def test_error_test_is_the_t_test_of_the_second_measurement(data, robust):
    fit = sm.OLS(data["y"], data[["one", "w", "x", "z"]]).fit(
        cov_type="HC0" if robust else "nonrobust"
    )
    result = measurement_error_test(data, "y", XZ, covariates="w", robust=robust)
    expected = [fit.params["z"], fit.tvalues["z"], fit.pvalues["z"]]
    np.testing.assert_allclose(result.to_frame().iloc[0], expected)


@pytest.mark.parametrize("slope", [0.5, -0.5])
def test_bounds_tend_to_their_population_values(slope):
    frame = dk.datasets.simulated_measurements(200_000, slope=slope)
    result = dk.slope_bounds(frame, "y", XZ)
    # Cov(truth, x) = 0.7, Var(x) = 1.4, Cov(x, z) = 0.4 and Var(y) = 1.25.
    limits = np.repeat([slope * 0.7 / 1.4, 1.25 / (0.7 * slope), slope * 0.7 / 0.4], 2)
    assert (abs(result.bounds["estimate"] - limits) < 4 * result.bounds["std_error"]).all()
    assert [result.low, result.high] == pytest.approx(sorted(limits[[0, 4]]), abs=0.02)
    assert not result.is_empty
    assert "uncorrelated with the outcome's disturbance" in result.summary()


def test_bounds_standard_errors_agree_with_linearmodels(data):
    row = dk.slope_bounds(data, "y", XZ, covariates="w").bounds.loc["IV: x by z"]
    slope, t, _ = iv_t(data, data["x"], data["z"], True)
    assert (row["estimate"], row["std_error"]) == pytest.approx((slope, slope / t))


def test_contradicted_assumptions_are_reported():
    frame = dk.datasets.simulated_measurements(5000)
    with pytest.warns(dk.DesignkitWarning) as caught:
        result = dk.slope_bounds(frame.assign(z=-frame["z"]), "y", XZ)
    assert ["not positively correlated" in str(caught[0].message), result.is_empty] == [True, True]
    assert "opposite signs" in str(caught[1].message)
    with pytest.warns(dk.DesignkitWarning, match="exceeds the upper bound"):
        assert dk.slope_bounds(frame.assign(z=10 * frame["z"]), "y", XZ).is_empty


@pytest.mark.parametrize("function", [dk.maximal_t_test, dk.slope_bounds, measurement_error_test])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(z=3 * d["x"] + 1), "'x' and 'z' are collinear"),
        (lambda d: d.assign(z=d["x"] + d["w"]), "collinear once the covariates are held fixed"),
        (lambda d: d.assign(z=0.1), "measurement 'z' is constant"),
        (lambda d: d.assign(y=2 * d["w"]), "outcome 'y' is constant once"),
        (lambda d: d.assign(y=d["x"] - d["z"]), "exact linear function"),
        (lambda d: d.assign(x=d["x"].mask(d.index == 7)), r"'x' is missing in 1 row \(index 7\)"),
        (lambda d: d.iloc[:5], "needs at least 6"),
        (lambda d: d.iloc[:0], "has 0 rows"),
    ],
)
def test_unusable_data_is_refused_by_cause(data, function, change, message):
    with pytest.raises(dk.InputError, match=message):
        function(change(data), "y", XZ, covariates="w")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measurements": ["x"]}, "two columns"),
        ({"measurements": ["x", "x"]}, "collinear"),
        ({"covariates": "x"}, "as measurement and covariate"),
        ({"grid": []}, "grid must be"),
        ({"grid": 1}, "at least 2"),
        ({"grid": [0, np.nan]}, "grid must be"),
        ({"alpha": 5}, "alpha must be"),
        ({"n_boot": 10}, "at least 20"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(dk.InputError, match=message):
        dk.maximal_t_test(data, "y", **{"measurements": XZ, **options})


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-100, 1e-100), (1e40, 1e40), (1e60, 1e-60)])
def test_extreme_units_change_only_the_slopes(data, x_unit, y_unit):
    scaled = data.assign(x=data["x"] * x_unit, z=data["z"] * x_unit, y=data["y"] * y_unit)

    def figures(frame, unit):
        test, error = dk.maximal_t_test(frame, "y", XZ), measurement_error_test(frame, "y", XZ)
        bounds = dk.slope_bounds(frame, "y", XZ).bounds[["estimate", "std_error"]]
        slopes = np.r_[test.standard_tests["slope"], error.slope, bounds.to_numpy().ravel()]
        return np.r_[test.statistic, test.critical_value, error.statistic, slopes / unit]

    np.testing.assert_allclose(figures(scaled, y_unit / x_unit), figures(data, 1), rtol=1e-9)


def test_a_statistic_that_rests_on_few_rows_is_reported(data):
    rare = np.arange(len(data)) < 3
    with pytest.warns(dk.DesignkitWarning, match="disagreement rests on about 3 rows"):
        result = measurement_error_test(data.assign(z=data["x"] + rare), "y", XZ)
    assert "too few" in result.summary()
    with pytest.warns(dk.DesignkitWarning, match="statistic rests on about 3 rows"):
        dk.maximal_t_test(data.assign(x=rare), "y", XZ, grid=[1.0])
    assert not dk.maximal_t_test(data, "y", XZ).notes


@pytest.mark.parametrize("flag", ["robust", "intercept", "two_dimensional", "center_residuals"])
def test_a_word_is_no_switch(data, flag):
    with pytest.raises(dk.InputError, match=f"{flag} must be one of True, False"):
        dk.maximal_t_test(data, "y", XZ, **{flag: "no"})


def test_a_grid_too_large_for_memory_is_refused(data):
    with pytest.raises(dk.InputError, match="100,000,000 points"):
        dk.maximal_t_test(data, "y", XZ, grid=10_000, two_dimensional=True)
