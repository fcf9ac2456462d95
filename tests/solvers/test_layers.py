"""Designs on a score with soft calipers or rules on other variables, against other solvers."""

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.solvers.flow import (
    coarse_start,
    layered_network,
    layered_solver,
    layers,
    pooled_paths,
    solve,
)
from designkit.solvers.whole_sets import program
from tests.claims import claims, covariates
from tests.matching.oracles import Case, integer_program, pairs_of, score

PAIRS = (dk.pair_match, {"unmatched": "drop"})
UP_TO_THREE = (dk.full_match, {"max_controls": 3, "max_treated": 1, "unmatched": "drop"})
BALANCED = (dk.pair_match, {"fine_balance": ["site"], "exact": "cell", "unmatched": "drop"})


def crowded_case(rng, match, options, rules, size=36):
    """More treated than controls at one end, and often ties."""
    z = rng.permutation(size) < rng.integers(5, 17) * size / 36
    x = (3 * rng.normal(size=size) + 3 * z).round(rng.choice([0, 9]))
    data = pd.DataFrame({"x": x, "z": z * 1, "flipped": 7 - 2 * x})
    for name, levels in {"age": 5, "race": 3, "site": 4, "cell": 2}.items():
        data[name] = rng.integers(levels, size=size)

    def steps(name):
        return data[name].to_numpy()[z, None] - data[name].to_numpy()[~z]

    costs, priorities, options = np.abs(steps("x")), [], options | {"calipers": []}
    if "near" in rules:
        options["near_exact"] = "race"
        priorities.append(steps("race") != 0)
    for rule, on, width, penalty in [
        ("hard", "x", 3, None),
        ("soft", rng.choice(["x", "flipped"]), rng.choice([0, 1]), rng.choice([0.5, 1000])),
        ("age", "age", 1, None),
        ("soft age", "age", 1, 2.0),
    ]:
        if rule in rules:
            side = rng.choice(["both", "both", "above"])
            options["calipers"].append(dk.Caliper(str(on), width, side=side, penalty=penalty))
            excess = (np.abs(steps(on)) if side == "both" else steps(on)) - width
            costs = costs + np.where(excess > 0, penalty * excess if penalty else np.inf, 0)
    if "exact" in options:
        costs[steps("cell") != 0] = np.inf
    return Case(match, data, dk.Euclidean("x"), options, costs, priorities)


def check(case):
    found = case.run()
    assert score(case, pairs_of(case, found)) == pytest.approx(integer_program(case), rel=1e-7)
    assert found.verify().gap < 1e-6


@pytest.mark.parametrize(
    ("design", "rules"),
    [
        *(
            (design, rules)
            for design in (PAIRS, UP_TO_THREE)
            for rules in ({"soft"}, {"soft", "hard"}, {"age", "hard"}, {"near", "hard", "soft age"})
        ),
        (PAIRS, {"age", "near"}),
        ((dk.full_match, {"max_treated": 1, "unmatched": "drop"}), {"age", "hard"}),
        (BALANCED, {"soft"}),
        (BALANCED, {"age", "near"}),
        ((dk.pair_match, {"n_pairs": 5}), {"soft"}),
        ((dk.full_match, {"max_controls": 1, "max_treated": 3, "unmatched": "drop"}), {"soft"}),
    ],
    ids=lambda value: "+".join(sorted(value if isinstance(value, set) else value[1])),
)
def test_equals_the_integer_program(only_lines, monkeypatch, design, rules):
    monkeypatch.setattr(layers, "_MOST_COPIES", 99)
    # So that searches are cut short and taken up again.
    monkeypatch.setattr(pooled_paths, "_WORK_PER_CALL", 20)
    rng = np.random.default_rng(len(rules))
    for _ in range(12):
        check(crowded_case(rng, *design, rules))


@pytest.mark.parametrize(
    ("design", "rules"),
    [
        (PAIRS, {"age"}),
        (PAIRS, {"age", "near"}),
        (PAIRS, {"soft age"}),
        (UP_TO_THREE, {"age"}),
        (UP_TO_THREE, {"near"}),
        (BALANCED, {"age"}),
    ],
)
@pytest.mark.parametrize("nearly", [0.5, 0.999])
def test_a_start_from_a_grid_leads_to_the_optimum(only_lines, monkeypatch, design, rules, nearly):
    monkeypatch.setattr(layers, "_MOST_COPIES", 99)
    monkeypatch.setattr(pooled_paths, "_NEARBY", 10)
    # Near 1, the grid often leaves out a dear copy that turns out to be needed.
    monkeypatch.setattr(layered_solver, "_NEARLY", nearly)
    for name, value in {"_THINNING": 2, "_FEWEST_POINTS": 0, "_FEWEST_CELLS": 1}.items():
        monkeypatch.setattr(coarse_start, name, value)
    starts, between = [], coarse_start.prices_between
    monkeypatch.setattr(
        layered_network, "prices_between", lambda *given: starts.append(1) or between(*given)
    )
    rng = np.random.default_rng(len(rules))
    for _ in range(6):
        check(crowded_case(rng, *design, rules, size=130))
    assert len(starts) >= 3


