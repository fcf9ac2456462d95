import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import designkit as dk
from tests.matching.helpers import X, distances

INVARIANT = [dk.Mahalanobis, lambda c: dk.Mahalanobis(c, rank=True), dk.Propensity]


def groups(data, columns=X):
    return data.loc[data.z == 1, columns], data.loc[data.z == 0, columns]


def test_mahalanobis_pools_the_covariance(cohort):
    data = cohort()
    treated, controls = groups(data)
    pooled = (59 * treated.cov() + 139 * controls.cov()) / 198
    expected = cdist(treated, controls, "mahalanobis", VI=np.linalg.inv(pooled))
    assert_allclose(distances(data, dk.Mahalanobis(X)), expected)
    assert_allclose(distances(data, dk.Mahalanobis(X, squared=True)), expected**2)


def test_rank_mahalanobis_uses_the_variance_of_untied_ranks(cohort):
    data = cohort().assign(x1=lambda d: d.x1.round(), x2=lambda d: (d.x2 > 1) * 1)
    ranks = data[X].rank().assign(z=data.z)
    covariance = ranks[X].corr() * np.arange(200).var(ddof=1)
    expected = cdist(*groups(ranks), "mahalanobis", VI=np.linalg.inv(covariance))
    assert_allclose(distances(data, dk.Mahalanobis(X, rank=True)), expected, atol=1e-12)


def test_euclidean_counts_another_level_as_one(cohort):
    data = cohort()
    treated, controls = groups(data, "site")
    expected = cdist(*groups(data), "sqeuclidean") + (
        treated.to_numpy()[:, None] != controls.to_numpy()
    )
    assert_allclose(distances(data, dk.Euclidean([*X, "site"])) ** 2, expected)


def test_propensity_is_the_logit_of_statsmodels(cohort):
    data = cohort()
    terms = sm.add_constant(pd.get_dummies(data[[*X, "site"]], drop_first=True, dtype=float))
    data["logit"] = sm.Logit(data.z, terms).fit(disp=0).fittedvalues
    expected = cdist(*groups(data, ["logit"]))
    assert_allclose(distances(data, dk.Propensity([*X, "site"])), expected, atol=1e-8)
    assert_allclose(distances(data, dk.Propensity(score="logit")), expected)


@pytest.mark.parametrize("kind", INVARIANT)
def test_coding_units_and_redundancy_change_nothing(cohort, kind):
    data = cohort()
    data.loc[::9, "x1"] = np.nan
    data.loc[::11, "site"] = None
    expected = distances(data, kind([*X, "site"]))
    renamed = data.site.map({"north": "c", "south": "a", "east": "b"})
    other = data.assign(
        x0=data.x0 * 1e12,
        x1=data.x1 * -1e-12,
        site=pd.Categorical(renamed, ["unused", "b", "c", "a"]),
        copy=data.x2 * 3 + 7,
        constant=5,
        is_north=data.site == "north",
    )
    columns = ["is_north", "constant", "site", "copy", *X]
    assert_allclose(distances(other, kind(columns)), expected, atol=1e-7)
    indicators = pd.get_dummies(data.site, dummy_na=True).add_prefix("site_")
    assert_allclose(distances(data.join(indicators), kind([*X, *indicators])), expected, atol=1e-7)


@pytest.mark.parametrize("kind", [dk.Mahalanobis, dk.Propensity])
def test_missing_is_an_indicator_and_any_constant(cohort, kind):
    data = cohort()
    data.loc[::5, "x0"] = np.nan
    by_hand = data.assign(gone=data.x0.isna(), x0=data.x0.fillna(99))
    assert_allclose(distances(data, kind(X)), distances(by_hand, kind([*X, "gone"])), atol=1e-7)


