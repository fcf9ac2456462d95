"""The sparse blossom search against brute force, networkx and its own duals."""

from functools import cache

import networkx
import numpy as np
import pytest

from designkit.solvers.blossom import sparse
from designkit.solvers.blossom.sparse import SparseMatcher

LIMIT = 2**40


def random_graph(rng, n):
    """A symmetric matrix of even costs, with inf for no edge: tied or not, geometric or not."""
    if rng.random() < 0.5:
        costs = rng.integers(0, rng.choice([1, 2, 5, 1000]), (n, n), endpoint=True)
    else:
        points = rng.normal(size=(n, rng.integers(1, 4))) * np.exp(rng.normal(size=(n, 1)))
        costs = np.linalg.norm(points[:, None] - points, axis=2) * rng.choice([3, 1000])
    costs = np.triu(2.0 * np.floor(costs), 1)
    costs[np.triu(rng.random((n, n)) > rng.choice([1.5 / n, 4 / n, 0.5, 1]))] = np.inf
    np.fill_diagonal(costs, np.inf)
    return costs + costs.T


def least_costs_by_size(costs):
    """The optimum for 0, 1, 2, ... pairs, over every matching."""
    n = len(costs)

    @cache
    def best(left):
        if not left:
            return np.array([0.0] + [np.inf] * (n // 2))
        totals = best(left[1:]).copy()
        for other in left[1:]:
            if costs[left[0], other] < np.inf:
                rest = best(tuple(v for v in left[1:] if v != other))
                totals[1:] = np.minimum(totals[1:], rest[:-1] + costs[left[0], other])
        return totals

    return best(tuple(range(n)))


def solve_in_steps(costs, pairs, steps, rng):
    """Give the edges in several lots, solving after each, and check the last answer's duals."""
    tails, heads = rng.permutation(np.argwhere(np.triu(np.isfinite(costs)))).T
    matcher = SparseMatcher(rng.permutation(len(costs)))
    for step, lot in enumerate(np.array_split(np.arange(len(tails)), steps)):
        matcher.add_edges(tails[lot], heads[lot], costs[tails[lot], heads[lot]].astype(np.int64))
        if step == 0 and rng.random() < 0.3:
            matcher.guess_prices(2 * rng.integers(-5, 5, len(costs)) * rng.choice([1, 100]))
        mates, duals = matcher.solve(pairs, LIMIT)
    matched = np.flatnonzero(mates >= 0)
    assert (mates[mates[matched]] == matched).all()
    total = costs[matched, mates[matched]].sum() / 2

    reduced = costs - duals.prices[:, None] - duals.prices
    for start, stop, dual in zip(duals.starts, duals.stops, duals.blossoms, strict=True):
        assert dual > 0 and (stop - start) % 2 == 1
        reduced[np.ix_(duals.order[start:stop], duals.order[start:stop])] += 2 * dual
    assert reduced.min() >= 0
    assert duals.bounds(np.zeros(len(costs), int), np.array([len(matched) // 2])) == total
    return len(matched) // 2, total, duals


@pytest.mark.parametrize("steps", [1, 3])
def test_every_size_equals_brute_force(steps):
    rng = np.random.default_rng(steps)
    for _ in range(1000):
        costs = random_graph(rng, rng.integers(2, 11))
        optima = least_costs_by_size(costs)
        most = np.isfinite(optima).sum() - 1
        for pairs in range(1, len(costs) // 2 + 1):
            found, total, _ = solve_in_steps(costs, pairs, steps, rng)
            assert (found, total) == (min(pairs, most), optima[min(pairs, most)])


def test_larger_graphs_equal_networkx_and_nest_their_blossoms():
    rng = np.random.default_rng(0)
    deepest = 0
    for _ in range(80):
        costs = random_graph(rng, rng.integers(15, 50))
        graph = networkx.Graph()
        edges = np.argwhere(np.triu(np.isfinite(costs))).tolist()
        graph.add_weighted_edges_from((u, v, int(costs[u, v])) for u, v in edges)
        expected = networkx.min_weight_matching(graph)
        found, total, duals = solve_in_steps(costs, len(costs) // 2, rng.integers(1, 5), rng)
        assert (found, total) == (len(expected), sum(costs[edge] for edge in expected))
        places = np.arange(len(costs))[:, None]
        deepest = max(deepest, ((duals.starts <= places) & (places < duals.stops)).sum(1).max())
    assert deepest >= 5


def test_duals_prove_warm_starts_that_are_often_paused(monkeypatch):
    monkeypatch.setattr(sparse, "_WORK", 200)
    rng = np.random.default_rng(1)
    for _ in range(150):
        n = rng.integers(50, 200)
        solve_in_steps(random_graph(rng, n), rng.choice([n // 2, n // 3, 5]), 4, rng)
