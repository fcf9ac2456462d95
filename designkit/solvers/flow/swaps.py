"""Rules that the line does not hold, where its optimum breaks them in only a few pairs.

Two pairs that run the same way and overlap can swap partners at no cost. In a crowd that mends
nearly every pair, and the duals of the line still hold. A short search mends the rest.
"""

from dataclasses import replace

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.costs import Costs
from designkit.solvers.flow.line import Line, solve_on_line
from designkit.solvers.flow.line_reach import Calipers
from designkit.solvers.flow.mending import mended
from designkit.solvers.flow.problem import SHORTFALL, Edges, FlowProblem, Solution, merged_edges
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.settling import SlowMendError
from designkit.solvers.flow.surplus import without_surplus

# Swaps are tried with the pairs at so many removes, which grow geometrically, on either side.
_REMOVES = 60
# The furthest is this share of all the pairs.
_FURTHEST = 1 / 8
# With this share of the pairs still to mend, it is quicker to start afresh.
_MOST_BROKEN = 0.05
# The search is offered at most so many swaps for each pair that it must mend.
_OFFERS = 100
_ROUNDING = 1e-12


def solve_by_swaps(problem: FlowProblem, calipers: Calipers, report: Report) -> Solution | None:
    """For a problem arranged for the line. None if its optimum there is of too little help."""
    is_plain = problem.priorities == (SHORTFALL,) and not (
        problem.left.spare or problem.right.spare
    )
    if not (problem.is_large and is_plain) or problem.is_unrestricted:
        return None
    costs, start = problem.costs, solve_on_line(Line(problem, True, calipers), checked=False)
    left, right = (np.repeat(ends, start.edges.flow) for ends in start.edges[:2])
    held = costs.with_only([axis in calipers.axes for axis in range(len(costs.rules))])
    broken = _swap(costs, held, left, right)
    if len(broken) >= _MOST_BROKEN * len(left):
        return None
    start = replace(start, edges=without_surplus(problem, merged_edges(left, right)))
    try:
        return mended(problem, start, report, _offers(left, right, broken))
    except SlowMendError:
        return None


def _swap(costs: Costs, held: Costs, left: Integers, right: Integers) -> Integers:
    """Swap within `right` until each pair costs only what is `held`. Returns those that do not."""
    paid = np.nan_to_num(held.of_pairs(left, right), posinf=0)
    is_broken = costs.of_pairs(left, right) > paid
    broken = np.flatnonzero(is_broken)
    removes = np.unique(np.geomspace(1, 1 + _FURTHEST * len(left), _REMOVES).astype(np.int64))
    for remove in np.column_stack([removes, -removes]).ravel():
        own = broken[(broken + remove >= 0) & (broken + remove < len(left))]
        own = own[~is_broken[own + remove]]
        first = costs.of_pairs(left[own], right[own + remove])
        second = costs.of_pairs(left[own + remove], right[own])
        is_free = first + second <= (paid[own] + paid[own + remove]) * (1 + _ROUNDING)
        own, other = own[is_free], own[is_free] + remove
        right[own], right[other] = right[other], right[own]
        paid[own], paid[other], is_broken[own] = first[is_free], second[is_free], False
        broken = broken[is_broken[broken]]
    return broken


def _offers(left: Integers, right: Integers, broken: Integers) -> Edges:
    """The pairs of random swaps, near and far: one for every pair, and many for a broken one.

    Without them a search finds no way through a crowd, and drives all of its prices up.
    """
    count, random = len(left), np.random.default_rng(0)
    own = np.r_[np.arange(count), broken.repeat(min(_OFFERS, count // max(len(broken), 1)))]
    removes = random.choice([-1, 1], len(own)) * (1 + _FURTHEST * count) ** random.random(len(own))
    other = np.clip(own + removes.astype(np.int64), 0, count - 1)
    return merged_edges(np.r_[left[own], left[other]], np.r_[right[other], right[own]])
