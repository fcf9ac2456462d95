"""Shared arrays give the same rows as copies do."""

import numpy as np
import pytest

from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.gathering import take_shared

N = 20_000


@pytest.mark.parametrize("odd_one", [None, 0, N // 2, N - 1])
@pytest.mark.parametrize("count", [0, 10, N // 2, N, 2 * N])
def test_rows_are_those_of_plain_indexing(odd_one, count):
    values = np.where(np.arange(N) == odd_one, 2, 7)
    rows = np.random.default_rng(0).integers(0, N, count)
    rows[:1] = odd_one or 0
    assert np.array_equal(take_shared(values, rows), values[rows])


def test_a_rule_on_the_coordinate_keeps_its_values_when_the_coordinate_is_replaced():
    values = np.arange(5.0)
    points = Points(values[:, None].copy(), np.empty((5, 0)), np.zeros(5, np.int64))
    costs = Costs(points, points).with_rule(Rule(-1, 1), values, values)
    assert costs.left.features is costs.left.coordinates
    moved = costs.left._replace(coordinates=-points.coordinates).take(np.array([3, 1]))
    assert moved.features.tolist() == [[3], [1]]
    assert moved.coordinates.tolist() == [[-3], [-1]]
