"""unmatched="drop" where a treated unit needs several controls: it gets all of them, or none.

A flow may leave part sets. The treated to keep are then chosen first: exactly, on a line or by an
integer program. Failing that they are chosen on the line with no regard to balance or to soft
rules, or else by rounding the flow; either way, with bounds on what that may have lost.
"""

from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Integers
from designkit.core.errors import InfeasibleError
from designkit.core.progress import progress
from designkit.design.bipartite.request import Request
from designkit.design.bipartite.subproblems import Subproblem, matched_pairs, solve_subproblems
from designkit.solvers.flow.line import OffTheLineError, breaks_a_rule, suits_line
from designkit.solvers.flow.problem import SHORTFALL
from designkit.solvers.flow.rounds import Report
from designkit.solvers.partners import count_partners
from designkit.solvers.whole_sets.bounds import DistanceBound, SetsBound, bound_distance, bound_sets
from designkit.solvers.whole_sets.line import best_on_line
from designkit.solvers.whole_sets.rounding import round_to_sets

PROGRAM_SECONDS = 60


class SetAside(NamedTuple):
    """Treated rows kept out of the flow, and what is known of that choice."""

    # With fewer allowed controls than a set needs.
    too_few: Booleans
    # Passed over for the sake of other treated units.
    not_chosen: Booleans
    # Where the choice was made on a line: the rows that a best design uses.
    on_line: Booleans | None = None
    # Where the line left out some aims: that design's distance, which no other can undercut.
    least_on_line: float | None = None
    # Where it was made by rounding: bounds over all rows but those with too few controls.
    bounds: tuple[SetsBound, DistanceBound] | None = None

    @property
    def by_program(self) -> bool:
        return bool(self.not_chosen.any()) and self.on_line is None and self.bounds is None


class _Choice(NamedTuple):
    """Some treated rows, and which of them to keep."""

    treated: Integers
    kept: Booleans


def solve_whole_sets(
    request: Request, executor: Executor | None
) -> tuple[list[Subproblem], SetAside]:
    treated, controls = request.rows
    too_few, needed = np.zeros(len(request.treated), dtype=bool), request.min_controls
    too_few[treated] = count_partners(request.costs_between(treated, controls), needed) < needed
    if too_few[treated].all():
        return [], SetAside(too_few, too_few & False)
    # Part sets show far sooner without fine balance, and those prices give closer bounds.
    quick = [replace(request, balance=())] if request.balance else []
    for asked in (*quick, request):
        relaxed = solve_subproblems(asked, executor, too_few)
        degrees = np.bincount(matched_pairs(relaxed)[0], minlength=len(too_few))
        if (partial := (degrees > 0) & (degrees < needed)).any():
            break
    else:
        return relaxed, SetAside(too_few, too_few & False)
    solved: list[_Choice] = []
    with progress("Matching") as report:
        set_aside = _on_line(request, too_few, report)
        if set_aside is None or set_aside.least_on_line is not None:
            solved, is_complete = _by_program(request, too_few, partial, report)
            if is_complete:
                # Where every set was whole, those without controls stay without.
                idle = request.treated & ~too_few & (degrees == 0)
                set_aside = SetAside(too_few, _with_choices(idle, solved))
    set_aside = set_aside or _by_rounding(request, too_few, relaxed, solved, executor)
    return solve_subproblems(request, executor, too_few | set_aside.not_chosen), set_aside


def _with_least_controls(request: Request) -> Request:
    return replace(request, kind="pair", max_controls=request.min_controls, n_controls=None)


