"""A one-dimensional distance with rules on other variables that take few values, such as age.

Right units that those rules cannot tell apart form a layer, which is a line of its own. A left node
has a copy on each layer that it may use, and passes its flow to the copies at the rules' charge.
That network holds every pair, with a few arcs for each unit.

Near-exact matching on many levels, such as sites, would call for a copy on every layer. Instead the
layers that differ in that variable alone share a common one, with a copy of each of their right
nodes. A pair that agrees can meet on its own layer, and any pair on the common one, at the charge.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.sorting import stable_order
from designkit.solvers.costs import SAME_CODE, Costs
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.duplicates import Kinds, distinct_rows
from designkit.solvers.flow.line_reach import Calipers, calipers_along
from designkit.solvers.flow.problem import FlowProblem

# Beyond so many copies for each node, solving and pricing takes less time and memory.
_MOST_COPIES = 8
# Common layers are slow without a start from a grid, which needs so many points on a typical line.
_FEWEST_ALIKE = 48


class Copies(NamedTuple):
    """Those of one side, by layer and then by the node that owns them."""

    owners: Integers
    layers: Integers


class Common(NamedTuple):
    """The common layers, which are numbered after the others."""

    # The rule whose charge they take.
    axis: int
    of_layers: Kinds


class Layers(NamedTuple):
    calipers: Calipers
    # The rules that the line does not hold, and the strata, as costs without a distance.
    rules: Costs
    # The left nodes that those rules cannot tell apart, and the right ones: the layers.
    left: Kinds
    right: Kinds
    common: Common | None = None

    def charges(self, weights: dict[str, float], with_distance: bool = True) -> Floats:
        """[layer, kind]"""
        costs = self.rules.weighted(weights, with_distance=with_distance)
        if self.common is None:
            return self._table(costs, self.right.first)
        (axis, of_layers), rules = self.common, list(costs.rules)
        charge, rules[axis] = rules[axis].jump, rules[axis]._replace(jump=np.inf)
        own = self._table(replace(costs, rules=tuple(rules)), self.right.first)
        common = self._table(costs.without_rules([axis]), self.right.first[of_layers.first])
        return np.vstack([own, common + charge])

    def _table(self, costs: Costs, rows: Integers) -> Floats:
        left, right = np.meshgrid(self.left.first, rows)
        return costs.of_pairs(left.ravel(), right.ravel()).reshape(left.shape)

    def count_copies(self) -> int:
        return int((self.charges({}) < np.inf).sum(axis=0) @ np.bincount(self.left.of_units))

    def count_points(self) -> tuple[int, int]:
        """The points on all the layers, and how many would be left if positions did not count."""
        charges, n_right = self.charges({}), len(self.right.of_units) * (2 if self.common else 1)
        return self.count_copies() + n_right, int(np.isfinite(charges).sum()) + len(charges)

    def left_copies(self, may_pay: Booleans) -> Copies:
        """A copy is dear if it comes at a charge. Only the nodes that `may_pay` have those."""
        charges = self.charges({rule.priority or "": 1.0 for rule in self.rules.rules})
        layer, kind = np.nonzero(np.hstack([charges == 0, charges < np.inf]))
        kinds = self.left.of_units + charges.shape[1] * may_pay
        members, counts = stable_order(kinds), np.bincount(kinds, None, 2 * charges.shape[1])
        sizes = counts[kind]
        shift = (np.cumsum(counts) - counts)[kind] - (np.cumsum(sizes) - sizes)
        owners = members[np.arange(sizes.sum()) + np.repeat(shift, sizes)]
        keys = np.sort(np.repeat(layer << 32, sizes) | owners)
        return Copies(keys & (2**32 - 1), keys >> 32)

    def right_copies(self) -> Copies:
        layers = self.right.of_units
        if self.common:
            layers = np.r_[layers, len(self.right.first) + self.common.of_layers.of_units[layers]]
        order = stable_order(layers)
        return Copies(order % len(self.right.of_units), layers[order])


def find_layers(problem: FlowProblem) -> Layers | None:
    """None unless the problem divides into layers, and the copies are few."""
    left, right, costs = problem.left, problem.right, problem.costs
    if problem.is_unrestricted:
        return None
    # A search that crosses the hub of the spare units is slow.
    if not (problem.is_large and is_on_line(costs)) or left.spare or right.spare:
        return None
    # Only the right units stay on one layer, so it is their reach that counts. A soft
    # caliper's limits would break up the ties that make the search quick.
    calipers = calipers_along(problem)._replace(soft=None, by_left=False)
    if len(calipers.axes) == len(costs.rules) or (calipers.axes and problem.balance_levels):
        return None
    rules = costs.without_rules(calipers.axes)
    rules = rules.with_rule(SAME_CODE, left.strata, right.strata).without_coordinates()
    kinds, layers = distinct_rows(rules.left.features), distinct_rows(rules.right.features)
    most = _MOST_COPIES * (len(left) + len(right))
    if len(kinds.first) * len(layers.first) > most:
        return None
    found = Layers(calipers, rules, kinds, layers)
    if (copies := found.count_copies()) <= most:
        return found if copies else None
    # The limits that a caliper sets would count a right node on both of its layers.
    return None if calipers.axes else _with_common_layers(found, most)


def _with_common_layers(layers: Layers, most: int) -> Layers | None:
    """For the near-exact variable with the most levels, if that leaves at `most` so many copies."""
    features = layers.rules.right.features[layers.right.first]
    axes = [
        axis for axis, rule in enumerate(layers.rules.rules) if rule.priority and not rule.slope
    ]
    if not axes:
        return None
    axis = max(axes, key=lambda axis: len(np.unique(features[:, axis])))
    found = layers._replace(common=Common(axis, distinct_rows(np.delete(features, axis, 1))))
    points, kinds = found.count_points()
    return found if found.count_copies() <= most and points >= _FEWEST_ALIKE * kinds else None
