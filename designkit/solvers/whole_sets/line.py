"""Whole sets on a line, exactly: each left unit gets k partners or none.

A design is a path of flows across the gaps, which rises by 0 or k at a left unit and falls by 0 or
1 at a right unit. Its cost is convex in each flow. If two paths are ever more than k apart, their
difference splits into two smaller ones that together gain as much. So a path is the best of all
once it is the best within k of itself, which a dynamic program decides in linear time.
"""

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.core.threads import dot
from designkit.solvers.flow.line import Line
from designkit.solvers.flow.problem import Edges, FlowProblem
from designkit.solvers.flow.rounds import Report

# A unit of flow beyond a limit outweighs any number of sets.
_OVERFLOW = 2**31
_UNREACHED = 2**62
_ROUNDING = 1e-15


def best_on_line(problem: FlowProblem, report: Report) -> tuple[Booleans, Booleans, Edges]:
    """The left and right units in use where the sets are most, and then the distance least.

    Last come their pairs. Every node must be one unit. Raises `OffTheLineError` if the pairs break
    another rule.
    """
    line, size = Line(problem, noisy=True), problem.left.low
    steps = np.where(line.is_left, size, -1)
    gaps, limits = np.append(line.gaps, 0.0), line.reach.limits.hard.copy()
    limits[-1] = 0
    # The optimum that allows part sets is a close start.
    degrees = line.degrees_at(line.slopes(0.0))
    taken = np.empty((len(steps), 2 * size + 1), np.bool_)
    scratch = np.empty((2, 2 * size + 1), np.int64), np.empty((2, 2 * size + 1))
    best = (np.inf, np.inf)
    for noise in (line.noise, 0 * line.noise):
        while True:
            report("choosing whole sets")
            flows, used = np.append(line.flows(degrees), 0), np.empty(len(steps), np.bool_)
            penalty = _best_nearby(
                steps, flows, degrees, gaps, noise, limits, taken, *scratch, used
            )
            found = np.where(used, np.abs(steps), 0)
            cost = line.cost_of(line.flows(found)) + dot(noise, found)
            if best[0] < np.inf:
                best = (best[0], line.cost_of(flows[:-1]) + dot(noise, degrees))
            if (penalty, cost * (1 + _ROUNDING)) >= best:
                break
            degrees, best = found, (penalty, cost)
    edges = line.allowed_edges(degrees)
    in_use = np.empty(len(steps), dtype=bool)
    in_use[line.order] = degrees > 0
    return in_use[: len(problem.left)], in_use[len(problem.left) :], edges


@inner
def _best_nearby(
    steps: Integers,
    flows: Integers,
    degrees: Integers,
    gaps: Floats,
    noise: Floats,
    limits: Integers,
    taken: Booleans,
    penalties: Integers,
    costs: Floats,
    used: Booleans,
) -> int:
    """Mark the points that the best path near `flows` uses. Returns its overflow less its sets."""
    width = taken.shape[1]
    middle, before = width // 2, 0
    for state in range(width):
        penalties[0, state], costs[0, state] = 0 if state == middle else _UNREACHED, 0.0
    for point in range(len(steps)):
        old, new, step, centre = point & 1, 1 - (point & 1), steps[point], flows[point]
        for state in range(width):
            penalty, cost = _UNREACHED, 0.0
            for take in range(2):
                source = state + centre - before - take * step
                if 0 <= source < width and penalties[old, source] < _UNREACHED:
                    rival = penalties[old, source] - take * (step > 0)
                    # Costs are counted from those of `flows`, so that they keep their digits.
                    price = costs[old, source] + noise[point] * (take * abs(step) - degrees[point])
                    if rival < penalty or (rival == penalty and price < cost):
                        penalty, cost, taken[point, state] = rival, price, take
            flow = centre + state - middle
            penalty += _OVERFLOW * max(flow - limits[point, 1], -flow - limits[point, 0], 0)
            penalties[new, state] = penalty
            costs[new, state] = cost + gaps[point] * (abs(flow) - abs(centre))
        before = centre
    flow = 0
    for point in range(len(steps) - 1, -1, -1):
        used[point] = taken[point, flow - flows[point] + middle]
        flow -= used[point] * steps[point]
    return penalties[len(steps) & 1, middle]
