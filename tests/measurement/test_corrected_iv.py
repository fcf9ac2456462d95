import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS

import designkit as dk
from designkit.measurement import (
    ElicitedTable,
    GoldStandard,
    IndependentDiagnoses,
    cohens_kappa,
    merged_effects,
)

simulate = dk.datasets.simulated_diagnoses
NAMES = ["anxiety", "depression", "psychosis"]
DIAGNOSERS = ["diagnosis_1", "diagnosis_2", "diagnosis_3"]
SEVERITIES = [f"true_{name}" for name in NAMES]
FIRST, SECOND, THIRD = ([f"{name}_{number}" for name in NAMES] for number in (1, 2, 3))


def fit(data, source, measured="diagnosis_1", instruments="diagnosis_2", **options):
    options = {"covariates": "age", "n_boot": 200, **options}
    return dk.corrected_iv(data, "y", measured, instruments, error_covariance=source, **options)


def dummies(data, number):
    return pd.get_dummies(data[f"diagnosis_{number}"], dtype=float).add_suffix(f"_{number}")


@pytest.fixture(scope="module")
def data():
    return simulate(3000, diagnosers=3)


@pytest.fixture(scope="module")
def special():
    return simulate(2000, diagnosers=3, copying=0, seed=1)


@pytest.mark.parametrize("others", [[2], [2, 3]])
def test_no_adjustment_is_two_stage_least_squares(data, others):
    instruments = pd.concat([dummies(data, number).iloc[:, 1:] for number in others], axis=1)
    exogenous = data[["age"]].assign(intercept=1.0)
    model = IV2SLS(data["y"], exogenous, dummies(data, 1).iloc[:, 1:], instruments)
    expected, order = model.fit(cov_type="robust"), [*FIRST[1:], "intercept", "age"]
    names = [f"diagnosis_{number}" for number in others]
    result = fit(data, data.attrs["error_covariance"], instruments=names, adjustment=0, n_boot=4000)
    np.testing.assert_allclose(result.coefficients, expected.params[order], rtol=1e-9)
    np.testing.assert_allclose(result.uncorrected, expected.params[order], rtol=1e-9)
    np.testing.assert_allclose(result.std_errors, expected.std_errors[order], rtol=0.07)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("adjustment", [1, 0.4])
def test_equation_12_with_errors_that_covary_with_a_covariate(intercept, adjustment):
    data = simulate(3000, comorbid=True)
    omega = np.random.default_rng(0).uniform(0, 0.02, (4, 3))
    controls = [np.ones(len(data))] * intercept
    x1, x2 = (np.column_stack([data[names], data["age"], *controls]) for names in (FIRST, SECOND))
    correction = np.zeros((x1.shape[1],) * 2)
    correction[:4, :3] = omega
    matrix = x2.T @ x1 / len(data) - adjustment * correction
    expected = np.linalg.solve(matrix, x2.T @ data["y"] / len(data))
    source = pd.DataFrame(omega, [*SECOND, "age"], FIRST).iloc[::-1, ::-1]
    result = fit(data, source, FIRST, SECOND, intercept=intercept, adjustment=adjustment)
    order = [*FIRST, "age"] + ["intercept"] * intercept
    np.testing.assert_allclose(result.coefficients[order], expected)


def test_equation_14_with_weights_and_three_diagnosers(data, special):
    weights = np.random.default_rng(0).uniform(0.5, 3, len(special))

    def cross(frame, h, j, weights=None):
        return np.cov(dummies(frame, h).T, dummies(frame, j).T, aweights=weights, ddof=0)[:3, 3:]

    pairs = [cross(special, h, j, weights) for h in (1, 2, 3) for j in (1, 2, 3) if h != j]
    result = fit(data, IndependentDiagnoses(special.assign(w=weights), DIAGNOSERS, "w"))
    np.testing.assert_allclose(result.error_covariance, cross(data, 2, 1) - np.mean(pairs, axis=0))


