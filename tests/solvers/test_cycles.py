"""Cancelling cycles, against SciPy's assignment, shortest paths and an integer program."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import designkit as dk
from designkit.solvers.flow import arrangement, problem, schedule, settling
from designkit.solvers.flow.auction import bid_both_ways
from designkit.solvers.flow.cycles import cancel_cycles, whole_prices
from designkit.solvers.flow.residual import Arcs, build_residual
from tests.claims import claims, covariates
from tests.matching.oracles import integer_program, random_case
from tests.matching.test_optimality import agrees


def cancel_from_the_diagonal(costs, budget):
    """Rows take columns, and a column that is taken passes its unit on to the ground."""
    rows, columns = costs.shape
    left, right = np.divmod(np.arange(costs.size), columns)
    tail = np.int32(np.r_[left, rows + np.arange(columns)])
    head = np.int32(np.r_[rows + right, np.full(columns, rows + columns)])
    flow = np.int32(np.r_[left == right, np.arange(columns) < rows])
    arcs = Arcs(tail, head, np.ones_like(tail), np.r_[costs.ravel(), np.zeros(columns)], flow)
    supply, prices = np.r_[[1] * rows, [0] * columns, -rows], np.zeros(rows + columns + 1)
    graph, entries, _ = build_residual(arcs, supply, prices, np.inf)
    finished = cancel_cycles(graph, prices, 1.0, budget, lambda: None)
    arcs = arcs._replace(flow=graph.inward[entries])
    assert not build_residual(arcs, supply, prices, np.inf)[2].any()
    return finished, arcs, prices


@pytest.mark.parametrize("digits", [0, 1, 16])
def test_any_feasible_flow_becomes_optimal_with_prices_that_prove_it(digits):
    rng = np.random.default_rng(digits)
    for _ in range(50):
        rows = rng.integers(1, 30)
        costs = rng.exponential(3, (rows, rows + rng.integers(10))).round(digits)
        finished, arcs, prices = cancel_from_the_diagonal(costs, np.inf)
        assert finished
        assert arcs.cost @ arcs.flow == pytest.approx(costs[linear_sum_assignment(costs)].sum())
        reduced = arcs.cost - prices[arcs.tail] + prices[arcs.head]
        assert prices[-1] == 0
        assert (np.where(arcs.flow > 0, reduced, -reduced) < 1e-11).all()


def test_a_spent_budget_leaves_a_feasible_flow_and_the_old_prices():
    finished, _, prices = cancel_from_the_diagonal(np.random.default_rng(0).random((30, 40)), 0)
    assert not finished
    assert not prices.any()


@pytest.mark.parametrize(
    "options",
    [{}, {"controls": 2}, {"exact": "sex"}, {"calipers": dk.Caliper("age", 2)}],
    ids=["plain", "1:2", "exact", "caliper"],
)
@pytest.mark.parametrize("failures", [0, 2])
def test_fine_balance_on_tied_covariates_is_finished_by_cycles(monkeypatch, options, failures):
    data = claims(2500)
    distance = dk.Mahalanobis(["age", "visits"], rank=True)
    options = options | {"distance": distance, "fine_balance": "site", "unmatched": "drop"}
    plain, calls, bidders = dk.pair_match(data, "z", **options), [], []

    def failing_at_first(graph, prices, typical, budget, tick):
        calls.append(budget)
        return cancel_cycles(graph, prices, typical, budget * (len(calls) > failures), tick)

    def counting_bidders(graph, prices, excess, *rest):
        bidders.append(len(calls) and np.count_nonzero(excess[:-1]))
        return bid_both_ways(graph, prices, excess, *rest)

    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(settling, "_HUB_SHARE", 0)
    monkeypatch.setattr(settling, "cancel_cycles", failing_at_first)
    monkeypatch.setattr(settling, "bid_both_ways", counting_bidders)
    design = dk.pair_match(data, "z", **options)
    assert len(calls) > failures
    # A failure must be followed by real bidding, or the next try would be as slow.
    assert any(bidders) == bool(failures)
    assert design.total_distance == pytest.approx(plain.total_distance, rel=1e-7)
    assert design.verify().proved_optimal


def test_every_design_with_hubs_equals_the_dense_integer_program(monkeypatch):
    calls = []

    def counted(*arguments):
        calls.append(1)
        return cancel_cycles(*arguments)

    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(settling, "settle_hubs", lambda graph, prices, excess, hubs, *_: not hubs)
    monkeypatch.setattr(settling, "cancel_cycles", counted)
    rng = np.random.default_rng(5)
    for case in (random_case(rng, 14) for _ in range(400)):
        if {"fine_balance", "n_pairs", "n_controls"} & set(case.options):
            agrees(case, integer_program(case))
    assert len(calls) > 30


@pytest.mark.parametrize("limits", [(4, 1), (4, 2)], ids=str)
def test_paths_that_fail_after_bidding_give_way_to_cycles(monkeypatch, limits):
    data = claims(2500)
    options = {"max_controls": limits[0], "max_treated": limits[1], "unmatched": "drop"}
    options |= {"distance": dk.Propensity(covariates(data)), "near_exact": "site"}
    by_paths = dk.full_match(data, "z", **options)
    calls = []
    monkeypatch.setattr(settling, "cancel_cycles", lambda *a: calls.append(1) or cancel_cycles(*a))
    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(schedule.Schedule, "for_units", lambda self, *_: 0 if not calls else np.inf)
    by_cycles = dk.full_match(data, "z", **options)
    assert calls
    assert by_cycles.total_distance == pytest.approx(by_paths.total_distance, rel=1e-7)
    assert by_cycles.verify().proved_optimal


def test_whole_prices_prove_an_optimal_flow_and_no_other():
    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(50):
        costs = rng.choice([0, 1, 4], (6, 8), p=[0.1, 0.2, 0.7])
        costs[np.arange(6), np.arange(6)] = rng.random(6) < 0.3
        _, arcs, _ = cancel_from_the_diagonal(costs.astype(float), -1)
        arcs = arcs._replace(cost=arcs.cost.astype(np.int64))
        graph = build_residual(arcs, np.zeros(15, int), np.zeros(15, int), np.inf)[0]
        prices = whole_prices(graph)
        is_optimal = costs.trace() == costs[linear_sum_assignment(costs)].sum()
        assert (prices is not None) == is_optimal
        outcomes.add(is_optimal)
        if is_optimal:
            reduced = arcs.cost - prices[arcs.tail] + prices[arcs.head]
            assert (np.where(arcs.flow > 0, reduced, -reduced) <= 0).all()
    assert outcomes == {True, False}
