"""Paths from all the imbalances at once, against a linear program and against single paths."""

import numpy as np
import pytest

import designkit as dk
from designkit.solvers.flow import arrangement, phases, problem, schedule
from designkit.solvers.flow.residual import Arcs, build_residual
from tests.claims import claims
from tests.matching.oracles import integer_program, random_case
from tests.matching.test_optimality import agrees
from tests.solvers.flow_oracle import assert_optimal


def random_network(rng, digits):
    """Every node has a dear arc to the ground and one from it, so there is always a flow."""
    nodes, count = rng.integers(5, 40), rng.integers(20, 200)
    own, ground = np.arange(nodes), np.full(nodes, nodes)
    tail = rng.integers(nodes, size=count)
    head = (tail + rng.integers(1, nodes, size=count)) % nodes
    capacity = np.r_[rng.integers(1, 4, count), np.full(2 * nodes, 1000)]
    cost = np.r_[rng.exponential(1, count), rng.exponential(5, 2 * nodes)].round(digits)
    ends = np.int32(np.r_[tail, own, ground]), np.int32(np.r_[head, ground, own])
    arcs = Arcs(*ends, np.int32(capacity), cost, np.zeros(len(cost), np.int32))
    return arcs, np.r_[rng.integers(-4, 5, nodes), 0]


@pytest.mark.parametrize("reach", [0.0, 0.3, np.inf])
@pytest.mark.parametrize("digits", [0, 16])
def test_the_flow_is_optimal_and_the_prices_prove_it(digits, reach):
    rng = np.random.default_rng(digits)
    for arcs, supply in (random_network(rng, digits) for _ in range(40)):
        prices = np.r_[rng.normal(size=len(supply) - 1), 0]
        graph, entries, excess = build_residual(arcs, supply, prices, 0.0)
        assert phases.settle_in_phases(graph, prices, excess, reach, np.inf, lambda: None)
        assert_optimal(arcs, supply, prices, graph, entries)


def test_a_spent_budget_is_reported():
    arcs, supply = random_network(np.random.default_rng(0), 16)
    prices = np.zeros(len(supply))
    graph, _, excess = build_residual(arcs, supply, prices, 0.0)
    assert not phases.settle_in_phases(graph, prices, excess, np.inf, 1, lambda: None)
    assert excess[:-1].any()


def only_phases(monkeypatch):
    """Make every problem take phases for its exact rounds. Returns a list that counts them."""
    calls, grow = [], phases._grow_trees
    monkeypatch.setattr(phases, "_grow_trees", lambda *given: calls.append(1) or grow(*given))
    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(schedule, "_PATIENCE_BEFORE_PHASES", 0)
    monkeypatch.setattr(schedule.Schedule, "has_bid", True)
    return calls


def test_every_design_equals_the_dense_integer_program(monkeypatch):
    calls, rng = only_phases(monkeypatch), np.random.default_rng(8)
    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    for case in (random_case(rng, 14) for _ in range(150)):
        agrees(case, integer_program(case))
    assert len(calls) > 100


@pytest.mark.parametrize("limits", [(4, 1), (5, 2)], ids=str)
def test_skewed_and_tied_covariates_match_as_by_single_paths(monkeypatch, limits):
    data, distance = claims(3000), dk.Mahalanobis(["age", "cost", "visits"], rank=True)
    options = {"max_controls": limits[0], "max_treated": limits[1], "unmatched": "drop"}
    by_paths = dk.full_match(data, "z", distance, **options)
    calls = only_phases(monkeypatch)
    by_phases = dk.full_match(data, "z", distance, **options)
    assert calls
    assert by_phases.total_distance == pytest.approx(by_paths.total_distance, rel=1e-8)
    assert by_phases.verify().proved_optimal