def test_a_table_of_a_sample_stands_for_that_sample(data, special):
    table = pd.crosstab(special["diagnosis_1"], special["diagnosis_2"], normalize=True)
    sample = fit(data, IndependentDiagnoses(special, DIAGNOSERS[:2]), n_boot=3000)
    elicited = fit(data, ElicitedTable(table.iloc[::-1], n=len(special)), n_boot=3000)
    np.testing.assert_allclose(elicited.coefficients, sample.coefficients, atol=2e-3)
    np.testing.assert_allclose(elicited.std_errors, sample.std_errors, rtol=0.08)
    exact = fit(data, ElicitedTable(table.to_numpy().tolist()), n_boot=3000)
    np.testing.assert_allclose(exact.coefficients, elicited.coefficients)
    assert exact.std_errors["psychosis"] < 0.95 * elicited.std_errors["psychosis"]
    assert "taken as exact" in exact.summary()


def test_experts_who_disagree_widen_the_intervals(data):
    def table(agreement):
        return agreement * np.eye(3) / 3 + (1 - agreement) / 9

    one, panel = (
        fit(data, ElicitedTable([table(a) for a in opinions]))
        for opinions in ([0.68], [0.6, 0.64, 0.68, 0.72, 0.76])
    )
    np.testing.assert_allclose(panel.coefficients, one.coefficients)
    assert panel.std_errors["psychosis"] > 1.2 * one.std_errors["psychosis"]


def test_a_yes_no_diagnosis_is_the_same_as_labels_or_as_one_indicator():
    data = simulate(3000, effects={"absent": 0, "present": 1})
    table = ElicitedTable([[0.42, 0.08], [0.08, 0.42]])
    coded = data.assign(a=data["diagnosis_1"] == "present", b=data["diagnosis_2"] == "present")
    np.testing.assert_allclose(
        fit(coded, table, "a", "b").coefficients, fit(data, table).coefficients
    )
    np.testing.assert_allclose(
        fit(coded, 0.03, "a", "b").coefficients, fit(data, 0.03).coefficients
    )


def test_exclusive_diagnoses_in_every_form_agree(data):
    omega = pd.DataFrame(data.attrs["error_covariance"])
    expected = fit(data, omega).coefficients
    indicators = data.join([dummies(data, 1), dummies(data, 2)])
    codes = data.assign(**{name: data[name].map(NAMES.index) + 10.0 for name in DIAGNOSERS})
    for result in (
        fit(data, omega.to_numpy().tolist()),
        fit(data, omega.iloc[1:, 1:]),
        fit(data, omega.to_numpy()[1:, 1:]),
        fit(data, fit(data, omega).error_covariance),
        fit(indicators, omega.to_numpy(), FIRST, SECOND),
        fit(indicators, omega.to_numpy()[1:, 1:], FIRST[1:], SECOND[1:]),
        fit(codes, omega.to_numpy(), labels=True),
        fit(data.assign(diagnosis_2=data["diagnosis_2"].str.upper()), omega),
    ):
        np.testing.assert_allclose(result.coefficients, expected)
    moved = fit(data, omega.iloc[1:, 1:], reference="psychosis").coefficients
    assert moved["anxiety"] == pytest.approx(-expected["psychosis"])
    levels = fit(data, omega, intercept=False).coefficients
    assert levels["psychosis"] == pytest.approx(expected["psychosis"] + expected["intercept"])
    assert "pass labels=True" in fit(codes, 0).summary()


def test_comorbid_labels_agree_with_indicators():
    data = simulate(3000, comorbid=True)
    slots = {f"slot_{name}": data[name].map({1: name[:-2], 0: None}) for name in FIRST + SECOND}
    first, second = list(slots)[:3][::-1], list(slots)[3:]
    omega = pd.DataFrame(data.attrs["error_covariance"]).to_numpy()
    labelled = fit(data.assign(**slots), omega, first, [second])
    np.testing.assert_allclose(labelled.coefficients, fit(data, omega, FIRST, SECOND).coefficients)
    assert (labelled.reference, list(labelled.coefficients.index[:3])) == (None, NAMES)


def sources(n, seed):
    independent = simulate(n, copying=0, diagnosers=3, seed=seed)
    return {
        "independent": IndependentDiagnoses(independent, DIAGNOSERS),
        "gold": GoldStandard(SEVERITIES[::-1], simulate(n, seed=seed)),
    }


