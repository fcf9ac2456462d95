"""Two arms as a pair match: the step from which sets of several arms are built."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from designkit.core.arrays import Floats, Integers
from designkit.design.bipartite.request import Request
from designkit.design.bipartite.subproblems import Subproblem, matched_pairs, solve_subproblems
from designkit.design.problem import Problem
from designkit.distances.strata import Strata


@dataclass(frozen=True)
class Pairing:
    """The most pairs of `left` rows with `right` rows, and of those the closest."""

    left: Integers
    right: Integers
    # Its rows are `left` and then `right`.
    request: Request
    subproblems: list[Subproblem]

    @property
    def partners(self) -> Integers:
        """The row that each of `left` is paired with, or -1."""
        own, others = matched_pairs(self.subproblems)
        partners = np.full(len(self.left), -1)
        partners[own] = self.right[others - len(self.left)]
        return partners

    @property
    def prices(self) -> Floats:
        """The dual price of each of `right`; never positive."""
        prices = np.zeros(len(self.right))
        for _, rows, matching in self.subproblems:
            prices[rows - len(self.left)] = matching.duals.right
        return np.minimum(prices, 0)

    @property
    def lower_bound(self) -> float:
        return sum(each.matching.lower_bound for each in self.subproblems)


def pair_off(
    problem: Problem,
    left: Integers,
    right: Integers,
    executor: Executor | None,
    positions: Floats | None = None,
    n_pairs: int | None = None,
) -> Pairing:
    """`positions`, if given, stand in for the coordinates of the left rows."""
    request = replace(pair_request(problem, left, right), n_pairs=n_pairs)
    if positions is not None:
        costs = request.problem.costs
        moved = costs.left._replace(
            coordinates=np.r_[positions, costs.left.coordinates[len(left) :]]
        )
        request = replace(
            request, problem=replace(request.problem, costs=replace(costs, left=moved))
        )
    return Pairing(left, right, request, solve_subproblems(request, executor))


def pair_request(problem: Problem, left: Integers, right: Integers) -> Request:
    """A pair match of these rows alone."""
    rows = np.r_[left, right]
    columns = tuple(replace(each, codes=each.codes[rows]) for each in problem.strata.columns)
    part = replace(
        problem,
        frame=pd.DataFrame(index=problem.frame.index[rows]),
        costs=problem.costs.take(rows, rows),
        constraints=tuple(
            replace(each, band=each.band and each.band._replace(values=each.band.values[rows]))
            for each in problem.constraints
        ),
        strata=Strata(problem.strata.codes[rows], columns),
        keys=problem.keys[rows],
        id=None,
        scores=None,
    )
    return Request("pair", part, np.arange(len(rows)) < len(left), True, 1, 1, 1)


def by_stratum(problem: Problem, rows: Integers, values: Floats | None = None) -> np.ndarray:
    """The number of these rows in each stratum, or the sum of their values."""
    return np.bincount(problem.strata.codes[rows], values, problem.strata.count)
