"""The paper's formulas, written out slowly and apart from the package."""

from itertools import combinations, product

import numpy as np
from scipy.stats import rankdata


def set_sums(frame, slope):
    """Each set's sum of the signed ranks of its high-minus-low differences."""
    owners, differences = [], []
    for owner, (_, units) in enumerate(frame.groupby("set")):
        response, high = units["y"] - slope * units["educ"], units["educ"] >= 16
        for upper, lower in product(response[high], response[~high]):
            owners.append(owner)
            differences.append(round(upper - lower, 9))
    return np.bincount(owners, np.sign(differences) * rankdata(np.abs(differences)))


def all_signs(count):
    return np.array(list(product([-1, 1], repeat=count)))


def pair_differences(frame):
    """Differences in the outcome and in the two doses, and the paper's z."""
    values = frame[["y", "educ", "military"]].to_numpy(float)
    high = (values[:, 1:] >= [16, 1]).astype(int)
    gaps = values[::2] - values[1::2]
    return gaps[:, 0], gaps[:, 1:], high[::2] - high[1::2]


def chi_squares(y, x, z, slopes, digits=None):
    """Equation (7) with ties, at each row of slopes."""
    v = y - np.atleast_2d(slopes) @ x.T
    v = v if digits is None else v.round(digits)
    signed = np.sign(v) * rankdata(np.abs(v), axis=1)
    total, variance = signed @ z, np.einsum("mi,ij,ik->mjk", signed**2, z, z)
    return (total * np.linalg.solve(variance, total[..., None])[..., 0]).sum(axis=1)


def every_step(y, x, z):
    """For two doses, a point in each corner of each step of the chi-square, and its value there.

    The ranks change only on the lines where two differences have the same size, or one is 0.
    """
    rows = np.column_stack([y, x])
    lines = [*rows, *(a + sign * b for a, b in combinations(rows, 2) for sign in (-1, 1))]
    lines = np.array([line / np.hypot(*line[1:]) for line in lines if line[1:].any()])
    both = lines[np.column_stack(np.triu_indices(len(lines), 1))]
    both = both[np.abs(np.linalg.det(both[:, :, 1:])) > 1e-9]
    nudges = 1e-9 * np.array([[1, 0.7], [-1, 0.7], [0.7, -1], [-0.7, -1]])
    points = np.vstack(
        [np.linalg.solve(both[:, :, 1:], (both[:, :, 0] + d)[..., None])[..., 0] for d in nudges]
    )
    blocks = np.array_split(points, len(points) // 50_000 + 1)
    return points, np.concatenate([chi_squares(y, x, z, block) for block in blocks])