@pytest.mark.parametrize(
    ("design", "rules"),
    [
        (PAIRS, {"near"}),
        (PAIRS, {"near", "age"}),
        (UP_TO_THREE, {"near"}),
        (UP_TO_THREE, {"near", "soft age"}),
        (BALANCED, {"near"}),
        ((dk.full_match, {"max_controls": 2, "max_treated": 2, "unmatched": "drop"}), {"near"}),
    ],
)
@pytest.mark.parametrize("size", [36, 130])
def test_common_layers_lead_to_the_optimum(only_lines, monkeypatch, design, rules, size):
    """The larger problems start from a grid."""
    for name, value in {"_MOST_COPIES": 999, "_FEWEST_ALIKE": 0}.items():
        monkeypatch.setattr(layers, name, value)
    for name, value in {"_SLIGHT_THINNING": 2, "_FEWEST_POINTS": 200, "_FEWEST_CELLS": 1}.items():
        monkeypatch.setattr(coarse_start, name, value)
    monkeypatch.setattr(solve, "as_exact", lambda problem: None)
    used = []

    def common(problem):
        used.append(layers._with_common_layers(layers.find_layers(problem), 10**6))
        return used[-1]

    monkeypatch.setattr(solve, "find_layers", common)
    rng = np.random.default_rng(size + len(rules))
    for _ in range(6):
        check(crowded_case(rng, *design, rules, size=size))
    assert len(used) >= 3 and all(each.common for each in used)


def test_near_exact_sites_agree_with_solving_and_pricing(monkeypatch):
    data = claims(12_000)
    arguments = data, "z", dk.Propensity(covariates(data))
    options = {"max_controls": 5, "max_treated": 2, "near_exact": "site", "unmatched": "drop"}
    layered = dk.full_match(*arguments, **options)
    monkeypatch.setattr(solve, "find_layers", lambda problem: None)
    priced = dk.full_match(*arguments, **options)
    assert layered.certificate.rounds < 5 < priced.certificate.rounds
    assert layered.total_distance == pytest.approx(priced.total_distance, rel=1e-7)
    assert layered.verify().proved_optimal


@pytest.mark.parametrize(
    ("match", "options"),
    [
        (dk.pair_match, {"exact": "sex"}),
        (dk.pair_match, {"near_exact": "race"}),
        (dk.full_match, {"max_controls": 4, "max_treated": 1}),
    ],
)
def test_claims_agree_with_solving_and_pricing(request, monkeypatch, match, options):
    data = claims(3000, share=0.35)
    distance = dk.Propensity(covariates(data))
    calipers = [dk.Caliper(distance, 0.2, units="sd"), dk.Caliper("age", 2)]
    options = options | {"calipers": calipers, "unmatched": "drop"}
    with monkeypatch.context() as patch:
        patch.setattr(solve, "find_layers", lambda problem: None)
        priced = match(data, "z", distance, **options)
    request.getfixturevalue("only_lines")
    monkeypatch.setattr(layers, "_MOST_COPIES", 99)
    layered = match(data, "z", distance, **options)
    assert layered.total_distance == pytest.approx(priced.total_distance, rel=1e-7)
    assert len(layered.unmatched) == len(priced.unmatched)
    assert layered.verify().proved_optimal


def test_equally_good_layers_are_used_alike(only_lines):
    cell = np.arange(1200) // 3
    data = pd.DataFrame({"z": [0, 1, 0] * 400, "x": cell, "age": [49, 50, 51] * 400})
    design = dk.pair_match(data, "z", dk.Euclidean("x"), calipers=dk.Caliper("age", 0.5, penalty=1))
    assert abs(design.sets[::3].notna().sum() - 200) < 4 * 10


def test_the_weight_of_a_lost_set_does_not_loosen_the_bound_on_whole_sets(only_lines, monkeypatch):
    monkeypatch.setattr(program, "MAX_PAIRS", 0)
    data = claims(8000, seed=2)
    options = {"controls": 2, "calipers": dk.Caliper("age", 2), "unmatched": "drop"}
    design = dk.pair_match(data, "z", dk.Propensity(covariates(data)), **options)
    assert 0 < design.verify().gap < 0.02
