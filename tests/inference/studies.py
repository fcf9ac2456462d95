"""Small simulated studies, and answers by brute force that share no code with the package."""

import itertools

import numpy as np
import pandas as pd

import designkit as dk

PAIRS = [(1, 1)] * 12
SETS = [(1, 2), (3, 1), (1, 1), (2, 3), (1, 3), (2, 1), (1, 1)]
GROUPS = [(8, 11)]
SHAPES = {"pairs": PAIRS, "sets": SETS, "groups": GROUPS}


def simulate(shapes, seed, effect=1.0):
    """Sets of the given (treated, controls), with covariates, a dose and three outcomes."""
    random = np.random.default_rng(seed)
    z = np.concatenate([[1] * treated + [0] * controls for treated, controls in shapes])
    sets = np.repeat(np.arange(len(shapes)), np.sum(shapes, axis=1))
    x, v, noise = random.normal(size=(3, len(z)))
    y = random.normal(size=len(shapes))[sets] + x + effect * z + random.standard_t(4, len(z))
    columns = {"set": sets, "z": z, "x": x, "v": v, "w": 2 * z + noise, "y": y}
    return pd.DataFrame({**columns, "rounded": np.rint(y), "event": (y > 0.5) * 1})


def design_of(data):
    if data["set"].nunique() == 1:
        return dk.Design.from_groups(data, "z")
    return dk.Design.from_sets(data, "set", "z")


def differences(values, **columns):
    return dk.Design.from_differences(pd.DataFrame({"y": values, **columns}))


def every_assignment(data):
    """A row of zeros and ones for each way to treat as many units in each set."""
    choices = [
        itertools.combinations(np.flatnonzero(data["set"] == label), int(group["z"].sum()))
        for label, group in data.groupby("set")
    ]
    treated = np.array([sum(choice, ()) for choice in itertools.product(*choices)])
    assignments = np.zeros((len(treated), len(data)))
    np.put_along_axis(assignments, treated, 1, axis=1)
    return assignments


def chances_under_every_bias(assignments, gamma):
    """A column of assignment probabilities for each hidden covariate of zeros and ones."""
    hidden = np.array(list(itertools.product([0, 1], repeat=assignments.shape[1])))
    weights = gamma ** (assignments @ hidden.T)
    return weights / weights.sum(axis=0)


def scores_by_definition(data, outcome, statistic):
    y, sets = data[outcome], data["set"]
    aligned = (y - y.groupby(sets).transform("mean")).round(10)
    if statistic == "signed_rank":
        return (((aligned.abs().rank() + 0.5) / 2) * (aligned > 0)).to_numpy()
    if statistic == "huber_m":
        gaps = np.subtract.outer(y.to_numpy(), y.to_numpy())
        shared = np.equal.outer(sets.to_numpy(), sets.to_numpy())
        scale = np.median(np.abs(gaps[np.triu(shared, 1)]))
        return (np.clip(gaps / scale / 3, -1, 1) * shared).sum(axis=1) / shared.sum(axis=1)
    scores = {
        "aligned_rank": aligned.rank(),
        "rank_sum": y.groupby(sets).rank(),
        "sign": aligned > 0,
        "mean": aligned,
        "mantel_haenszel": y,
    }
    return scores[statistic].to_numpy(dtype=float)
