"""A full or pair match as the user asked for it, and as a flow problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from designkit.core.arrays import Booleans, Integers
from designkit.core.sorting import stable_order
from designkit.design.problem import Problem
from designkit.distances.strata import Strata
from designkit.solvers.costs import SAME_CODE, Costs
from designkit.solvers.flow.problem import SHORTFALL, FlowProblem, Side
from designkit.solvers.gathering import take_shared


@dataclass(frozen=True)
class Request:
    kind: Literal["full", "pair"]
    problem: Problem
    treated: Booleans
    drop: bool
    min_controls: int
    max_controls: int | None
    max_treated: int | None
    n_controls: int | None = None
    n_pairs: int | None = None
    # The levels of fine balance by name, the most important first.
    balance: tuple[tuple[str, Strata], ...] = ()
    solver: str = "flow"

    @cached_property
    def rows(self) -> tuple[Integers, Integers]:
        """The treated and the controls, each by stratum and then in the order of their keys."""
        order = stable_order(self.problem.keys)
        if self.problem.strata.count > 1:
            order = order[stable_order(self.problem.strata.codes[order])]
        is_treated = self.treated[order]
        return order.compress(is_treated), order.compress(~is_treated)

    def rows_without(self, set_aside: Booleans | None) -> tuple[Integers, Integers]:
        treated, controls = self.rows
        return (treated if set_aside is None else treated[~set_aside[treated]]), controls

    @cached_property
    def stratum_sizes(self) -> tuple[Integers, Integers]:
        """The treated and the controls in each stratum."""
        strata = self.problem.strata
        treated = np.bincount(strata.codes.compress(self.treated), None, strata.count)
        return treated, np.bincount(strata.codes, None, strata.count) - treated

    @property
    def couples_strata(self) -> bool:
        """Whether some constraint counts across strata, so that they cannot be solved apart."""
        return bool(self.balance) or self.n_controls is not None or self.n_pairs is not None

    @property
    def uses_every_control(self) -> bool:
        return self.kind == "full" and self.n_controls is None

    @property
    def priorities(self) -> tuple[str, ...]:
        return (SHORTFALL, *self.problem.priorities, *(name for name, _ in self.balance))

    @property
    def nested_balance(self) -> list[tuple[str, Strata]]:
        """The levels of fine balance, the coarsest first."""
        return sorted(self.balance, key=lambda level: level[1].count)

    @cached_property
    def bans(self) -> list[str]:
        """What forbids pairs within a stratum, in words."""
        problem = self.problem
        names = [f"the {each.name}" for each in problem.constraints if each.forbids]
        if problem.costs.matrix is not None and problem.costs.matrix.max(initial=0) == np.inf:
            names.append("the infinite distances")
        return names

    def costs_between(self, treated: Integers, controls: Integers) -> Costs:
        """The costs for these rows, with pairs across strata forbidden."""
        costs, strata = self.problem.costs.take(treated, controls), self.problem.strata
        if strata.count == 1:
            return costs
        return costs.with_rule(SAME_CODE, strata.codes[treated], strata.codes[controls])

    def flow_problem(self, treated: Integers, controls: Integers) -> FlowProblem:
        n_treated, n_controls = map(len, self.rows)
        spare_treated = 0 if self.n_pairs is None else n_treated - self.n_pairs
        spare_controls = 0 if self.n_controls is None else n_controls - self.n_controls
        most_controls = max(
            min(self.max_controls or n_controls + 1, n_controls + 1), self.min_controls
        )
        most_treated = min(self.max_treated or n_treated + 1, n_treated + 1)
        return FlowProblem(
            self.problem.costs.take(treated, controls),
            self._side(treated, self.min_controls, most_controls, spare_treated),
            self._side(controls, int(self.kind == "full"), most_treated, spare_controls),
            self.priorities,
            tuple(name for name, _ in self.nested_balance),
        )

    def _side(self, rows: Integers, low: int, high: int, spare: int) -> Side:
        levels = [strata.codes[rows] for _, strata in self.nested_balance]
        # The keys' high bits set the order of the units; their low bits are independent of it.
        noise = self.problem.keys.take(rows).astype(np.uint32) / 2**32
        return Side(
            low=low,
            high=high,
            counts=np.ones(len(rows), np.int64),
            noise=noise,
            strata=take_shared(self.problem.strata.codes, rows),
            categories=np.column_stack(levels) if levels else np.empty((len(rows), 0), np.int64),
            spare=spare,
        )
