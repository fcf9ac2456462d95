"""The gaps of a line as arcs of a network, for the problems that one sweep cannot solve."""

import numpy as np

from designkit.core.arrays import Integers
from designkit.solvers.flow.line import Line
from designkit.solvers.flow.network import MAX_CAPACITY
from designkit.solvers.flow.residual import Arcs


def neighbour_arcs(line: Line, nodes: Integers, flows: Integers) -> Arcs:
    """An arc rightwards across each gap, then one leftwards; and again for flow at a penalty.

    `nodes` holds the network's node for each point of the line.
    """
    hard, soft, penalty = line.reach.limits
    before, after = nodes[:-1].astype(np.int32), nodes[1:].astype(np.int32)
    tail, head, cost = np.r_[before, after], np.r_[after, before], np.tile(line.gaps, 2)
    capacity = np.minimum(np.r_[hard[:-1, 1], hard[:-1, 0]], MAX_CAPACITY)
    flow = np.maximum(np.r_[flows, -flows], 0)
    if len(soft):
        free = np.minimum(np.r_[soft[:-1, 1], soft[:-1, 0]], capacity)
        tail, head, cost = (
            np.tile(tail, 2),
            np.tile(head, 2),
            np.r_[cost, (1 + penalty) * cost],
        )
        capacity = np.r_[free, capacity - free]
        flow = np.r_[np.minimum(flow, free), np.maximum(flow - free, 0)]
    return Arcs(tail, head, capacity.astype(np.int32), cost, flow.astype(np.int32))


def degrees_from(line: Line, flow: Integers) -> Integers:
    """Each point's number of partners, from the flow on the `neighbour_arcs`."""
    rightward, leftward = flow.reshape(-1, 2, len(line.gaps)).sum(axis=0, dtype=np.int64)
    return np.abs(np.diff(rightward - leftward, prepend=0, append=0))