@pytest.mark.parametrize("kind", [*INVARIANT, dk.Euclidean])
def test_constant_covariates_give_zero_distances_and_proper_sets(cohort, kind):
    design = dk.full_match(cohort(10, 30).assign(same=1), "z", kind(["same"]))
    assert design.total_distance == 0
    assert design.structure.to_dict() == {"1:3": 10}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda d: d.assign(x1=d.x1 + 50 * d.z), "x1"),
        (lambda d: d.assign(site=d.site.mask((d.z == 0) & (d.index < 9), "west")), "site"),
        (lambda d: d.assign(x2=0.01 * d.z * (1 + d.x2.abs()) - d.x0), "x0, x2"),
    ],
)
def test_separation_is_penalised_and_named(cohort, change, named):
    with pytest.warns(dk.DesignkitWarning, match=f"separated on {named}:"):
        matrix = distances(change(cohort()), dk.Propensity([*X, "site"]))
    assert 0 < matrix.max() < 40


def test_a_covariate_that_is_the_treatment_is_named(cohort):
    data = cohort().assign(again=lambda d: d.z)
    with pytest.warns(dk.DesignkitWarning, match="determined by again"):
        matrix = distances(data, dk.Mahalanobis([*X, "again"]))
    assert np.isfinite(matrix).all()


def test_precomputed_square_rectangular_and_labelled_agree(cohort):
    data = cohort(8, 12).assign(name=lambda d: "unit" + d.index.astype(str))
    expected = dk.full_match(data, "z", dk.Euclidean(X)).sets
    names = groups(data, "name")
    labelled = pd.DataFrame(cdist(*groups(data)), index=names[0], columns=names[1])
    for matrix in (cdist(data[X], data[X]), labelled.to_numpy(), labelled.iloc[::-1, ::-1]):
        assert dk.full_match(data, "z", dk.Precomputed(matrix), id="name").sets.equals(expected)
    with pytest.raises(dk.InputError, match="not the ids or the index"):
        dk.full_match(data, "z", dk.Precomputed(labelled))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, np.nan], [1, 1]], "missing in 1 of its entries, first at row 0, column 1"),
        ([[1, 1], [-2, 1]], "negative"),
        (np.ones((3, 2)), r"needs 2 x 2 \(treated by controls\) or 4 x 4"),
        ([1, 2], "2 dimensions"),
        ([["a", "b"]], "numbers"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(dk.InputError, match=message):
        dk.pair_match(pd.DataFrame({"z": [1, 1, 0, 0]}), "z", dk.Precomputed(matrix))


def test_a_caliper_in_standard_deviations_prints_its_own_units(cohort):
    data = cohort().assign(age=lambda d: 50 + 10 * d.x0)
    caliper = dk.Caliper("age", 0.5, units="sd")
    design = dk.pair_match(data, "z", dk.Euclidean(X), calipers=[caliper], unmatched="drop")
    width = 0.5 * data.age.std()
    assert f"age: {width:.4g} (0.5 sd)" in str(design)
    assert 0.9 * width < data.groupby(design.sets).age.agg(np.ptp).max() <= width


def test_a_difference_equal_to_the_caliper_is_allowed_despite_rounding():
    data = pd.DataFrame({"z": [1, 0], "x": [0.4, 0.1]})
    assert dk.pair_match(data, "z", dk.Euclidean("x"), calipers=dk.Caliper("x", 0.3)).sets.all()


def test_a_wild_value_does_not_loosen_a_caliper_or_a_separation():
    data = pd.DataFrame({"z": [1, 0, 0, 0], "x": [0, 0, 5, 9], "w": [0.1, 0.3, 0.4, 1e20]})
    near = dk.pair_match(
        data.assign(x=[0, 5, 0, 9]), "z", dk.Euclidean("x"), calipers=dk.Caliper("w", 0.2)
    )
    far = dk.near_far_match(data, "w", dk.Euclidean("x"), separation=0.3, n_pairs=1)
    assert (near.total_distance, far.total_distance) == (5, 4)


def test_matrix_labels_that_could_be_names_or_positions_are_refused():
    data = pd.DataFrame({"z": [1, 0, 0], "id": [7.0, 8.0, 9.0]})
    matrix = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    assert dk.pair_match(data, "z", dk.Precomputed(matrix)).total_distance == 1
    with pytest.raises(dk.InputError, match="names or positions"):
        dk.pair_match(data[::-1], "z", dk.Precomputed(matrix))
    named = dk.Precomputed(matrix.set_axis([7, 8, 9]).set_axis([7, 8, 9], axis=1))
    assert dk.pair_match(data[::-1], "z", named, id="id").total_distance == 1
