"""A check of any flow against a linear program."""

import numpy as np
from scipy.optimize import linprog


def assert_optimal(arcs, supply, prices, graph, entries, slack=0.0):
    """The graph's flow is within the slack of a linear program's, and the prices prove it."""
    nodes, flow = np.arange(len(supply) - 1)[:, None], graph.inward[entries]
    leaving = (arcs.tail == nodes) * 1 - (arcs.head == nodes)
    bounds = np.column_stack([0 * flow, arcs.capacity])
    best = linprog(arcs.cost, A_eq=leaving, b_eq=supply[:-1], bounds=bounds)
    assert np.array_equal(leaving @ flow, supply[:-1])
    assert np.array_equal(graph.outward[entries], arcs.capacity - flow)
    assert np.array_equal(graph.outward[graph.twin], graph.inward)
    assert (graph.inward >= 0).all()
    assert -1e-9 < arcs.cost @ flow - best.fun < 1e-9 + slack * np.abs(flow - best.x).sum()
    reduced = arcs.cost - prices[arcs.tail] + prices[arcs.head]
    assert prices[-1] == 0
    assert (reduced[flow > 0] < slack + 1e-11).all()
    assert (reduced[flow < arcs.capacity] > -slack - 1e-11).all()
