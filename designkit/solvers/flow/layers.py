"""A one-dimensional distance with rules on other variables that take few values, such as age.

Right units that those rules cannot tell apart form a layer, which is a line of its own. A left node
has a copy on each layer that it may use, and passes its flow to the copies at the rules' charge.
That network holds every pair, with a few arcs for each unit.
"""

from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.solvers.costs import SAME_CODE, Costs
from designkit.solvers.flow.arrangement import is_on_line
from designkit.solvers.flow.duplicates import Kinds, distinct_rows
from designkit.solvers.flow.line_reach import Calipers, calipers_along
from designkit.solvers.flow.problem import FlowProblem
from designkit.solvers.sorting import stable_order

# Beyond so many copies for each node, solving and pricing takes less time and memory.
_MOST_COPIES = 8


class Layers(NamedTuple):
    calipers: Calipers
    # The rules that the line does not hold, and the strata, as costs without a distance.
    rules: Costs
    # The left nodes that those rules cannot tell apart, and the right ones: the layers.
    left: Kinds
    right: Kinds

    def charges(self, weights: dict[str, float], with_distance: bool = True) -> Floats:
        """[layer, kind]"""
        left, right = np.meshgrid(self.left.first, self.right.first)
        costs = self.rules.weighted(weights, with_distance=with_distance)
        return costs.of_pairs(left.ravel(), right.ravel()).reshape(left.shape)

    def count_copies(self) -> int:
        return int((self.charges({}) < np.inf).sum(axis=0) @ np.bincount(self.left.of_units))

    def copies(self, may_pay: Booleans) -> tuple[Integers, Integers]:
        """The left node and the layer of each copy, by layer and then by node.

        A copy is dear if it comes at a charge. Only the nodes that `may_pay` have those.
        """
        charges = self.charges({rule.priority or "": 1.0 for rule in self.rules.rules})
        layer, kind = np.nonzero(np.hstack([charges == 0, charges < np.inf]))
        kinds = self.left.of_units + charges.shape[1] * may_pay
        members, counts = stable_order(kinds), np.bincount(kinds, None, 2 * charges.shape[1])
        sizes = counts[kind]
        shift = (np.cumsum(counts) - counts)[kind] - (np.cumsum(sizes) - sizes)
        owners = members[np.arange(sizes.sum()) + np.repeat(shift, sizes)]
        keys = np.sort(np.repeat(layer << 32, sizes) | owners)
        return keys & (2**32 - 1), keys >> 32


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
    return found if 0 < found.count_copies() <= most else None
