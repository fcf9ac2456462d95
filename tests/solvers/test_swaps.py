"""Designs on a score whose optimum on the line breaks other rules, against other solvers."""

import numpy as np
import pytest

import designkit as dk
from designkit.solvers.flow import rounds, solve, swaps, two_sided
from tests.claims import claims, covariates
from tests.solvers.test_layers import PAIRS, UP_TO_THREE, check, crowded_case

TWO_SIDED = (dk.full_match, {"max_controls": 3, "max_treated": 2, "unmatched": "drop"})


@pytest.fixture
def answers(monkeypatch):
    """Whether each try at swaps led to a solution."""
    found = []

    def recorded(*given):
        solution = swaps.solve_by_swaps(*given)
        found.append(solution is not None)
        return solution

    for module in (solve, two_sided):
        monkeypatch.setattr(module, "find_layers", lambda problem: None)
        monkeypatch.setattr(module, "solve_by_swaps", recorded)
    return found


@pytest.mark.parametrize("design", [PAIRS, UP_TO_THREE, TWO_SIDED])
@pytest.mark.parametrize("rules", [{"age"}, {"age", "hard"}, {"age", "soft"}, {"soft age"}])
def test_equals_the_integer_program(only_lines, monkeypatch, answers, design, rules):
    monkeypatch.setattr(swaps, "_MOST_BROKEN", 2)
    monkeypatch.setattr(rounds, "_MOST_MENDS", 99)
    rng = np.random.default_rng(len(rules))
    for _ in range(8):
        check(crowded_case(rng, *design, rules, size=60))
    assert sum(answers) >= 4


@pytest.mark.parametrize("width", [None, 0.2])
def test_a_search_that_is_given_up_changes_no_total(monkeypatch, answers, width):
    data = claims(14_000)
    distance = dk.Propensity(covariates(data))
    calipers = [dk.Caliper(distance, width, units="sd")] if width else []
    options = UP_TO_THREE[1] | {"across": "site", "calipers": calipers}
    swapped = dk.full_match(data, "z", distance, **options)
    monkeypatch.setattr(rounds, "_MOST_MENDS", 0)
    afresh = dk.full_match(data, "z", distance, **options)
    assert answers == [True, False]
    assert swapped.total_distance == pytest.approx(afresh.total_distance, rel=1e-7)
    assert len(swapped.unmatched) == len(afresh.unmatched) and swapped.verify().proved_optimal
