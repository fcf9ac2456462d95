"""verify() rejects a design that has been spoiled in any way."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.solvers import audit
from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.finds import Pairs
from designkit.solvers.flow import candidates, priorities, solve
from tests.matching.helpers import X


def relabelled(design, data, changes, columns=X):
    """The design with some labels changed, and a total distance to suit."""
    labels = design._labels.copy()
    labels[list(changes)] = list(changes.values())
    z = data.z.to_numpy() == 1
    together = (labels[z][:, None] == labels[~z]) & (labels[~z] > 0)
    total = cdist(data.loc[z, columns], data.loc[~z, columns])[together].sum()
    return replace(design, _labels=labels, total_distance=total)


def swapped(design, data, first, second, columns=X):
    changes = {first: design._labels[second], second: design._labels[first]}
    return relabelled(design, data, changes, columns)


@pytest.mark.parametrize("match", [dk.full_match, dk.pair_match])
def test_a_worse_pairing(cohort, match):
    data = cohort()
    design = match(data, "z", dk.Euclidean(X))
    assert relabelled(design, data, {0: design._labels[0]}).verify().gap < 1e-6
    with pytest.raises(dk.VerificationError, match="prove only"):
        swapped(design, data, *np.flatnonzero(data.z)[:2]).verify()
    with pytest.raises(dk.VerificationError, match="total distance"):
        replace(design, total_distance=0.99 * design.total_distance).verify()


SMALL = pd.DataFrame(
    {
        "z": [1, 1, 0, 0, 0, 0],
        "x": [0.0, 10, 1, 2, 11, 12],
        "group": list("ababba"),
        "side": list("lrllrr"),
    }
)


@pytest.mark.parametrize(
    ("match", "options", "labels", "fault"),
    [
        (dk.full_match, {}, [1, 1, 1, 1, 1, 1], "neither one treated unit nor one control"),
        (dk.full_match, {}, [1, 2, 1, 0, 2, 2], "a control that has an allowed partner"),
        (dk.full_match, {"max_controls": 2}, [1, 2, 1, 1, 1, 2], "too many controls"),
        (dk.full_match, {"min_controls": 2}, [1, 2, 1, 1, 1, 2], "too few controls"),
        (dk.full_match, {"max_treated": 1}, [1, 1, 1, 0, 0, 0], "too many treated"),
        (dk.full_match, {"n_controls": 3}, [1, 2, 1, 0, 2, 0], "n_controls"),
        (dk.pair_match, {}, [1, 0, 1, 0, 0, 0], "a treated unit is not matched"),
        (dk.pair_match, {"unmatched": "drop"}, [1, 0, 1, 0, 0, 0], "shortfall"),
        (dk.pair_match, {"n_pairs": 1}, [1, 2, 1, 0, 2, 0], "n_pairs"),
        (dk.pair_match, {"exact": "side"}, [1, 2, 2, 0, 1, 0], "mixes levels of 'side'"),
        (dk.pair_match, {"calipers": dk.Caliper("x", 3)}, [1, 2, 2, 0, 1, 0], "caliper on x"),
        (dk.pair_match, {"near_exact": "group"}, [1, 2, 0, 1, 2, 0], "near-exact"),
        (dk.pair_match, {"fine_balance": "group"}, [1, 2, 0, 1, 2, 0], "fine balance"),
        (
            dk.pair_match,
            {"calipers": dk.Caliper("x", 1, penalty=np.inf)},
            [1, 2, 0, 1, 2, 0],
            "soft caliper",
        ),
    ],
)
def test_each_broken_constraint(match, options, labels, fault):
    design = match(SMALL, "z", dk.Euclidean("x"), **options)
    with pytest.raises(dk.VerificationError, match=fault):
        relabelled(design, SMALL, dict(enumerate(labels)), ["x"]).verify()


def test_a_search_that_stops_early_is_caught(cohort, monkeypatch):
    """The solver believes itself optimal, since pricing has been made to find nothing."""
    nothing = Pairs(np.empty(0, int), np.empty(0, int), np.empty(0))
    original = candidates.Candidates.underpriced

    def lazy(self, duals, margins, *others):
        return original(self, duals, margins, *others) if margins.any() else nothing

    monkeypatch.setattr(candidates, "_FIRST_NEIGHBOURS", 1)
    monkeypatch.setattr(candidates, "_FIRST_NEIGHBOURS_OF_RIGHT", 1)
    monkeypatch.setattr(candidates.Candidates, "underpriced", lazy)
    design = dk.full_match(cohort(300, 600), "z", dk.Euclidean(X))
    assert design.certificate.gap < 1e-6
    with pytest.raises(dk.VerificationError, match="prove only"):
        design.verify()


def test_a_priority_traded_for_distance_is_caught(monkeypatch):
    data = pd.DataFrame({"z": [1, 0, 0, 0, 0], "x": [0, 1, 1.1, 1.2, 1e6], "group": list("abbba")})
    assert dk.pair_match(data, "z", dk.Euclidean("x"), near_exact="group").total_distance == 1e6

    def credulous(problem, edges, *others):
        weights = dict(zip(problem.priorities, [4.0, 1.0], strict=True))
        return {problem.priorities[1]: priorities.best_priorities(problem, weights)[1]}

    monkeypatch.setattr(priorities, "_prove", credulous)
    monkeypatch.setattr("designkit.solvers.flow.solve.as_exact", lambda problem: None)
    design = dk.pair_match(data, "z", dk.Euclidean("x"), near_exact="group")
    assert design.total_distance == 1
    with pytest.raises(dk.VerificationError, match="not proved to have the least near-exact"):
        design.verify()


@pytest.mark.parametrize("dimensions", [1, 3])
@pytest.mark.parametrize("squared", [False, True])
def test_the_audit_sums_every_pair(dimensions, squared):
    rng = np.random.default_rng(dimensions)
    left, right = (
        Points(rng.normal(size=(n, dimensions)), rng.normal(size=(n, 2)), np.zeros(n, int))
        for n in (300, 700)
    )
    costs = Costs(left, right, (Rule(-0.5, 1), Rule(-1, 1, 0.1, 0.3)), squared)
    u, v = rng.normal(0.3, 0.3, 300), rng.normal(0, 0.3, 700)
    hard, soft = (left.features[:, [k]] - right.features[:, k] for k in (0, 1))
    dense = cdist(left.coordinates, right.coordinates) ** (1 + squared)
    dense += np.where(np.abs(soft) > 1, 0.1 + 0.3 * (np.abs(soft) - 1), 0)
    dense[(hard < -0.5) | (hard > 1)] = np.inf
    expected = np.minimum(dense - u[:, None] - v, 0).sum(axis=1)
    np.testing.assert_allclose(audit.underpricing(costs, u, v), expected, atol=1e-10)


def test_a_design_still_verifies_after_pickling(cohort):
    design = dk.full_match(cohort(), "z", dk.Mahalanobis(X), exact="site")
    assert pickle.loads(pickle.dumps(design)).verify() == design.certificate


def test_a_gap_that_cannot_be_closed_is_refused_with_the_range(cohort, monkeypatch):
    original = solve._on_units
    monkeypatch.setattr(solve, "_on_units", lambda *a: replace(original(*a), lower_bound=0.0))
    with pytest.raises(dk.InputError, match="too wide a range"):
        dk.pair_match(cohort(), "z", dk.Euclidean(X))


def test_a_gap_that_its_bound_does_not_give(cohort):
    design = dk.pair_match(cohort(), "z", dk.Euclidean(X))
    with pytest.raises(dk.VerificationError, match="states a gap"):
        replace(design, certificate=replace(design.certificate, lower_bound=0.0)).verify()
