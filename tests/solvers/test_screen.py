"""The single-precision screen turns away no pair that double precision would take."""

import numba
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from designkit.solvers import pricing
from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.finds import Known
from designkit.solvers.price_planes import fit_planes, may_beat
from designkit.solvers.tree import build_tree, spatial_order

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
# Prices from noise, a coordinate, and the distance from some unit; all on the scale of the costs.
PRICES = {
    "rough": lambda noise, along, away: 0.1 * noise,
    "as steep as distances": lambda noise, along, away: along + 1e-3 * noise,
    "steeper": lambda noise, along, away: 5 * along,
    "cone": lambda noise, along, away: away,
}


@pytest.mark.parametrize("widths", [(2, 7), (7, 40)], ids=["few", "many"])
@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("priced", PRICES)
def test_finds_the_cheapest_omitted_pairs(monkeypatch, priced, shape, squared, widths):
    monkeypatch.setattr(pricing, "prunes_well", lambda costs, tree: False)
    rng = np.random.default_rng(0)
    # Above 4,096 units there is more than one group of boxes.
    for n_rules, weight, fewest in [(0, 0, 20), (3, 0, 20), (1, 1e6, 20), (2, 0, 9000)]:
        n, m, dimensions = 50, rng.integers(fewest, fewest + 1500), rng.integers(*widths)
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
        along = (right.coordinates[:, 0] - right.coordinates[0, 0]) * unit ** (squared / 2)
        away = cdist(left.coordinates[:1], right.coordinates)[0] ** (1 + squared)
        prices = PRICES[priced](unit * rng.normal(size=m), along, away) - unit * weight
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


@pytest.mark.parametrize("squared", [False, True])
def test_planes_rule_out_more_tiles_than_the_highest_prices_and_none_that_holds_a_pair(squared):
    rng = np.random.default_rng(0)
    units, asking = rng.normal(size=(32 * 100, 3)), rng.normal(size=(192, 3))
    units = units[spatial_order(Points(units, np.empty((len(units), 0)), np.zeros(3200, int)), ())]
    prices = 0.9 * units[:, 0]
    values = cdist(asking, units) ** (1 + squared) - prices
    thresholds = np.sort(values, axis=1)[:, 5].copy()
    places = units.reshape(100, 32, 3).transpose(0, 2, 1)
    leaves = units.reshape(200, 16, 3).transpose(0, 2, 1).copy()
    planes = fit_planes(leaves, 3, prices, 100, squared)
    kept, chosen = np.zeros((192, 100), bool), np.empty(192, int)
    sift = numba.njit(lambda *given: may_beat(*given))
    for tile in range(100):
        size = sift(planes, tile, squared, asking.T.copy(), thresholds, 192, chosen)
        kept[chosen[:size], tile] = True
    assert kept[values.reshape(192, 100, 32).min(axis=2) < thresholds[:, None]].all()
    nearest = np.clip(asking[:, None], places.min(axis=2), places.max(axis=2))
    gaps = np.linalg.norm(asking[:, None] - nearest, axis=2) ** (1 + squared)
    by_highest_price = gaps - prices.reshape(100, 32).max(axis=1) < thresholds[:, None]
    assert kept.sum() < by_highest_price.sum()
