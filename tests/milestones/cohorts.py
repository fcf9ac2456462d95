"""Small designs with known slopes, made without a matching solver."""

import numpy as np
import pandas as pd

import designkit as dk

EDUC, MILITARY = dk.Milestone("educ", 16), dk.Milestone("military", 1)


def sets_design(shapes, seed=0, digits=None):
    """Sets of (high, low) units; the slope of y on the true dose is 0.5."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(shapes)), [sum(shape) for shape in shapes])
    high = np.concatenate([[True] * a + [False] * b for a, b in shapes])
    true = np.where(high, rng.integers(17, 20, len(high)), rng.integers(11, 15, len(high)))
    y = labels + 0.5 * true + rng.normal(size=len(high))
    table = {
        "set": labels,
        "educ": true + rng.integers(-1, 2, len(high)),
        "y": y if digits is None else y.round(digits),
    }
    return dk.Design.from_sets(pd.DataFrame(table).sample(frac=1, random_state=seed), "set", EDUC)


def paired(frame, outcome="y", milestones=(EDUC, MILITARY)):
    """The analysis of rows 0 and 1 as a pair, rows 2 and 3 as a pair, and so on."""
    rows = np.arange(len(frame))
    design = dk.Design.from_sets(frame.assign(first=rows % 2), rows // 2, "first")
    return dk.analyze_milestones(design, outcome, milestones=milestones)


def two_doses(n_pairs, seed=0):
    """Random pairs of simulated men that cross a milestone; y has slopes 0.04 and -0.001."""
    men = dk.datasets.simulated_wls(max(6 * n_pairs, 10), seed=seed).rename(
        columns={"log_wage": "y"}
    )
    cell = (2 * men["ba"] + men["served"]).to_numpy()
    crossing = np.flatnonzero(cell[::2] != cell[1::2])[:n_pairs]
    return men.iloc[np.column_stack([2 * crossing, 2 * crossing + 1]).ravel()].reset_index(
        drop=True
    )
