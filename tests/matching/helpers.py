import numpy as np

from designkit.design.problem import prepare

X = ["x0", "x1", "x2"]


def distances(data, distance, treatment="z"):
    """The treated-by-control matrix that a distance stands for."""
    z = data[treatment].to_numpy() == 1
    costs = prepare(data, z, distance, exact=(), near_exact=(), calipers=(), id=None, seed=0).costs
    left, right = np.meshgrid(np.flatnonzero(z), np.flatnonzero(~z), indexing="ij")
    return costs.of_pairs(left.ravel(), right.ravel()).reshape(left.shape)


def partition(design, names=None):
    """The sets, without their numbers."""
    sets = design.sets if names is None else design.sets.set_axis(names)
    return {frozenset(members) for members in sets.groupby(sets).groups.values()}
