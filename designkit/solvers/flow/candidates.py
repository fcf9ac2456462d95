"""Which pairs to bring into the network next, with as few tree searches as will prove the rest."""

from functools import cached_property, reduce

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import inner
from designkit.solvers.finds import Known, Pairs
from designkit.solvers.flow.herds import Herds
from designkit.solvers.flow.problem import FlowProblem
from designkit.solvers.flow.residual import Residual
from designkit.solvers.pricing import cheapest_pairs, prunes_well
from designkit.solvers.tree import Tree, build_tree

_FIRST_NEIGHBOURS = 6
_FIRST_NEIGHBOURS_OF_RIGHT = 3
_LATER_NEIGHBOURS = 6
# At smooth duals many of a node's best pairs are of use. Once bidding has roughened those duals,
# all the nodes in a row along a crowd's way want the same few, and varied pairs do more good.
_FIRST_IF_SMOOTH, _LATER_IF_SMOOTH = 10, 4
_VARIED, _VARIED_IF_SMOOTH = 1, 2
# Searching from the changed nodes alone pays while they are fewer than this share.
_FEW_CHANGES = 0.5
# Headroom is at most this share of a radius, but for the tightest nodes.
_SHARE_OF_RADIUS, _TIGHTEST = 0.1, 0.003
# Left nodes with room for every right node price their pairs alone if they are this few. They can
# then afford more neighbours each, which saves rounds.
_FEW_LEFT, _EXTRA_OF_FEW = 500, 18


def all_pairs(problem: FlowProblem) -> Pairs:
    """Every allowed pair within strata. Each side must be sorted by stratum."""
    first = np.searchsorted(problem.right.strata, problem.left.strata)
    sizes = np.searchsorted(problem.right.strata, problem.left.strata, side="right") - first
    left = np.repeat(np.arange(len(sizes)), sizes)
    right = np.arange(len(left)) + np.repeat(first - (np.cumsum(sizes) - sizes), sizes)
    return Pairs(left, right, problem.costs.of_pairs(left, right)).allowed()