def test_bias_vanishes_as_n_grows_while_that_of_plain_iv_stays():
    for n in (2000, 32_000, 512_000):
        data = simulate(n, seed=n)
        for source in [data.attrs["error_covariance"], *sources(n // 2, n + 1).values()]:
            result = fit(data, source)
            errors = result.coefficients[["depression", "psychosis"]] - [1, 2]
            assert errors.abs().max() < 20 / np.sqrt(n)
            assert result.uncorrected["psychosis"] < 1.75


def test_comorbid_diagnoses_with_two_instrumenting_diagnosers_are_consistent():
    data = simulate(100_000, comorbid=True, diagnosers=3)
    special = simulate(100_000, comorbid=True, copying=0, seed=1)
    result = fit(data, IndependentDiagnoses(special, [FIRST, SECOND]), FIRST, SECOND + THIRD)
    np.testing.assert_allclose(result.coefficients, [0, 1, 2, 0, 0.02], atol=0.05)


def test_a_gold_standard_corrects_errors_that_depend_on_the_truth_and_a_covariate():
    generator, n = np.random.default_rng(0), 200_000
    group = generator.random(n) < 0.4
    truth = generator.random(n) < 0.3 + 0.2 * group
    chart = truth ^ (generator.random(n) < np.where(group & ~truth, 0.3, 0.1))
    first, second = (chart ^ (generator.random(n) < 0.1) for _ in range(2))
    y = 1 + 2 * truth + 0.5 * group + generator.standard_normal(n)
    data = pd.DataFrame({"y": y, "a": first, "b": second, "group": np.where(group, "u", "t")})
    data["truth"] = np.where(np.arange(n) % 4, np.nan, truth)
    inside = GoldStandard("truth"), data
    apart = GoldStandard("truth", data.dropna()), data[data["truth"].isna()]
    for source, main in (inside, apart):
        result = fit(main, source, "a", "b", covariates="group")
        np.testing.assert_allclose(result.coefficients, [2, 1, 0.5], atol=0.04)
        assert result.uncorrected["a"] < 1.8


@pytest.mark.parametrize("kind", ["independent", "gold"])
def test_intervals_cover_and_include_the_uncertainty_of_the_correction(kind):
    covered, estimates, errors = [], [], []
    for seed in range(120):
        result = fit(simulate(600, seed=seed), sources(200, 1000 + seed)[kind], seed=seed)
        estimate, std_error, low, high, _ = result.to_frame().loc["psychosis"]
        covered.append(low < 2 < high)
        estimates.append(estimate)
        errors.append(std_error)
    assert np.mean(covered) >= 0.89
    assert np.mean(errors) == pytest.approx(np.std(estimates), rel=0.2)


@pytest.mark.filterwarnings("ignore::designkit.DesignkitWarning")
def test_the_chosen_adjustment_rises_with_the_evidence(data):
    chosen = [fit(data, sources(n, 5)["independent"], adjustment="mse") for n in (60, 20_000)]
    assert 0 < chosen[0].adjustment < 0.9 and 0.98 <= chosen[1].adjustment <= 1
    source = sources(60, 5)["independent"]
    fixed, full = (fit(data, source, adjustment=a) for a in (chosen[0].adjustment, 1))
    np.testing.assert_allclose(chosen[0].coefficients, fixed.coefficients)
    assert (chosen[0].intervals["high"] >= full.intervals["high"]).all()
    assert "partial correction leaves bias" in fixed.summary()


def test_a_singular_corrected_matrix_is_refused(data):
    whole = np.cov(dummies(data, 2).T, dummies(data, 1).T, ddof=0)[:3, 3:]
    with pytest.raises(dk.InputError, match="corrected matrix is singular"):
        fit(data, whole, covariates=())
    with pytest.warns(dk.DesignkitWarning, match="negative variance for the truth"):
        fit(data, 1.5 * whole)
    with pytest.warns(dk.DesignkitWarning, match="nearly singular"):
        fit(data, 0.98 * whole, covariates=())


def test_weak_instruments_rare_diagnoses_and_an_unlike_source_are_reported(data, special):
    shuffled = data.assign(diagnosis_2=np.roll(data["diagnosis_2"], 1))
    with pytest.warns(dk.DesignkitWarning, match="instruments are weak"):
        fit(shuffled, 0)
    with pytest.warns(dk.DesignkitWarning, match="Fewer than 10 patients have 'mania'"):
        fit(
            data.assign(**{name: data[name].mask(data.index < 3, "mania") for name in DIAGNOSERS}),
            0,
        )
    others = special[(special["diagnosis_3"] != "anxiety") | (special.index % 3 == 0)]
    with pytest.warns(dk.DesignkitWarning, match="same kind of patients"):
        fit(data, IndependentDiagnoses(others, DIAGNOSERS[:2]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"diagnosis_2": "anxiety"}, {}, "instrument 'diagnosis_2 = anxiety'.* is constant"),
        (
            {"b": 1.0},
            {"measured": "true_anxiety", "instruments": "b"},
            "instrument 'b' is constant",
        ),
        (
            {"a": lambda d: 2 * d["true_anxiety"]},
            {"measured": ["true_anxiety", "a"], "instruments": SEVERITIES[1:]},
            "'a' is constant, or collinear",
        ),
        ({"diagnosis_2": "mania"}, {}, "has 'mania', which the measured diagnoses"),
        ({"diagnosis_2": lambda d: d["diagnosis_2"].shift()}, {}, "missing in 1 row"),
        ({}, {"instruments": "Diagnosis_1"}, "as measured and instrument"),
        ({}, {"instruments": []}, "at least one column"),
        ({}, {"adjustment": 1.5}, "from 0 to 1 or 'mse'"),
        ({}, {"reference": "mania"}, "is not one of"),
        ({}, {"reference": "anxiety", "intercept": False}, "applies only"),
        ({}, {"source": 0.1}, r"has shape \(1, 1\)"),
        ({}, {"source": None}, "must be a matrix"),
        ({}, {"source": np.eye(3) / 50}, "errors sum to zero"),
        ({}, {"source": {"anxiety": {"anxiety": 0.1}}}, "lacks some entries"),
        ({}, {"source": {"mania": {"anxiety": 0.1}}}, "has a row 'mania'"),
        ({}, {"source": ElicitedTable(np.eye(3))}, "must sum to 1"),
        ({}, {"source": ElicitedTable(np.eye(2) / 2)}, "3 rows and 3 columns"),
        ({}, {"source": IndependentDiagnoses(simulate(50), ["diagnosis_1"])}, "two or more"),
        ({}, {"source": IndependentDiagnoses(simulate(5), DIAGNOSERS[:2])}, "5 patients"),
        ({"truth": None}, {"source": GoldStandard("truth")}, "0 patients"),
        (
            {},
            {"source": GoldStandard(SEVERITIES, simulate(50).drop(columns="age"))},
            "'age' is not",
        ),
    ],
)
def test_unusable_input_is_refused_by_cause(data, change, options, message):
    with pytest.raises(dk.InputError, match=message):
        fit(data.assign(**change), **{"source": 0, **options})


