"""Explaining, from the solver's proof, why some units cannot be matched and what would work."""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Booleans, Integers
from designkit.core.errors import InfeasibleError
from designkit.core.phrases import counted
from designkit.design.bipartite.counting import offer_to_drop
from designkit.design.bipartite.request import Request
from designkit.design.bipartite.subproblems import Subproblem
from designkit.solvers.flow.priorities import best_priorities
from designkit.solvers.flow.problem import SHORTFALL
from designkit.solvers.partners import count_partners, in_doubt

# Finding the width that would work takes some twenty solves.
_MAX_ROWS_TO_WIDEN = 20_000


def without_partners(request: Request, rows: Booleans) -> Booleans:
    """Those of the given rows that have no allowed partner at all."""
    codes, (treated, controls) = request.problem.strata.codes, request.stratum_sizes
    alone = rows & ((treated == 0) | (controls == 0))[codes]
    if rows.any() and request.bans:
        calipers = request.problem.hard_calipers
        for group in (request.treated, ~request.treated):
            masks = rows & group, ~group
            if len(calipers) == len(request.bans) == len(treated) == 1:
                ((axis, band),) = calipers.items()
                masks = in_doubt(request.problem.costs.rules[axis], band.values, *masks)
            own, others = map(np.flatnonzero, masks)
            alone[own] = _partners(request, own, others) == 0
    return alone


def check_shortfall(
    request: Request, subproblems: list[Subproblem], degrees: Integers, alone: Booleans
) -> None:
    """Raise if the best that can be done is less than was asked."""
    treated = request.treated
    matched = np.count_nonzero((degrees > 0) & treated)
    used = np.count_nonzero(degrees) - matched
    strata = ["the exact strata"] * bool(request.problem.strata.columns)
    under = " and ".join([*strata, *request.bans]) or "the limits on the sets"
    if not matched:
        enough = "an allowed control" if request.min_controls == 1 else "enough allowed controls"
        raise InfeasibleError(
            f"No treated unit has {enough}, under {under}. {_widen(request)}".strip()
        )
    for name, wanted, most in (
        ("n_pairs", request.n_pairs, matched),
        ("n_controls", request.n_controls, used),
    ):
        if wanted is not None and most < wanted:
            raise InfeasibleError(
                f"{name}={wanted:,} cannot be met: the most possible is {most:,} under {under}. "
                f"{_widen(request)}Otherwise lower {name} to {most:,} or less."
            )
    if request.drop or request.n_pairs is not None:
        return
    if (short := treated & (degrees < request.min_controls)).any():
        outcome = "as many as can be"
        if request.min_controls == 1:
            outcome = f"the best {matched:,} of the {treated.sum():,} treated"
        why = _crowd(request, subproblems, short, alone, 0) + _widen(request)
        raise InfeasibleError(
            f"Not every treated unit can be matched under {under}. {why.strip()}"
            + offer_to_drop(outcome)
        )
    if request.uses_every_control and (short := ~treated & (degrees == 0) & ~alone).any():
        raise InfeasibleError(
            f"A full match uses every control that has an allowed partner, and max_controls="
            f"{request.max_controls} leaves no room for {short.sum():,} of them under {under}. "
            f"{_crowd(request, subproblems, short, alone & False, 1)}"
            "Raise max_controls, or use the "
            f"best {used:,} controls with n_controls={used} or unmatched='drop'."
        )


def _partners(request: Request, own: Integers, others: Integers) -> Integers:
    """Whether each of `own` has an allowed partner among `others`, of the other group."""
    if len(own) and request.treated[own[0]]:
        return count_partners(request.costs_between(own, others))
    return count_partners(request.costs_between(others, own).swapped())


def _crowd(
    request: Request, subproblems: list[Subproblem], short: Booleans, alone: Booleans, side: int
) -> str:
    """Name units of one side that have too few partners between them (Hall's condition)."""
    problem, noun = request.problem, ("treated unit", "control")
    text = ""
    if (stranded := np.flatnonzero(short & alone)).size:
        units = f"{counted(len(stranded), noun[0])} ({problem.name_units(stranded)})"
        text = f"No control is allowed for {units}. "
    if not (short & ~alone).any():
        return text
    row = np.flatnonzero(short & ~alone)[0]
    subproblem = next(
        subproblem
        for subproblem in subproblems
        if row in (subproblem.treated, subproblem.controls)[side]
    )
    proof = subproblem.matching.proofs[SHORTFALL]
    duals, inside = (proof.left, proof.right), problem.strata.codes == problem.strata.codes[row]
    own, others = (subproblem.treated, subproblem.controls)[:: 1 - 2 * side]
    crowd = own[(duals[side] > 0.5) & inside[own] & ~alone[own]]
    crowd = crowd[_partners(request, crowd, others[duals[1 - side] > -0.5]) == 0]
    wanted = int(_partners(request, others, crowd).sum())
    need = request.min_controls if side == 0 else 1
    room = (request.max_treated, request.max_controls)[side] or np.inf
    where = f"In the stratum {problem.strata.name(row)}, " if problem.strata.columns else ""
    if not len(crowd) or need * len(crowd) <= room * wanted:
        units = problem.name_units(np.flatnonzero(short & ~alone))
        return f"{text}Too few partners are left for the {noun[side]}s with {units}. "
    limit = f"each needs {need}" if need > 1 else f"each can take {room}"
    return (
        f"{text}{where}{counted(len(crowd), noun[side])} ({problem.name_units(crowd)}) can reach "
        f"only {counted(wanted, noun[1 - side])} in all, and {limit}. "
    )


def _widen(request: Request) -> str:
    """The least width, to three figures, at which a lone caliper lets the treated be matched."""
    problem = request.problem
    hard = list(problem.hard_calipers)
    if len(hard) != 1 or len(request.treated) > _MAX_ROWS_TO_WIDEN or request.drop:
        return "Widen a caliper, or make it soft with penalty=. " * bool(hard)
    band, flow = problem.hard_calipers[hard[0]], request.flow_problem(*request.rows)
    if request.n_controls is None:
        flow = replace(flow, right=replace(flow.right, low=0))

    def works(width: float) -> bool:
        rules = list(flow.costs.rules)
        reach = width * band.unit
        rules[hard[0]] = rules[hard[0]]._replace(
            low=min(band.low, -reach), high=max(band.high, reach)
        )
        widened = replace(flow, costs=replace(flow.costs, rules=tuple(rules)))
        return not best_priorities(widened, {SHORTFALL: 1.0})[0][SHORTFALL]

    low, high = min(-band.low, band.high) / band.unit, 1.01 * float(np.ptp(band.values)) / band.unit
    if not works(high := float(f"{high:.3g}")):
        return "Widening the caliper would not be enough. "
    while low < (middle := float(f"{(low + high) / 2:.3g}")) < high:
        low, high = (low, middle) if works(middle) else (middle, high)
    return f"A caliper width of {high:g}{' sd' * (band.unit != 1)} would be enough for that. "
