"""The arcs that join the units' nodes to their copies on the layers."""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.sorting import stable_order
from designkit.solvers.flow.layers import Copies, Layers
from designkit.solvers.flow.network import MAX_CAPACITY
from designkit.solvers.flow.problem import FlowProblem, Side
from designkit.solvers.flow.residual import Arcs


class CoarseFlow(NamedTuple):
    """The flow through the copies of one side of a coarser problem."""

    copies: Copies
    flow: Integers
    # The coarser problem's node for each of the nodes that it stands for.
    groups: Integers

    def dealt(self, side: Side, copies: Copies) -> Integers:
        """The flow through these finer `copies`. Each group's is dealt evenly among its nodes."""
        (owners, layers), groups = self.copies, self.groups
        needs = np.bincount(owners, self.flow).astype(np.int64)
        arcs = np.repeat(np.arange(len(self.flow)), self.flow)
        arcs = arcs[stable_order(owners[arcs])]
        units = np.repeat(np.arange(len(groups)), side.counts)
        units = units[stable_order(groups[units] + side.noise[units] / 2)]
        sizes, group = np.bincount(groups[units]), owners[arcs]
        turns = np.arange(len(arcs)) - (np.cumsum(needs) - needs)[group]
        nodes = units[(np.cumsum(sizes) - sizes)[group] + turns % sizes[group]]
        own = copies.layers << 32 | copies.owners
        # A charge too small to count may have hidden the need for a copy. Any other will do.
        places = np.searchsorted(own[:-1], layers[arcs] << 32 | nodes)
        return np.bincount(places, minlength=len(own))


class Transfers:
    """An arc from each left node to each of its copies; then from any right copies to their nodes.

    In the network, the copies are waypoints after the units. Without common layers the right nodes
    stand on the lines themselves, and have no such arcs.
    """

    def __init__(self, problem: FlowProblem, layers: Layers, may_pay: Booleans) -> None:
        self._problem, self._layers = problem, layers
        self.left, self.right = layers.left_copies(may_pay), layers.right_copies()
        n_left, n_right, count = len(problem.left), len(problem.right), len(self.left.owners)
        # The network's order of the right nodes, which keeps neighbours together in memory.
        self.order = self.right.owners[:n_right]
        self.entries, self.exits = slice(count), slice(count, None)
        owners = n_left + np.arange(n_right)
        if layers.common:
            owners = owners[np.argsort(self.order)][self.right.owners]
        self.count = count + (len(owners) if layers.common else 0)
        waypoints = n_left + n_right + np.arange(self.count)
        # The network's node for each left copy, and then for each right one.
        self.points = waypoints if layers.common else np.r_[waypoints, owners]
        self._tail = np.r_[self.left.owners, waypoints[count:]].astype(np.int32)
        self._head = np.r_[waypoints[:count], owners][: self.count].astype(np.int32)

    def arcs(self, weights: dict[str, float], with_distance: bool) -> Arcs:
        room, charges = np.full(self.count, MAX_CAPACITY, np.int32), np.zeros(self.count)
        table, kinds = self._layers.charges(weights, with_distance), self._layers.left.of_units
        charges[self.entries] = table[self.left.layers, kinds[self.left.owners]]
        return Arcs(self._tail, self._head, room, charges, np.zeros_like(room))

    def first_flow(self, charges: Floats, partners: int) -> Integers:
        """Each left node's supply, on one of its free copies: there a search can pool it."""
        left, free = self._problem.left, np.flatnonzero(charges[self.entries] == 0)
        free = free[stable_order(self.left.owners[free])]
        counts = np.bincount(self.left.owners[free], minlength=len(left))
        chosen = (np.cumsum(counts) - counts + (left.noise * counts).astype(np.int64))[counts > 0]
        flow = np.zeros(self.count, np.int32)
        flow[free[chosen]] = partners * left.counts[counts > 0]
        return flow

    def flow_like(self, coarse: list[CoarseFlow]) -> Integers:
        left = coarse[0].dealt(self._problem.left, self.left)
        if not self._layers.common:
            return left
        return np.r_[left, coarse[1].dealt(self._problem.right, self.right)]

    def as_coarse(self, flow: Integers, groups: list[Integers]) -> list[CoarseFlow]:
        """Each side's part of the flow on these arcs."""
        flows = flow[self.entries], flow[self.exits]
        return [*map(CoarseFlow, (self.left, self.right), flows, groups)]

    def price_owners(self, prices: Integers, charges: np.ndarray, weight: Integers) -> None:
        """Price each node by the best of its copies, or at the `weight` of going without."""
        tail, head, entries, exits = self._tail, self._head, self.entries, self.exits
        prices[: len(self._problem.left)], prices[head[exits]] = weight, -weight
        np.minimum.at(prices, tail[entries], charges[entries] + prices[head[entries]])
        np.maximum.at(prices, head[exits], prices[tail[exits]])
