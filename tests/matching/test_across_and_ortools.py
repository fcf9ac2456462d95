"""across= and the reference solver, against a dense integer program and each other."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.solvers import pricing
from designkit.solvers.whole_sets import program
from tests.matching.helpers import partition
from tests.matching.oracles import integer_program, random_case
from tests.matching.test_optimality import agrees, route  # noqa: F401


def with_families(rng, case):
    family = rng.integers(rng.choice([2, 4, 12]), size=len(case.data))
    z = case.data.z.to_numpy() == 1
    return replace(
        case,
        data=case.data.assign(family=[f"f{code}" for code in family]),
        options=case.options | {"across": "family"},
        costs=np.where(family[z][:, None] == family[~z], np.inf, case.costs),
    )


def test_across_equals_the_dense_integer_program(route):  # noqa: F811
    rng = np.random.default_rng([3, route])
    cases = (with_families(rng, random_case(rng, 7)) for _ in range(50))
    outcomes = [agrees(case, integer_program(case)) for case in cases]
    assert 12 < sum(outcomes) < len(outcomes) - 5


def test_ortools_equals_the_dense_integer_program():
    rng, outcomes = np.random.default_rng(4), []
    for number in range(130):
        case = random_case(rng, 7)
        case = with_families(rng, case) if number % 3 == 0 else case
        case.options["solver"] = "ortools"
        if case.limits[0] > 1 and "unmatched" in case.options:
            with pytest.raises(dk.InputError, match="cannot take unmatched='drop' with"):
                case.run()
        else:
            outcomes.append(agrees(case, integer_program(case)))
    assert 40 < sum(outcomes) < len(outcomes) - 10


def relatives(n, dimensions, families):
    """Relatives are close, so that a match which ignored the ban would be full of them."""
    rng = np.random.default_rng(5)
    family = rng.integers(families, size=n)
    x = rng.normal(size=(families, dimensions))[family] + 0.01 * rng.normal(size=(n, dimensions))
    return pd.DataFrame(x).add_prefix("x").assign(z=rng.random(n) < 0.25, family=family), x


@pytest.mark.parametrize(
    ("dimensions", "families", "tied"),
    [(1, 300, False), (1, 5, False), (3, 300, False), (3, 300, True), (12, 300, False)],
)
def test_no_shortcut_ignores_the_ban(dimensions, families, tied, monkeypatch):
    if dimensions > 6:
        monkeypatch.setattr(pricing, "prunes_well", lambda costs, tree: not costs.with_distance)
    data, x = relatives(1200, dimensions, families)
    columns, z, family = list(data.columns[:dimensions]), data.z.to_numpy(), data.family.to_numpy()
    if tied:
        data[columns] = x = np.round(x)
    costs = np.where(family[z][:, None] == family[~z], np.inf, cdist(x[z], x[~z]))
    design = dk.pair_match(data, "z", dk.Euclidean(columns), across="family")
    assert design.total_distance == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert (data.groupby(design.sets).family.nunique() == 2).all()
    design.verify()
    assert "family" not in design.covariates


def test_one_hospital_holds_most_of_the_rows():
    data, x = relatives(1500, 2, 300)
    data["family"] = family = np.where(x[:, 0] < 0.4, 0, data.family)
    z = data.z.to_numpy()
    costs = np.where(family[z][:, None] == family[~z], np.inf, cdist(x[z], x[~z]))
    design = dk.pair_match(data, "z", dk.Euclidean(["x0", "x1"]), across="family")
    assert design.total_distance == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    design.verify()


@pytest.mark.parametrize("rounded", [False, True])
def test_whole_sets_keep_the_ban(rounded, monkeypatch):
    if rounded:
        monkeypatch.setattr(program, "MAX_PAIRS", 0)
    data, _ = relatives(60, 1, 12)
    options = {"controls": 4, "unmatched": "drop", "across": "family"}
    design = dk.pair_match(data, "z", dk.Euclidean("x0"), calipers=dk.Caliper("x0", 1), **options)
    design.verify()
    assert design.n_sets < data.z.sum()
    assert (data.groupby([design.sets, "family"]).z.nunique() == 1).all()


SMALL = pd.DataFrame({"z": [1, 1, 0, 0], "x": [0.0, 10, 1, 11], "family": list("abab")})


@pytest.mark.parametrize("solver", ["flow", "ortools"])
@pytest.mark.parametrize("match", [dk.full_match, dk.pair_match])
def test_verify_rejects_relatives_in_a_set(match, solver):
    design = match(SMALL, "z", dk.Euclidean("x"), across="family", solver=solver)
    assert design.sets.tolist() == [1, 2, 2, 1]
    assert design.constraints == {"across": ("family",)}
    assert "Ban on pairs that share family" in design.notes
    with pytest.raises(dk.VerificationError, match="ban on pairs that share family"):
        replace(design, _labels=np.array([1, 2, 1, 2]), total_distance=2.0).verify()


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (SMALL.assign(family=list("abaa")), {}, dk.InfeasibleError, "share family.*index 0"),
        (SMALL.assign(family=["a", None, "a", "b"]), {}, dk.InputError, "'family'.*missing"),
        (SMALL, {"exact": "family"}, dk.InputError, "both exact and across"),
        (SMALL, {"across": dk.Milestone("x", 5)}, dk.InputError, "takes columns"),
        (SMALL, {"solver": "networkx"}, dk.InputError, "'flow' or 'ortools'"),
    ],
)
def test_refusals(data, options, error, message):
    with pytest.raises(error, match=message):
        dk.pair_match(data, "z", dk.Euclidean("x"), **{"across": "family"} | options)


def test_ortools_refuses_what_would_not_fit():
    data = pd.DataFrame({"z": np.arange(8000) % 2, "x": np.arange(8000.0)})
    with pytest.raises(dk.InputError, match="16,000,000 pairs at once"):
        dk.pair_match(data, "z", dk.Euclidean("x"), solver="ortools")


def test_ortools_keeps_the_digits_of_tiny_distances():
    costs = np.random.default_rng(6).random((30, 60)) * 1e-9
    costs[:, -1] = 1e9
    data = pd.DataFrame({"z": np.arange(90) < 30})
    design = dk.pair_match(data, "z", dk.Precomputed(costs), solver="ortools")
    best = costs[linear_sum_assignment(costs)].sum()
    assert design.total_distance == pytest.approx(best, rel=1e-12, abs=0)


def test_ortools_on_an_executor_gives_the_default_sets():
    data, _ = relatives(400, 2, 100)
    call = (data.assign(site=data.index % 2), "z", dk.Euclidean(["x0", "x1"]))
    with ThreadPoolExecutor(1) as executor:
        reference = dk.full_match(*call, exact="site", solver="ortools", executor=executor)
    assert partition(reference) == partition(dk.full_match(*call, exact="site"))
    assert any("OR-Tools" in note for note in reference.notes)


def test_ortools_is_loaded_only_when_asked_for():
    code = "import sys, designkit as dk; dk.pair_match; print('ortools' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
