"""Full matches on a score, with limits on both sides of a set, against an integer program."""

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.solvers.flow import (
    arrangement,
    coarse_start,
    layers,
    problem,
    regions,
    solve,
    two_sided,
)
from tests.claims import claims, covariates
from tests.solvers.test_layers import check, crowded_case

LIMITS = [(2, 2), (3, None), (None, 2), (4, 2)]
ON_ONE_LINE = [{"hard"}, {"soft"}, {"soft", "hard"}]
IN_LAYERS = [{"age"}, {"age", "near"}, {"age", "hard"}, {"near", "hard", "soft age"}]


def restricted(most_controls, most_treated, **others):
    limits = {"max_controls": most_controls, "max_treated": most_treated}
    return dk.full_match, {**limits, "unmatched": "drop", **others}


@pytest.fixture
def mends(monkeypatch):
    """One entry for each optimum on the line that had to be mended."""
    calls, mended = [], two_sided.mended
    monkeypatch.setattr(two_sided, "mended", lambda *given: calls.append(1) or mended(*given))
    return calls


@pytest.mark.parametrize(
    "rules", ON_ONE_LINE + IN_LAYERS, ids=lambda rules: "+".join(sorted(rules))
)
@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_equals_the_integer_program(only_lines, monkeypatch, limits, rules):
    monkeypatch.setattr(layers, "_MOST_COPIES", 99)
    rng = np.random.default_rng(len(rules))
    for _ in range(6):
        check(crowded_case(rng, *restricted(*limits), rules))


@pytest.mark.parametrize("rules", [{"age", "hard"}, {"near", "hard"}], ids=["age", "near"])
@pytest.mark.parametrize("limits", [(3, 1), (3, 2)], ids=str)
def test_a_grid_may_start_a_match_in_a_caliper(only_lines, monkeypatch, limits, rules):
    monkeypatch.setattr(layers, "_MOST_COPIES", 99)
    settings = {"_SLIGHT_THINNING": 2, "_FEWEST_POINTS": 0, "_FEWEST_CELLS": 1}
    for name, value in (settings | {"_CELLS_IN_CALIPER": 0}).items():
        monkeypatch.setattr(coarse_start, name, value)
    grids, marks = [], coarse_start._marks
    monkeypatch.setattr(coarse_start, "_marks", lambda *given: grids.append(1) or marks(*given))
    rng = np.random.default_rng(len(rules))
    for _ in range(6):
        check(crowded_case(rng, *restricted(*limits), rules, size=130))
    assert len(grids) >= 3


def test_a_lone_pair_beyond_the_caliper_is_mended(only_lines, mends):
    """In order along the line, 11 would go with 0, and neither side's limit stops it."""
    data = pd.DataFrame({"x": [0, 0, 1, 10, 11, 11], "z": [0, 0, 0, 1, 1, 1]})
    caliper = dk.Caliper("x", 10.5)
    design = dk.full_match(data, "z", dk.Euclidean("x"), calipers=caliper, max_controls=2)
    assert design.total_distance == pytest.approx(40)
    assert design.verify().proved_optimal
    assert mends


def test_everyday_calipers_need_no_mending(only_lines, mends):
    data = claims(4000)
    distance = dk.Propensity(covariates(data))
    for penalty in (None, 10):
        caliper = dk.Caliper(distance, 0.2, units="sd", penalty=penalty)
        options = restricted(5, 2, calipers=caliper)[1]
        assert dk.full_match(data, "z", distance, **options).verify().proved_optimal
    assert not mends


@pytest.mark.parametrize("rules", [{"hard"}, {"age", "hard"}], ids=["hard", "age+hard"])
@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_regions_found_from_each_side_give_the_optimum(monkeypatch, limits, rules):
    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    monkeypatch.setattr(solve, "is_on_line", lambda costs: False)
    found, search = [], regions._from_each_side
    monkeypatch.setattr(
        regions, "_from_each_side", lambda *a: found.append(search(*a)) or found[-1]
    )
    rng = np.random.default_rng(len(rules))
    for _ in range(8):
        check(crowded_case(rng, *restricted(*limits), rules))
    assert found and all(found)
    assert any(each.shortfall for each in found)