def test_kappa_by_hand_and_its_standard_error_by_simulation():
    pairs = [("y", "y")] * 20 + [("y", "n")] * 5 + [("n", "y")] * 10 + [("n", "n")] * 15
    result = cohens_kappa(pd.DataFrame(pairs, columns=["a", "b"]), "a", "b")
    assert (result.observed_agreement, result.chance_agreement) == pytest.approx((0.7, 0.5))
    np.testing.assert_allclose(result.to_frame()["kappa"], 0.4)
    results = [cohens_kappa(simulate(200, seed=seed), *DIAGNOSERS[:2]) for seed in range(150)]
    spread = np.std([one.kappa for one in results])
    assert np.mean([one.std_error for one in results]) == pytest.approx(spread, rel=0.15)


def test_kappa_matches_labels_by_name():
    frame = pd.DataFrame({"a": [True, True, False, False], "b": [1.0, 1.0, 0.0, 0.0]})
    assert cohens_kappa(frame, "a", "b").kappa == 1
    partly = pd.DataFrame({"a": list("xxyy"), "b": list("WXYY")})
    assert cohens_kappa(partly, "a", "b").kappa == pytest.approx((0.75 - 0.375) / 0.625)
    with pytest.raises(dk.InputError, match="no label in common"):
        cohens_kappa(frame.assign(b="yes"), "a", "b")


