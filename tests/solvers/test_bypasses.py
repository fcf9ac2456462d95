"""Paths, phases and bids that pass straight through nodes, against a linear program."""

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.solvers.flow.auction import bid_both_ways, settle_roughly
from designkit.solvers.flow.bypasses import Singles, bypassing
from designkit.solvers.flow.phases import settle_in_phases
from designkit.solvers.flow.residual import Arcs, build_residual
from designkit.solvers.flow.shortest_paths import settle_exactly
from tests.solvers.flow_oracle import assert_optimal

SLACK = 0.01


def random_network(rng, digits):
    """Two sides of nodes, a few of which stand for several units. Any unit can go short."""
    n_left, n_right = rng.integers(3, 25, 2)
    nodes = n_left + n_right
    counts = 1 + (rng.random(nodes) < 0.2) * rng.integers(1, 3, nodes)
    left, right = np.nonzero(rng.random((n_left, n_right)) < rng.uniform(0.2, 1))
    own, ground = np.arange(nodes), np.full(nodes, nodes)
    is_left = own < n_left
    outwards = np.where(is_left, own, ground), np.where(is_left, ground, own)
    low = np.where(is_left, 1, rng.integers(2))
    high = np.where(is_left, rng.choice([1, 3]), 1)
    tail = np.r_[left, outwards[0], outwards[1]]
    head = np.r_[n_left + right, outwards[1], outwards[0]]
    capacity = np.r_[counts[left] * counts[n_left + right], counts * low, counts * (high - low)]
    cost = np.r_[rng.exponential(1, len(left)).round(digits), np.full(nodes, 9), np.zeros(nodes)]
    arcs = Arcs(*np.int32([tail, head, capacity]), cost, np.zeros(len(cost), np.int32))
    supply = np.r_[np.where(is_left, 1, -1) * low * counts, 0]
    return arcs, supply, Singles(range(n_left), range(n_left, nodes))


def tick():
    pass


def by_paths(graph, prices, excess, singles):
    assert settle_exactly(graph, prices, excess, np.flatnonzero(excess[:-1]), 1e9, tick, 0, singles)


def by_phases(graph, prices, excess, singles):
    assert settle_in_phases(graph, prices, excess, 3.0, 1e9, tick, singles)


def by_bidding(graph, prices, excess, singles):
    assert settle_roughly(graph, prices, excess, SLACK, 1e9, tick, singles) == SLACK


def by_bidding_both_ways(graph, prices, excess, singles):
    bid_both_ways(graph, prices, excess, SLACK, tick, singles)
    by_bidding(graph, prices, excess, singles)


@pytest.mark.parametrize("digits", [0, 16])
@pytest.mark.parametrize(
    ("settle", "slack"),
    [(by_paths, 0.0), (by_phases, 0.0), (by_bidding, SLACK), (by_bidding_both_ways, SLACK)],
)
def test_the_flow_is_within_the_slack_of_optimal_and_the_prices_prove_it(settle, slack, digits):
    rng, bypassed = np.random.default_rng(digits), 0
    for arcs, supply, singles in (random_network(rng, digits) for _ in range(60)):
        prices = np.r_[rng.normal(size=len(supply) - 1), 0] * rng.integers(2)
        graph, entries, excess = build_residual(arcs, supply, prices, slack)
        settle(graph, prices, excess, singles)
        assert_optimal(arcs, supply, prices, graph, entries, slack)
        with bypassing(graph, prices, excess, 1, singles) as bypasses:
            bypassed += np.count_nonzero(bypasses.beyond != np.arange(len(prices)))
    assert bypassed > 300


def test_a_way_out_at_an_infinite_cost_is_not_a_bypass():
    arcs = Arcs(*np.int32([[0], [1], [1]]), np.array([np.inf]), np.zeros(1, np.int32))
    prices = np.array([2.0, 0.0])
    graph, _, excess = build_residual(arcs, np.zeros(2, int), prices, 0.0)
    with bypassing(graph, prices, excess, 1, Singles(range(0), range(1))):
        pass
    assert prices.tolist() == [2.0, 0.0]


@pytest.mark.parametrize("balance", [(), "site"])
def test_a_great_many_idle_controls_do_not_widen_the_gap(balance):
    rng, names = np.random.default_rng(0), list("abc")
    data = pd.DataFrame(rng.normal(size=(60_000, 3)), columns=names)
    data = data.assign(z=data.index < 200, site=rng.integers(20, size=len(data)))
    design = dk.pair_match(data, "z", dk.Mahalanobis(names), fine_balance=balance)
    assert design.verify().gap < 1e-9
