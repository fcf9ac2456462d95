"""A nonbipartite problem, with its options checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from designkit.core.arrays import Integers
from designkit.core.errors import InputError
from designkit.core.options import check_count
from designkit.core.phrases import counted
from designkit.design.nonbipartite.contrast import Contrast
from designkit.design.options import may_drop
from designkit.design.problem import Problem
from designkit.solvers.costs import SAME_CODE, Costs, Rule
from designkit.tables.frames import as_frame
from designkit.tables.types import Table


@dataclass(frozen=True)
class Request:
    """The units fall into *pools*, which are separate problems.

    Each exact stratum is a pool, unless `n_pairs` makes the strata compete: then there is one.
    """

    problem: Problem
    contrast: Contrast | None
    n_pairs: int | None
    # Whether a pool may have fewer pairs than are wanted.
    drop: bool

    @classmethod
    def checked(
        cls, problem: Problem, contrast: Contrast | None, n_pairs: Any, unmatched: Any
    ) -> "Request":
        drop = may_drop(unmatched)
        if n_pairs is None:
            return cls(problem, contrast, None, drop)
        return cls(problem, contrast, check_count(n_pairs, "n_pairs"), False)

    @cached_property
    def pools(self) -> Integers:
        codes = self.problem.strata.codes
        return codes if self.n_pairs is None else np.zeros_like(codes)

    @cached_property
    def wanted(self) -> Integers:
        """The pairs asked of each pool."""
        sizes = np.bincount(self.pools)
        return sizes // 2 if self.n_pairs is None else np.array([min(self.n_pairs, sizes[0])])

    @property
    def costs(self) -> Costs:
        """The problem's costs, with every ban that applies within a pool."""
        costs, strata = self.problem.costs, self.problem.strata
        if (contrast := self.contrast) is not None:
            rule = Rule(-contrast.least, contrast.least, apart=True)
            costs = costs.with_rule(rule, contrast.values, contrast.values)
        if self.n_pairs is not None and strata.count > 1:
            costs = costs.with_rule(SAME_CODE, strata.codes, strata.codes)
        return costs

    def pairs_by_pool(self, rows: Integers) -> Integers:
        """The number of pairs in each pool, given one row of each pair."""
        return np.bincount(self.pools[rows], minlength=len(self.wanted))


def pairable_frame(data: Table) -> pd.DataFrame:
    frame = as_frame(data)
    if len(frame) < 2:
        raise InputError(f"The data has {counted(len(frame), 'row')}; a pair needs two.")
    return frame
