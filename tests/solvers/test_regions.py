"""Matches in which each group is short somewhere, against SciPy's dense assignment."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.solvers.flow import rounds, solve

UNMATCHED = 1e6


@pytest.mark.parametrize("calipers", [["x"], ["x", "y"]])
@pytest.mark.parametrize("most_controls", [None, 1, 3])
def test_equals_the_dense_assignment(monkeypatch, calipers, most_controls):
    found, find = [], solve.find_regions
    monkeypatch.setattr(solve, "find_regions", lambda *a: found.append(find(*a)) or found[-1])
    rng = np.random.default_rng(0)
    z = rng.random(900) < 0.3
    data = pd.DataFrame(rng.normal(size=(900, 2)) + 1.5 * z[:, None], columns=["x", "y"]).round(2)
    costs = cdist(data[z], data[~z])
    for name in calipers:
        costs[cdist(data.loc[z, [name]], data.loc[~z, [name]]) > 0.305] = np.inf
    options = {"calipers": [dk.Caliper(name, 0.305) for name in calipers], "unmatched": "drop"}
    if most_controls is None:
        match, slots = dk.pair_match, [costs - UNMATCHED]
    else:
        # A treated unit's first control matches two units, and each later one a single unit.
        match = dk.full_match
        slots = [costs - 2 * UNMATCHED, *[costs - UNMATCHED] * (most_controls - 1)]
        options |= {"max_controls": most_controls, "max_treated": 1}
    gains = np.minimum(np.vstack(slots), 0)
    rows, columns = linear_sum_assignment(gains)
    best = costs[rows % len(costs), columns][gains[rows, columns] < 0]

    design = match(data.assign(z=z), "z", dk.Euclidean(["x", "y"]), **options)
    assert design.sets[~z].notna().sum() == len(best)
    assert design.total_distance == pytest.approx(best.sum(), rel=1e-7)
    assert design.verify().proved_optimal
    assert found[0].shortfall > 0
    assert len(set(found[0].left)) > 1


def test_prices_do_not_run_away_while_a_crowd_lacks_pairs(monkeypatch):
    highest, read_out = [], rounds._Search._read_out

    def watch(search):
        read_out(search)
        highest.append(search._duals.max())

    monkeypatch.setattr(rounds._Search, "_read_out", watch)
    monkeypatch.setattr(solve, "is_on_line", lambda costs: False)
    rng, z = np.random.default_rng(0), np.arange(2000) < 390
    data = pd.DataFrame({"z": z, "x": rng.normal(size=2000) + 1.5 * z})
    soft = dk.Caliper("x", 0.2, penalty=10)
    dk.pair_match(data, "z", dk.Euclidean("x"), controls=4, calipers=soft).verify()
    assert max(highest) < 10 * highest[-1]
