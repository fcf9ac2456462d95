"""Full and pair matches against brute force and a dense integer program."""

import numpy as np
import pytest

import designkit as dk
from designkit.solvers.flow import arrangement, candidates, problem, schedule
from tests.matching.oracles import (
    brute_force,
    integer_program,
    is_acceptable,
    pairs_of,
    random_case,
    score,
)


def agrees(case, best):
    """True if the problem was feasible."""
    if best is None:
        with pytest.raises(dk.InfeasibleError):
            case.run()
        return False
    design = case.run()
    pairs = pairs_of(case, design)
    assert is_acceptable(case, pairs), case
    assert score(case, pairs) == pytest.approx(best, rel=1e-7, abs=0), case
    assert design.total_distance == pytest.approx(best[-1], rel=1e-7, abs=0)
    assert design.certificate.lower_bound <= best[-1] * (1 + 1e-12)
    assert design.verify().gap <= 1e-6
    assert len(design.unmatched) == design.sets.isna().sum()
    return True


@pytest.fixture(params=["dense", "sparse", "bidding"])
def route(request, monkeypatch):
    """Send small problems down the paths that only large ones would take."""
    if request.param != "dense":
        monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
        for name in ("_FIRST_NEIGHBOURS", "_FIRST_NEIGHBOURS_OF_RIGHT", "_LATER_NEIGHBOURS"):
            monkeypatch.setattr(candidates, name, 1)
    if request.param == "sparse":
        monkeypatch.setattr(problem, "CROWD", 0)
    if request.param == "bidding":
        monkeypatch.setattr(schedule, "_PATIENCE", 0.01)
        monkeypatch.setattr(schedule, "_SMALL_GRAPH", 0)
    return ["dense", "sparse", "bidding"].index(request.param)


def test_equals_brute_force(route):
    rng = np.random.default_rng([1, route])
    cases = (random_case(rng, 3) for _ in range(300))
    outcomes = [agrees(case, brute_force(case)) for case in cases if case.costs.size <= 10]
    assert 50 < sum(outcomes) < len(outcomes) - 50


@pytest.mark.parametrize("largest", [6, 14])
def test_equals_the_dense_integer_program(route, largest):
    rng = np.random.default_rng([2, route, largest])
    cases = (random_case(rng, largest) for _ in range(2400 // largest))
    outcomes = [agrees(case, integer_program(case)) for case in cases]
    assert 50 < sum(outcomes) < len(outcomes) - 20