def _on_line(request: Request, too_few: Booleans, report: Report) -> SetAside | None:
    if request.n_controls is not None or request.max_controls != request.min_controls:
        return None
    treated, controls = request.rows_without(too_few)
    whole = replace(request, balance=()).flow_problem(treated, controls)
    whole = replace(whole, right=replace(whole.right, low=0))
    problem = replace(whole, costs=whole.costs.without_soft_rules())
    if not suits_line(problem):
        return None
    in_use = np.zeros_like(too_few)
    try:
        in_use[treated], in_use[controls], edges = best_on_line(problem, report)
    except OffTheLineError:
        return None
    least = None
    if request.balance or breaks_a_rule(whole, edges):
        least = float(problem.costs.of_pairs(edges.left, edges.right) @ edges.flow)
    return SetAside(too_few, request.treated & ~too_few & ~in_use, in_use, least)


def _by_program(
    request: Request, too_few: Booleans, partial: Booleans, report: Report
) -> tuple[list[_Choice], bool]:
    """The best choices in the strata with part sets, and whether all of those were solved."""
    from designkit.solvers.whole_sets.highs import Highs
    from designkit.solvers.whole_sets.program import as_program, best_by_program

    codes = request.problem.strata.codes * (not request.couples_strata)
    sides, contested = request.rows_without(too_few), np.unique(codes[partial])
    ends = [np.searchsorted(codes[rows], [contested, contested + 1]).T for rows in sides]
    programs = []
    for of_treated, of_controls in zip(*ends, strict=True):
        treated, controls = sides[0][slice(*of_treated)], sides[1][slice(*of_controls)]
        if (program := as_program(request.flow_problem(treated, controls))) is None:
            return [], False
        programs.append((treated, program))

    solved: list[_Choice] = []
    highs = Highs(PROGRAM_SECONDS)
    for number, (treated, program) in enumerate(programs, 1):
        report(f"integer program {number} of {len(programs)}")
        try:
            kept = best_by_program(program, request.n_controls, highs)
        except TimeoutError:
            return solved, False
        if kept is None:
            raise InfeasibleError(
                f"n_controls={request.n_controls:,} cannot be met by sets of at least "
                f"{request.min_controls} controls. Lower n_controls or min_controls."
            )
        solved.append(_Choice(treated, kept))
    return solved, True


def _with_choices(not_chosen: Booleans, choices: list[_Choice]) -> Booleans:
    revised = not_chosen.copy()
    for treated, kept in choices:
        revised[treated] = ~kept
    return revised


def _by_rounding(
    request: Request,
    too_few: Booleans,
    relaxed: list[Subproblem],
    solved: list[_Choice],
    executor: Executor | None,
) -> SetAside:
    """The strata that were `solved` before the time ran out keep their choices."""
    if request.kind != "pair":
        relaxed = solve_subproblems(_with_least_controls(request), executor, too_few)
    treated, controls = request.rows_without(too_few)
    places, size = np.zeros(len(too_few), np.int64), request.min_controls
    places[treated], places[controls] = np.arange(len(treated)), np.arange(len(controls))
    prices, weights = np.zeros((2, len(controls)))
    scarce = np.zeros(len(controls), dtype=bool)
    for _, rows, matching in relaxed:
        prices[places[rows]] = matching.duals.right
        if SHORTFALL in matching.proofs:
            weights[places[rows]] = matching.duals.weights[SHORTFALL]
            scarce[places[rows]] = matching.proofs[SHORTFALL].right < -0.5
    # These prices hold the weight of a missing partner, which must be the same in all strata.
    dear = scarce | ((weights > 0) & (prices < -weights / 2))
    prices -= dear * (weights.max() - weights)
    costs = request.costs_between(treated, controls).weighted({})
    left, right = (places[rows] for rows in matched_pairs(relaxed))
    with progress("Matching") as report:
        kept = round_to_sets(costs, size, left, right, report)
    codes, not_chosen = request.problem.strata.codes, np.zeros_like(too_few)
    not_chosen[treated] = ~kept
    not_chosen = _with_choices(not_chosen, solved)
    bounds = (
        bound_sets(costs, size, (codes[treated], codes[controls]), scarce),
        bound_distance(costs, size, len(treated) - int(not_chosen.sum()), prices, dear),
    )
    return SetAside(too_few, not_chosen, bounds=bounds)
