"""Average ranks, against SciPy and against the rule for ties spelled out."""

import numpy as np
import pytest
from scipy.stats import rankdata

from designkit.core.ranks import average_ranks
from designkit.inference.layout import Layout
from designkit.inference.ranks import ranks_within_sets


@pytest.mark.parametrize("size", [0, 1, 2, 7, 6_000])
def test_values_that_differ_by_rounding_rank_as_exact_ties_do(size):
    random = np.random.default_rng(size)
    exact = random.integers(-size, size + 1, size) / 10
    blurred = exact + random.uniform(-1e-13, 1e-13, size)
    assert np.array_equal(average_ranks(exact, 0.0), rankdata(exact))
    assert np.array_equal(average_ranks(blurred, 1e-12), rankdata(exact))


@pytest.mark.parametrize("seed", range(10))
def test_neighbours_tie_within_their_own_two_tolerances(seed):
    random = np.random.default_rng(seed)
    values, tolerance, scores = random.random(200), random.random(200) / 200, random.random(200)
    order = np.argsort(values)
    apart = np.diff(values[order]) > tolerance[order[1:]] + tolerance[order[:-1]]
    ties = np.cumsum([0, *apart])
    expected = (np.bincount(ties, scores) / np.bincount(ties))[ties]
    assert 20 < ties[-1] < 180
    assert average_ranks(values, tolerance, scores)[order] == pytest.approx(expected, rel=1e-14)


def test_no_tie_reaches_from_one_set_into_the_next():
    random = np.random.default_rng(0)
    starts = np.cumsum([0, *random.integers(2, 6, 300)])
    values = random.integers(0, 2, starts[-1]).astype(float)
    layout = Layout(starts, np.isin(np.arange(starts[-1]), starts))
    expected = np.concatenate([rankdata(own) for own in np.split(values, starts[1:-1])])
    assert np.array_equal(ranks_within_sets(values, np.zeros(len(values)), layout), expected)