def test_merged_estimands_are_the_limits_of_least_squares():
    effects, prevalence = {"a": 1, "b": 4, "c": 9}, {"c": 2, "a": 5, "b": 3}
    confusion = {"a": {"a": 0.7, "b": 0.3}, "b": {"b": 0.8, "c": 0.2}, "c": {"a": 0.1, "c": 0.9}}
    patients = pd.DataFrame(
        (effects[truth], "ab" if recorded in "ab" else "c")
        for truth, row in confusion.items()
        for recorded, chance in row.items()
        for _ in range(round(10 * prevalence[truth] * chance))
    )
    result = merged_effects(effects, prevalence, {"ab": ["a", "b"]}, confusion=confusion)
    np.testing.assert_allclose(result.estimands, patients.groupby(1)[0].mean())
    np.testing.assert_allclose(result.targets, [17 / 8, 9])
    np.testing.assert_allclose(result.shares, [0.76, 0.24])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"g": ["a", "x"]}}, "has 'x'"),
        ({"groups": {"g": ["a"], "h": ["a", "b"]}}, "in two groups"),
        ({"prevalence": {"a": 1}}, "for each condition"),
        ({"confusion": {"a": {"a": 0.5}, "b": {"b": 1}}}, "sum to 1"),
    ],
)
def test_bad_merges_are_refused(options, message):
    given = {"effects": {"a": 1, "b": 2}, "prevalence": {"a": 1, "b": 1}, "groups": {}}
    with pytest.raises(dk.InputError, match=message):
        merged_effects(**(given | options))


@pytest.mark.parametrize("covariates", [[], ["AGE"]])
def test_a_separate_gold_standard_finds_its_covariates(data, special, covariates):
    source = GoldStandard(SEVERITIES, special)
    typed, exact = (
        fit(data, source, covariates=c) for c in (covariates, [*map(str.lower, covariates)])
    )
    np.testing.assert_allclose(typed.coefficients, exact.coefficients)


@pytest.mark.parametrize("rename", ["{}_true".format, str.upper, "true {} score".format])
def test_severities_are_matched_by_the_label_in_their_names(data, rename):
    names = list(map(rename, NAMES))
    renamed = data.rename(columns=dict(zip(SEVERITIES, names, strict=True)))
    expected = fit(data, GoldStandard(SEVERITIES)).coefficients
    np.testing.assert_allclose(fit(renamed, GoldStandard(names[::-1])).coefficients, expected)


def test_columns_in_the_wrong_order_are_reported():
    main, other = simulate(3000, comorbid=True), simulate(1000, comorbid=True, copying=0, seed=1)
    for source, instruments, place in [
        (main.attrs["error_covariance"], SECOND[::-1], "instruments"),
        (IndependentDiagnoses(other, [FIRST, SECOND[::-1]]), SECOND, "independent diagnoses"),
        (GoldStandard(SEVERITIES[::-1]), SECOND, "gold standard"),
    ]:
        with pytest.warns(dk.DesignkitWarning):
            result = fit(main, source, FIRST, instruments)
        assert f"In the {place}, 'anxiety_1', 'psychosis_1' seem" in result.summary()
    assert not fit(main, 0, FIRST, SECOND[::-1]).notes


@pytest.mark.parametrize(
    ("labels", "dtype"), [([1, 2, 10], float), (list("zma"), pd.CategoricalDtype(list("zma")))]
)
def test_comorbid_labels_keep_the_order_of_a_single_column(labels, dtype):
    main = simulate(1000, comorbid=True)
    for name, label in zip(FIRST + SECOND, labels * 2, strict=True):
        main[name] = main[name].map({1: label}).astype(dtype)
    result = fit(main, 0, FIRST, SECOND, labels=True)
    assert list(result.coefficients.index[:3]) == list(map(str, labels))


def test_letter_case_counts_in_no_label(data, special):
    matrix = pd.DataFrame(data.attrs["error_covariance"])
    table = pd.crosstab(special["diagnosis_1"], special["diagnosis_2"], normalize=True)
    for given, source in [(matrix, pd.DataFrame), (table, ElicitedTable)]:
        upper = given.rename(index=str.upper, columns=str.upper)
        pd.testing.assert_series_equal(
            fit(data, source(upper), reference="PSYCHOSIS").coefficients,
            fit(data, source(given), reference="psychosis").coefficients,
        )


def test_few_draws_do_not_narrow_the_interval():
    sample = dk.datasets.simulated_measurements(200, truth_covariances=(0, 0))

    def width(n_boot, seed):
        result = fit(sample, 0, "x", "z", covariates=(), level=0.8, n_boot=n_boot, seed=seed)
        return np.ptp(result.intervals.loc["intercept"].to_numpy())

    assert np.mean([width(10, seed) for seed in range(40)]) > width(2000, 0)
