"""From a request for a full or pair match to the finished design."""

from concurrent.futures import Executor

import numpy as np

from designkit._arrays import Booleans, Integers
from designkit.design.bipartite.counting import check_counts
from designkit.design.bipartite.fine_balance import describe_level
from designkit.design.bipartite.pieces import Piece, matched_pairs, solve_pieces
from designkit.design.bipartite.request import Request
from designkit.design.bipartite.shortfall import check_shortfall, without_partners
from designkit.design.bipartite.verification import Checker
from designkit.design.bipartite.whole_sets import SetAside, solve_whole_sets
from designkit.design.certificate import MAX_GAP, Certificate, relative_gap
from designkit.design.design import Design
from designkit.design.milestone import Milestone
from designkit.design.options import check_executor
from designkit.design.tie_breaking import number_sets
from designkit.design.treatment import milestones_of
from designkit.errors import InputError
from designkit.tables.phrases import counted


def match_bipartite(
    request: Request, treatment: str | Milestone, executor: Executor | None
) -> Design:
    check_executor(executor)
    check_counts(request)
    problem, count, set_aside = request.problem, len(request.treated), None
    if request.drop and request.min_controls > 1:
        pieces, set_aside = solve_whole_sets(request, executor)
    else:
        pieces = solve_pieces(request, executor)
    treated, controls = matched_pairs(pieces)
    degrees = np.bincount(np.r_[treated, controls], minlength=count)
    alone = without_partners(request, degrees == 0)
    check_shortfall(request, pieces, degrees, alone)

    centres = np.where(degrees[controls] > 1, controls, treated)
    total = sum(piece.matching.total for piece in pieces)
    balanced = [column.name for _, level in request.balance for column in level.columns]
    return Design(
        kind=request.kind,
        treatment=treatment,
        milestones=milestones_of(treatment),
        covariates=tuple(dict.fromkeys([*problem.covariates, *balanced])),
        total_distance=total,
        certificate=_certificate(request, pieces, total),
        notes=tuple(_notes(request, treated, controls, set_aside)),
        _data=problem.frame,
        _labels=number_sets(count, np.r_[treated, controls], np.r_[centres, centres]),
        _treated=request.treated,
        _reasons=_reasons(request, degrees == 0, alone),
        _id=problem.id,
        _distance=problem.distance,
        _checker=Checker(request, pieces, set_aside),
    )


def _certificate(request: Request, pieces: list[Piece], total: float) -> Certificate:
    lower_bound = sum(piece.matching.lower_bound for piece in pieces)
    if not (gap := relative_gap(total, lower_bound)) <= MAX_GAP:
        distances = request.problem.costs.weighted({}).of_pairs(*matched_pairs(pieces))
        prices = [
            np.abs(np.r_[p.matching.duals.left, p.matching.duals.right]).max() for p in pieces
        ]
        raise InputError(
            "The distances span too wide a range to prove a match optimal in double precision: "
            f"matched pairs go down to {distances[distances > 0].min():.3g}, and the choice among "
            f"them involves values up to {max(prices):.3g} (relative gap {gap:.1e}). Use inf or a "
            "caliper in place of very large distances, or round off very small ones."
        )
    treated, controls = request.stratum_sizes
    return Certificate(
        lower_bound=lower_bound,
        gap=gap,
        pairs_considered=int(treated @ controls),
        pairs_stored=sum(piece.matching.pairs_stored for piece in pieces),
        rounds=max(piece.matching.rounds for piece in pieces),
    )


def _reasons(request: Request, left_out: Booleans, alone: Booleans) -> dict[str, Integers]:
    treated, others = request.treated, left_out & ~alone
    outbid = "too few allowed controls to go round"
    if request.n_pairs is not None:
        outbid = f"not among the best {counted(request.n_pairs, 'pair')}"
    idle = "no room under max_controls" if request.uses_every_control else "not needed"
    if request.uses_every_control and request.max_controls is None:
        idle = "no allowed partner among the matched"
    reasons = {
        "treated, no allowed partner": alone & treated,
        f"treated, {outbid}": others & treated,
        "control, no allowed partner": alone & ~treated,
        f"control, {idle}": others & ~treated,
    }
    return {reason: np.flatnonzero(rows) for reason, rows in reasons.items()}


def _notes(
    request: Request, treated: Integers, controls: Integers, set_aside: SetAside | None
) -> list[str]:
    limits = {"controls": request.min_controls if request.min_controls > 1 else None}
    if request.kind == "full":
        limits = {
            "min_controls": limits["controls"],
            "max_controls": request.max_controls,
            "max_treated": request.max_treated,
        }
    limits |= {"n_controls": request.n_controls, "n_pairs": request.n_pairs}
    stated = ", ".join(f"{name}={value}" for name, value in limits.items() if value is not None)
    notes = [f"Limits: {stated}"] if stated else []
    notes += request.problem.notes(treated, controls)
    notes += [describe_level(*level, treated, controls) for level in request.balance]
    if lost := request.treated.sum() - np.count_nonzero(np.bincount(treated)):
        notes.append(
            f"With {counted(lost, 'treated unit')} left out, an estimate describes the matched "
            "treated, not all the treated"
        )
    if set_aside is not None and set_aside.not_chosen.any():
        notes.append(
            "An integer program (HiGHS) chose which treated units to keep and proved that choice "
            "best; verify() rechecks the match given that choice"
        )
    return notes
