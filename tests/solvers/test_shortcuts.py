"""Passes that skip most pairs, against a look at every pair."""

import numpy as np
import pytest

from designkit.solvers.audit import underpricing
from designkit.solvers.costs import Costs, Points, Rule
from designkit.solvers.partners import in_doubt


@pytest.mark.parametrize("seed", range(20))
def test_only_units_with_a_partner_are_cleared_and_no_partner_is_lost(seed):
    rng = np.random.default_rng(seed)
    values, left = (
        np.exp(0.7 * rng.normal(size=400)).round(rng.choice([1, 9])),
        rng.random(400) < 0.7,
    )
    width = rng.choice([0.1, 0.3])
    allowed = (np.abs(values[:, None] - values) <= width) & left[:, None] & ~left
    doubtful, nearby = in_doubt(Rule(-width, width), values, left, ~left)
    assert doubtful.sum() < left.sum()
    assert allowed[left & ~doubtful].any(axis=1).all()
    assert not allowed[doubtful][:, ~nearby].any()


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("scale", [1, -3])
@pytest.mark.parametrize("low", [-0.2, -np.inf])
def test_the_audit_misses_no_pair_under_a_soft_caliper(dimensions, scale, low):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 600, dimensions))
    sides = [Points(side, scale * side[:, :1], np.zeros(600, np.int64)) for side in (x, y)]
    steps = scale * (x[:, :1] - y[:, 0])
    costs = np.linalg.norm(x[:, None] - y, axis=2) + 5 * np.abs(steps - steps.clip(low, 0.1))
    # Prices that leave only a few pairs underpriced, and those far apart.
    right = 2 * y[:, 0]
    left = (costs - right).min(axis=1) + 0.05
    found = underpricing(Costs(*sides, (Rule(low, 0.1, 0.0, 5.0),)), left, right)
    assert found == pytest.approx(np.minimum(costs - left[:, None] - right, 0).sum(axis=1))