class Candidates:
    """Finds omitted pairs. Arrays over nodes hold the left side, then the right.

    Each side must be in spatial order, and strata must be a rule of the costs.
    """

    def __init__(self, problem: FlowProblem) -> None:
        left, right = problem.left, problem.right
        self._costs = problem.costs
        self._sides = (slice(0, len(left)), slice(len(left), None))
        self._two_sided = right.low > 0
        self._few_left = len(left) <= min(_FEW_LEFT, len(right) / 10) and left.high >= len(right)
        # A node that needs many partners needs as many more candidates.
        needs = [
            side.counts * max(side.low, 1) / other.counts.mean()
            for side, other in ((left, right), (right, left))
        ]
        rng, views = np.random.default_rng(0), (self._costs, self._costs.swapped())
        self._herds = [
            Herds(view, np.maximum(need, 1), rng) for view, need in zip(views, needs, strict=True)
        ]
        self._first = _FIRST_NEIGHBOURS * (2 if problem.balance_levels else 1)
        self._later, self._varied = _LATER_NEIGHBOURS, _VARIED
        self._extra = np.maximum(1.5 * (np.concatenate(needs) - 1), 0).astype(np.int64)
        self._extra[: len(left)] += self._few_left * _EXTRA_OF_FEW
        # Every pair that costs less than a node's radius is in the network.
        self._radius = np.zeros(len(self._extra))
        # No omitted pair costs less than the sum of these duals.
        self._cleared = np.full(len(self._extra), -np.inf)

    @cached_property
    def _right_tree(self) -> Tree:
        return build_tree(self._costs.right, (), np.arange(len(self._costs.right.offsets)))

    @cached_property
    def _left_tree(self) -> Tree:
        return build_tree(self._costs.left, (), np.arange(len(self._costs.left.offsets)))

    @cached_property
    def is_screened(self) -> bool:
        """Whether a search must measure every pair, because a tree would prune too few."""
        return not prunes_well(self._costs, self._right_tree)

    @cached_property
    def _most_headroom(self) -> float:
        """In a tight cluster, more would take in every pair."""
        radii = self._radius[(self._radius > 0) & (self._radius < np.inf)]
        return _SHARE_OF_RADIUS * float(np.quantile(radii, _TIGHTEST)) if len(radii) else 0.0

    def nearest(self) -> Pairs:
        """The cheapest few pairs of each node that needs partners."""
        right = self._sides[1]
        counts = self._extra + self._first
        wanted = 1 if self._few_left else self._extra[right] + _FIRST_NEIGHBOURS_OF_RIGHT
        counts[right] = self._two_sided * wanted
        everything = np.full(len(counts), np.inf)
        pairs, nodes, costs = self._search(np.zeros(len(counts)), everything, counts, None, None)
        np.maximum.at(self._radius, nodes, costs)
        self._radius[np.bincount(nodes, minlength=len(counts)) < counts] = np.inf
        return pairs

    def underpriced(
        self, duals: Floats, margins: Floats, graph: Residual, headroom: float = 0.0
    ) -> Pairs:
        """Omitted pairs that cost less than their duals plus a margin and twice the `headroom`.

        If any omitted pair costs less than its duals alone, the answer includes such a pair.
        Both ends of a pair that is not found can rise by the headroom, which spares later searches.
        """
        headroom = headroom and min(headroom, self._most_headroom)
        left, right = self._sides
        changed = (duals > self._cleared) | (margins > 0)
        limits, cleared = duals + margins + 2 * headroom, duals + headroom
        searching: Booleans = np.ones(len(duals), dtype=bool)
        searching[right] = self._two_sided
        caps = None
        if changed.sum() < _FEW_CHANGES * searching.sum():
            searching = changed
            cleared = np.where(changed, cleared, np.minimum(cleared, self._cleared))
        elif self._two_sided and (self._few_left or self.is_screened):
            searching[right] = margins[right] > 0
            # Every omitted pair also costs at least its right node's radius.
            searching[left] = limits[left] > (self._radius - duals)[right].min()
        elif self._two_sided:
            # Each pair is left to the end with the larger dual, which keeps searches short.
            caps = duals
        partner = np.empty(len(duals))
        partner[left], partner[right] = duals[right].max(), duals[left].max()
        reach = limits + (partner if caps is None else np.minimum(partner, caps))
        counts = (searching & (reach > self._radius)) * (self._extra + self._later)
        pairs, nodes, _ = self._search(duals, limits, counts, graph, caps)
        cut_short = (counts > 0) & (np.bincount(nodes, minlength=len(counts)) == counts)
        self._cleared = np.where(cut_short, -np.inf, cleared)
        return pairs

    def at_smooth_duals(self, duals: Floats, margin: float, graph: Residual) -> Pairs:
        """Many omitted pairs for each left node. Later searches expect smooth duals too."""
        self._later, self._varied = _LATER_IF_SMOOTH, _VARIED_IF_SMOOTH
        self.forget()
        counts = self._extra + _FIRST_IF_SMOOTH
        counts[self._sides[1]] = 0
        return self._search(duals, duals + margin, counts, graph, None)[0]

    def forget(self) -> None:
        """Pairs, other than the nearest, have left the network: every node must search again."""
        self._cleared[:] = -np.inf

    def _search(
        self,
        duals: Floats,
        limits: Floats,
        counts: Integers,
        graph: Residual | None,
        caps: Floats | None,
    ) -> tuple[Pairs, Integers, Floats]:
        """The distinct pairs found; and for every find, the node that searched and the cost."""
        left, right = self._sides

        def from_side(side: slice, other: slice, tree: Tree) -> list[Pairs]:
            known = graph and Known(graph.start[side.start :], graph.neighbour, other.start)
            costs = self._costs if side is left else self._costs.swapped()
            own_caps = None if caps is None else caps[side]
            prices, wanted = duals[other], counts[side]
            best = cheapest_pairs(costs, tree, prices, limits[side], wanted, known, own_caps)
            if graph is None:
                return [best]
            herds = self._herds[side is right]
            varied = herds.varied_pairs(best, wanted, self._varied, prices, limits[side], known)
            return [best, *varied]

        found = from_side(left, right, self._right_tree)
        nodes, costs = found[0].left, found[0].cost
        if counts[right].any():
            others = from_side(right, left, self._left_tree)
            nodes, costs = np.r_[nodes, others[0].left + left.stop], np.r_[costs, others[0].cost]
            found += [Pairs(pairs.right, pairs.left, pairs.cost) for pairs in others]
        return reduce(merge_pairs, found), nodes, costs


def merge_pairs(first: Pairs, second: Pairs) -> Pairs:
    """The first pairs, and those of the second that are not among them."""
    return Pairs._make(map(np.concatenate, zip(first, pairs_not_in(first, second), strict=True)))


def pairs_not_in(first: Pairs, second: Pairs) -> Pairs:
    left, right = (np.concatenate([second[end], first[end]], dtype=np.int32) for end in (0, 1))
    latest, partner = (np.full(each.max(initial=0) + 1, -1, np.int32) for each in (left, right))
    is_fresh = np.empty(len(second.cost), dtype=bool)
    _mark_fresh(left, right, is_fresh, latest, np.empty_like(left), partner)
    fresh = np.flatnonzero(is_fresh)
    return Pairs._make(column[fresh] for column in second)


@inner
def _mark_fresh(
    left: Integers,
    right: Integers,
    is_fresh: Booleans,
    latest: Integers,
    earlier: Integers,
    partner: Integers,
) -> None:
    """The pairs to mark come before those to compare them with. The other arrays are scratch.

    Each left node's pairs are chained together, and walked from the last to the first.
    """
    for pair in range(len(left)):
        earlier[pair], latest[left[pair]] = latest[left[pair]], pair
    for node in range(len(latest)):
        pair = latest[node]
        while pair >= 0:
            if pair < len(is_fresh):
                is_fresh[pair] = partner[right[pair]] != node
            else:
                partner[right[pair]] = node
            pair = earlier[pair]
