"""Where some units must go short: the regions that no best design crosses, solved apart.

The prices that prove the least shortfall divide the units in three (Dulmage and Mendelsohn 1958).
In one region every right unit is full, and left units compete for them. In another the reverse
holds. In the rest nobody goes short. Within each, all that remains is to minimise the cost, so no
price has to climb to the weight of a missing partner.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.costs import Costs, Points
from designkit.solvers.flow.arrangement import Arrangement, arrange, without_strata_rule
from designkit.solvers.flow.bound import dual_bound, safely_lower
from designkit.solvers.flow.line import Line, OffTheLineError, solve_on_line
from designkit.solvers.flow.problem import SHORTFALL, Duals, Edges, FlowProblem, Side, Solution
from designkit.solvers.flow.rounds import Report, solve_weighted
from designkit.solvers.tree import spatial_order

LEFT_SHORT, ENOUGH, RIGHT_SHORT = 1, 0, -1
# Prices are cut here. Any place between 0 and 1 serves, unless a price lies on it.
_CUT = 0.4321
# Nobody goes short within a region, and a weight that is never paid does no harm.
_NEVER_PAID = 2.0**24


@dataclass(frozen=True)
class Regions:
    """The region of each node. No pair leads from a left node to a right node of a lower one."""

    left: Integers
    right: Integers
    shortfall: int

    @property
    def proof(self) -> Duals:
        return Duals({SHORTFALL: 1.0}, False, 1.0 * self.left, -1.0 * self.right)


def find_regions(problem: FlowProblem, report: Report) -> Regions | None:
    """None where a constraint counts across regions, or where finding them would not pay."""
    sides = problem.left, problem.right
    if problem.balance_levels or problem.costs.matrix is not None or any(s.spare for s in sides):
        return None
    bans = problem.costs.counting({})
    is_free = not bans.rules and not np.ptp(np.r_[sides[0].strata, sides[1].strata])
    if is_free and _counts_suffice(*sides) and _counts_suffice(*sides[::-1]):
        return Regions(np.full(len(sides[0]), ENOUGH), np.full(len(sides[1]), ENOUGH), 0)
    problem = replace(problem, costs=bans)
    if problem.is_large and problem.right.low and problem.is_two_sided:
        return _from_each_side(problem, report)
    return _from_prices(problem, report)


def _from_each_side(problem: FlowProblem, report: Report) -> Regions | None:
    """What each side can be given alone, both can be given (Mendelsohn and Dulmage 1958).

    Alone, a side's units take no more partners than they need, which keeps a caliper on the line.
    """
    found = []
    for costs, own, other in (
        (problem.costs, problem.left, problem.right),
        (problem.costs.swapped(), problem.right, problem.left),
    ):
        alone = replace(own, high=own.low), replace(other, low=0)
        if (regions := _from_prices(FlowProblem(costs, *alone), report)) is None:
            return None
        found.append(regions)
    first, second = found
    shortfall = first.shortfall + second.shortfall
    regions = Regions(first.left - second.right, first.right - second.left, shortfall)
    return regions if dual_bound(problem, regions.proof) == shortfall else None


def _from_prices(problem: FlowProblem, report: Report) -> Regions | None:
    arrangement, best = _least_shortfall(problem, report)
    nodes = arrangement.nodes
    left, right = (
        (prices > _CUT).astype(np.int64) - (prices < -_CUT)
        for prices in (best.duals.left, -best.duals.right)
    )
    right = np.maximum(right, -nodes.right.low)
    # A pair in use may be underpriced. An end that has no other partner can bear that instead.
    ends = best.edges.left, best.edges.right
    first, second = (end[left[ends[0]] > right[ends[1]]] for end in ends)
    if nodes.right.high == 1:
        right[second] = left[first]
    elif nodes.left.high == 1:
        left[first] = right[second]
    else:
        left[first] = right[second] = ENOUGH
    regions = Regions(left[arrangement.left], right[arrangement.right], round(best.bound))
    is_proof = dual_bound(problem, regions.proof) == regions.shortfall
    return regions if is_proof and (left[ends[0]] == right[ends[1]]).all() else None


def _least_shortfall(problem: FlowProblem, report: Report) -> tuple[Arrangement, Solution]:
    """For costs that hold only bans. A lone caliper is a problem on the line of its variable."""
    costs = without_strata_rule(problem)
    if len(costs.rules) == 1 and not costs.rules[0].apart:
        left, right = (
            Points(column := side.features[:, :1].copy(), column, side.offsets)
            for side in (costs.left, costs.right)
        )
        along = replace(problem, costs=Costs(left, right, costs.rules))
        if (arrangement := arrange(along, on_line=True)).route == "line":
            with suppress(OffTheLineError):
                found = solve_on_line(Line(nodes := arrangement.nodes, noisy=False))
                zeros = np.zeros(len(nodes.left)), np.zeros(len(nodes.right))
                duals = found.proofs.get(SHORTFALL, Duals({SHORTFALL: 1.0}, False, *zeros))
                return arrangement, Solution(found.edges, duals, dual_bound(nodes, duals))
    arrangement = arrange(problem)
    dense = arrangement.route == "dense"
    return arrangement, solve_weighted(arrangement.nodes, {SHORTFALL: 1.0}, report, dense=dense)


def _counts_suffice(side: Side, other: Side) -> bool:
    units, partners = side.counts.sum(), other.counts.sum()
    return bool(side.low * units <= min(other.high, units) * partners)


def solve_by_region(
    problem: FlowProblem,
    weights: dict[str, float],
    *,
    regions: Regions,
    report: Report,
    noisy: bool = True,
    hint: Edges | None = None,
) -> Solution:
    """A `WeightedSolver` for the sparse route. It chooses the weight of the shortfall itself."""
    within = weights | {SHORTFALL: _NEVER_PAID * weights[SHORTFALL]}
    if not regions.shortfall:
        return solve_weighted(problem, within, report, dense=False, noisy=noisy, hint=hint)
    prices = np.zeros(len(problem.left)), np.zeros(len(problem.right))
    edges, underpricing, stored, rounds = [Edges(*np.empty((3, 0), np.int64))], 0.0, 0, 0
    for region in (LEFT_SHORT, ENOUGH, RIGHT_SHORT):
        members: list[Integers] = [
            np.flatnonzero(side == region) for side in (regions.left, regions.right)
        ]
        if not all(map(len, members)):
            continue
        for side, points in enumerate((problem.costs.left, problem.costs.right)):
            order = spatial_order(points.take(members[side]), problem.costs.rules)
            members[side] = members[side][order]
        # The solver takes the side that must be served as its left.
        turn = slice(None, None, -1 if region == LEFT_SHORT else 1)
        part = _within(problem.take(*members), region)
        hinted = hint and _renumbered(problem, hint, members, turn)
        solution = solve_weighted(part, within, report, dense=False, noisy=noisy, hint=hinted)
        ends, duals = solution.edges[:2][turn], (solution.duals.left, solution.duals.right)[turn]
        edges.append(Edges(members[0][ends[0]], members[1][ends[1]], solution.edges.flow))
        prices[0][members[0]], prices[1][members[1]] = duals
        underpricing += solution.bound - dual_bound(part, solution.duals)
        stored, rounds = stored + solution.pairs_stored, max(rounds, solution.rounds)

    # Regions whose prices lie this far apart leave no pair between them underpriced.
    weight = float(sum(np.abs(side).max() for side in prices))
    left = safely_lower(prices[0] + weight * regions.left, 0.0)
    right = safely_lower(prices[1] - weight * regions.right, 0.0)
    joined = Duals(weights | {SHORTFALL: weight}, True, left, right)
    pairs = Edges(*map(np.concatenate, zip(*edges, strict=True)))
    return Solution(pairs, joined, dual_bound(problem, joined) + underpricing, stored, rounds)


def _within(problem: FlowProblem, region: int) -> FlowProblem:
    """Where one side goes short, the other takes all the partners that it may."""
    if region == ENOUGH:
        return problem
    costs, full, short = problem.costs, problem.left, problem.right
    if region == LEFT_SHORT:
        costs, full, short = costs.swapped(), short, full
    full, short = replace(full, low=full.high), replace(short, low=0, high=short.low)
    return replace(problem, costs=costs, left=full, right=short)


def _renumbered(problem: FlowProblem, edges: Edges, members: list[Integers], turn: slice) -> Edges:
    """The edges among `members`, by their places there."""
    ends = []
    for side, nodes, end in zip((problem.left, problem.right), members, edges, strict=False):
        places = np.full(len(side), -1)
        places[nodes] = np.arange(len(nodes))
        ends.append(places[end])
    kept = np.minimum(*ends) >= 0
    left, right = (end[kept] for end in ends[turn])
    return Edges(left, right, edges.flow[kept])
