"""Random pairing problems, with their costs written out densely, and an integer program."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist

import designkit as dk


def normal_frame(n, columns=3, seed=0):
    values = np.random.default_rng(seed).normal(size=(n, columns))
    return pd.DataFrame(values, columns=[f"x{k}" for k in range(columns)])


def gaps(values):
    values = np.asarray(values, dtype=float)
    return np.abs(values[:, None] - values)


def random_case(rng, n):
    """Data, a distance, options, the cost of every pair, and its violations by priority."""
    points = rng.normal(size=(n, rng.integers(1, 4)))
    if rng.random() < 0.4:
        points = points.round()
    data = pd.DataFrame(points).add_prefix("x")
    distance, costs = dk.Euclidean(list(data)), cdist(points, points)
    if rng.random() < 0.25:
        costs = np.triu(np.where(rng.random((n, n)) < rng.random(), np.inf, costs**2), 1)
        costs += costs.T
        distance = dk.Precomputed(costs.copy())
    for name, levels in [("site", 3), ("race", 4), ("sex", 2), ("age", 12), ("cell", 3)]:
        data[name] = rng.integers(0, levels, n)
    data["z"] = rng.integers(0, 20, n) / 4

    options, priorities = {"calipers": [], "seed": int(rng.integers(100))}, []
    chosen = rng.random(5) < 0.3
    if chosen[0]:
        options["exact"] = ["site"]
        costs[gaps(data.site) > 0] = np.inf
    if chosen[1]:
        options["near_exact"] = ["race", "sex"]
        priorities.append((gaps(data.race) > 0) * 1 + (gaps(data.sex) > 0))
    if chosen[2]:
        options["calipers"].append(dk.Caliper("age", 2, penalty=np.inf))
        priorities.append((gaps(data.age) > 2) * 1)
    if chosen[3]:
        options["calipers"].append(dk.Caliper("age", 1, penalty=0.7))
        costs += 0.7 * np.maximum(gaps(data.age) - 1, 0)
    if chosen[4]:
        options["calipers"].append(dk.Caliper("x0", 0.5))
        costs[gaps(data.x0) > 0.5] = np.inf
    return data, distance, options, costs, priorities


def optimum(costs, priorities=(), n_pairs=None):
    """Pairs, violations of each priority and distance, optimised in turn by HiGHS."""
    first, second = np.nonzero(np.triu(np.isfinite(costs), 1))
    if not len(first):
        return [0]
    edges = np.tile(np.arange(len(first)), 2)
    incidence = sparse.coo_array((np.ones(len(edges)), (np.r_[first, second], edges)))
    constraints, values = [LinearConstraint(incidence, 0, 1)], []
    for matrix in [-np.ones_like(costs), *priorities, costs]:
        row = matrix[first, second]
        result = milp(row, constraints=constraints, integrality=1, options={"mip_rel_gap": 0})
        value = row @ result.x.round()
        if not values and n_pairs is not None:
            value = max(value, -n_pairs)
        values.append(value)
        constraints.append(LinearConstraint(row, value, value))
    return [int(-values[0]), *values[1:]]


def pairs_of(design):
    labels = design.sets.fillna(0).to_numpy(dtype=int)
    rows = np.flatnonzero(labels)
    return rows[np.argsort(labels[rows], kind="stable")].reshape(-1, 2).T


def achieved(design, costs, priorities=()):
    first, second = pairs_of(design)
    return [len(first), *(matrix[first, second].sum() for matrix in [*priorities, costs])]
