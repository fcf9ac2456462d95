import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.design import memory
from tests.matching.helpers import X


def spoil(name, value):
    return lambda data: data.assign(
        **{name: data[name].astype(object).mask(data.index == 7, value)}
    )


@pytest.mark.parametrize("match", [dk.full_match, dk.pair_match])
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.drop(columns="x1"), {}, "'x1' is not a column"),
        (lambda d: d.assign(z=1), {}, "'z'.*1"),
        (lambda d: d.assign(z=d.z + 1), {}, "treated="),
        (spoil("x1", "twelve"), {}, "'x1'.*twelve.*7"),
        (spoil("x1", np.inf), {}, "'x1' is infinite.*7"),
        (spoil("z", None), {}, "'z' is missing.*7"),
        (lambda d: d.assign(w=d.x0.mask(d.index == 7)), {"calipers": dk.Caliper("w", 1)}, "'w'.*7"),
        (lambda d: d.head(0), {}, "'z'|no rows"),
        (None, {"id": "site"}, "'site' repeats"),
        (None, {"exact": ["sight"]}, "'sight'"),
        (None, {"exact": "site", "near_exact": "site"}, "both exact and near_exact"),
        (None, {"unmatched": "ignore"}, "unmatched must be"),
        (None, {"calipers": 0.2}, "calipers takes"),
        (None, {"seed": -1}, "seed"),
        (None, {"executor": "dask"}, "executor"),
    ],
)
def test_the_cause_is_named(cohort, match, change, options, message):
    with pytest.raises(dk.InputError, match=message):
        match(change(cohort()) if change else cohort(), "z", dk.Mahalanobis(X), **options)


@pytest.mark.parametrize(
    ("match", "options", "message"),
    [
        (dk.full_match, {"min_controls": 3, "max_controls": 2}, "min_controls=3.*max_controls=2"),
        (dk.full_match, {"min_controls": 2, "max_treated": 2}, "min_controls=2.*max_treated=2"),
        (dk.full_match, {"min_controls": 0.5}, "min_controls must be a whole number"),
        (dk.full_match, {"n_controls": np.nan}, "n_controls must be a whole number"),
        (dk.pair_match, {"controls": 0}, "controls must be a whole number"),
        (dk.pair_match, {"n_pairs": 5, "controls": 2}, "n_pairs.*controls=2"),
        (dk.pair_match, {"n_pairs": 5, "fine_balance": "site"}, "n_pairs.*fine_balance"),
        (dk.pair_match, {"fine_balance": ["site", "tall"]}, "nested.*site.*tall"),
    ],
)
def test_options_that_contradict(cohort, match, options, message):
    with pytest.raises(dk.InputError, match=message):
        match(cohort().assign(tall=lambda d: d.x0 > 0), "z", dk.Euclidean(X), **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: dk.Mahalanobis([]),
        lambda: dk.Propensity(),
        lambda: dk.Propensity(["a"], score="b"),
        lambda: dk.Caliper("a", -1),
        lambda: dk.Caliper("a", np.nan),
        lambda: dk.Caliper("a", 1, units="years"),
        lambda: dk.Caliper("a", 1, penalty=0),
        lambda: dk.Caliper("a", 1, side="left"),
        lambda: dk.Caliper(["a", "b"], 1),
        lambda: dk.pair_match(pd.DataFrame({"z": [0, 1]}), "z", "mahalanobis"),
    ],
)
def test_bad_distances_and_calipers(make):
    with pytest.raises(dk.InputError):
        make()


@pytest.mark.parametrize(
    ("levels", "treated"),
    [([False, True], None), (["No", "Yes"], None), ([2, 1], 1), (["usual", "new"], "new")],
)
def test_codings_of_the_treatment(cohort, levels, treated):
    data = cohort()
    recoded = data.assign(z=np.array(levels)[data.z])
    design = dk.pair_match(recoded, "z", dk.Euclidean(X), treated=treated)
    assert design.sets.equals(dk.pair_match(data, "z", dk.Euclidean(X)).sets)


def test_a_problem_too_large_for_memory_is_refused_with_the_estimate(cohort, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 100_000_000)
    with pytest.raises(dk.InputError, match=r"needs about 0\.2 GB.*0\.1 GB is free.*'site'"):
        dk.full_match(cohort(30_000, 70_000), "z", dk.Mahalanobis([*X, "site"]))


def test_free_memory_is_a_plausible_figure():
    assert 1e7 < memory.available_bytes() < 1e14


def test_costs_whose_sums_would_overflow_are_refused(cohort):
    with pytest.raises(dk.InputError, match=r"beyond the range.*row 0, column 1.*Use inf"):
        dk.Precomputed([[np.inf, np.finfo(float).max]])
    with pytest.raises(dk.InputError, match=r"penalty=1e\+308.*math\.inf"):
        dk.pair_match(cohort(), "z", dk.Euclidean(X), calipers=dk.Caliper("x0", 1, penalty=1e308))


def test_one_column_in_two_spellings_counts_once(cohort):
    data = cohort()
    once, twice = (dk.pair_match(data, "z", dk.Euclidean(x)) for x in (X, [*X, "X0"]))
    assert once.total_distance == twice.total_distance
    with pytest.raises(dk.InputError, match="both exact and near_exact"):
        dk.pair_match(data, "z", dk.Euclidean(X), exact="Site", near_exact="site")
    with pytest.raises(dk.InputError, match="also in the distance"):
        dk.near_far_match(data, "X0", dk.Euclidean(X), separation=1)


def test_integer_names_generators_and_vast_limits_are_understood():
    data = pd.DataFrame([[1, 0.0, 7], [0, 1.0, 7], [1, 5.0, 8], [0, 7.0, 8]])
    distance, calipers = dk.Euclidean(1), (dk.Caliper(k, 2) for k in np.array([1, 2]))
    full = dk.full_match(data, 0, distance, calipers=calipers, max_controls=10**30)
    assert len(full.notes) == 2
    for design in (
        full,
        dk.nonbipartite_match(data, distance, across=0),
        dk.Design.from_sets(data, 2, 0),
    ):
        assert design.sets.tolist() == [1, 1, 2, 2]
