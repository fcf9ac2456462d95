"""The single-precision screen turns away no pair that double precision would take."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from designkit.solvers import pricing
from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.finds import Known
from designkit.solvers.tree import build_tree

SHAPES = {
    "normal": lambda x: x,
    "tied": lambda x: (x > 1) * 1.0,
    "far from the origin": lambda x: x + 1e9,
    "tight clusters": lambda x: 1e-7 * x + 50 * np.sign(x[:, :1]),
    "heavy tails": lambda x: np.sinh(8 * x),
    "tiny": lambda x: 1e-90 * x,
    "vast": lambda x: 1e90 * x,
}
RULES = (Rule(-1, 1.5), Rule(-1, 1, 0.1, 0.3), Rule(-0.2, 0.2, apart=True))


@pytest.mark.parametrize("widths", [(2, 7), (7, 40)], ids=["few", "many"])
@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_finds_the_cheapest_omitted_pairs(monkeypatch, shape, squared, widths):
    monkeypatch.setattr(pricing, "prunes_well", lambda costs, tree: False)
    rng = np.random.default_rng(0)
    for n_rules, weight in [(0, 0), (3, 0), (1, 1e6)]:
        n, m, dimensions = 50, rng.integers(20, 1500), rng.integers(*widths)
        left, right = (
            Points(
                SHAPES[shape](rng.normal(size=(k, dimensions))),
                rng.normal(size=(k, n_rules)),
                np.zeros(k, int),
            )
            for k in (n, m)
        )
        costs = Costs(left, right, RULES[:n_rules], squared)
        dense = costs.of_pairs(*np.divmod(np.arange(n * m), m)).reshape(n, m)
        unit = np.quantile(dense[dense < np.inf], 0.1)
        prices = unit * (0.1 * rng.normal(size=m) - weight)
        values = dense - prices
        known = Known(np.arange(n + 1), values.argmin(axis=1).astype(np.int32) + 7, 7)
        values[np.arange(n), known.neighbours - 7] = np.inf
        ranked = np.sort(values, axis=1)
        # Each limit is a hair above a pair's value, far closer than single precision can tell.
        limits = ranked[np.arange(n), rng.integers(0, 8, n)]
        limits, counts = limits + 1e-13 * np.abs(limits), rng.integers(0, 8, n)
        tree = build_tree(right, costs.rules)
        found = pricing.cheapest_pairs(costs, tree, prices, limits, counts, known)
        assert np.array_equal(found.cost, dense[found.left, found.right])
        for row in range(n):
            expected = ranked[row][ranked[row] < limits[row]][: counts[row]]
            assert np.array_equal(np.sort(values[row, found.right[found.left == row]]), expected)


@pytest.mark.parametrize("slope", [0, 1])
def test_few_dimensions_are_screened_only_at_prices_that_spoil_the_tree(monkeypatch, slope):
    rng, screens, screen = np.random.default_rng(0), [], pricing.Screen
    monkeypatch.setattr(pricing, "Screen", lambda *given: screens.append(given) or screen(*given))
    left, right = (
        Points(rng.normal(size=(k, 4)), np.empty((k, 0)), np.zeros(k, int)) for k in (400, 12_000)
    )
    prices, counts = slope * right.coordinates[:, 0], np.ones(400, int)
    found = pricing.cheapest_pairs(
        Costs(left, right, ()), build_tree(right, ()), prices, np.full(400, np.inf), counts
    )
    values = cdist(left.coordinates, right.coordinates) - prices
    assert np.array_equal(found.right, values.argmin(axis=1))
    assert len(screens) == slope
