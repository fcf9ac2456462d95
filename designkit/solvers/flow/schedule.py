"""How finely each round is solved, and how far it may move the prices."""

import numpy as np

from designkit.core.arrays import Floats

# Shortest paths give way to bidding after scanning the graph this many times in one round,
# with an allowance so that small problems are spared the extra rounds that bidding takes.
_PATIENCE, _MORE_PATIENCE = 60, 3
_SMALL_GRAPH = 150_000
# Single paths give way to phases after so many scans. A phase may move prices so many steps.
_PATIENCE_BEFORE_PHASES, _STEPS_OF_PHASE = 10, 10
# While the ceilings rise by ever longer steps, the next round will undo what exact paths find.
_PATIENCE_WHILE_CLIMBING = 3
# After this many scans in one round, bidding is taken to be a price war.
_BIDDING_PATIENCE = 1_500
# Bidding starts with this share of the ceilings' step as its slack, which then shrinks by
# _SLACK_DECAY a round until it has fallen to _LAST_SLACK of a typical cost.
_FIRST_SLACK, _FIRST_SLACK_IF_LARGE = 0.1, 0.04
_SLACK_DECAY = 0.2
_LAST_SLACK = 2e-3
# The share of a typical cost at which a rough solve stops, and bidding from its prices starts.
_ROUGH_SLACK = 0.1
# The share below which bidding has made the prices worth a screen of all the pairs.
_SCREENING_SLACK = 0.03
# At smooth prices, a typical cost is at least this share of the mean distance in the thinned match.
_SHARE_OF_MEAN = 1 / 3
# From the last bidding to the optimum, smooth prices move by about so many slacks.
_SLACKS_OF_HEADROOM = 3
# From one exact round to the next, few prices move by more than this share of a typical cost.
_EXACT_HEADROOM = 0.005
# As a share of the mean distance, this is far below what the duals are lowered by for safety.
_NEGLIGIBLE = 1e-10
# Parked nodes are strays if they are fewer than this share of those that need partners.
_STRAY_SHARE = 0.003
# Their steps grow so many times a round.
_STRAY_GROWTH = 64
# While bidding, an idle pair stays if it is overpriced by less than so many slacks. Smooth prices
# drift further, since they are bid on finely from the start.
_KEPT_SLACKS, _KEPT_SLACKS_IF_SMOOTH = 2, 15
# It also stays if that is less than so many times what a typical new pair saves.
_KEPT_SAVINGS = 10


class Schedule:
    """`step` is how far a price may rise in one round. `slack` is that of bidding, or 0 for paths.

    A node is parked while it stands at its ceiling. Prices are smooth after a `crowd_start`.
    Some rules are for large problems only, so that a stored study keeps its choice among ties.
    """

    def __init__(self, typical: float, needy: int, is_large: bool, is_noisy: bool) -> None:
        self.typical = self.step = typical
        self.slack, self.is_smooth = 0.0, False
        # The mean distance of the pairs in use after the latest round.
        self.mean_distance = 0.0
        self._last_slack = _LAST_SLACK * typical
        self._patience, self._bidding_patience = _PATIENCE, _BIDDING_PATIENCE
        self._needy, self._is_large = needy, is_large
        # A solve without noise may be a second, more careful attempt, and neglects nothing.
        self._negligible_share = _NEGLIGIBLE * (is_large and is_noisy)
        self._first_slack = _FIRST_SLACK_IF_LARGE if is_large else _FIRST_SLACK

    @property
    def rough_slack(self) -> float:
        return _ROUGH_SLACK * self.typical

    @property
    def screening_slack(self) -> float:
        return _SCREENING_SLACK * self.typical

    @property
    def headroom(self) -> float:
        """How far most prices may yet rise, once they are near the optimum; or else 0."""
        if not self.slack:
            return self._is_large * _EXACT_HEADROOM * self.typical
        return (self.is_smooth and not self._finer_slack) * _SLACKS_OF_HEADROOM * self.slack

    @property
    def _finer_slack(self) -> float:
        """That of the next round, if no node is parked."""
        # Where a crowd travels far, the first pairs understate the costs that it bids on.
        is_far = self._is_large and not self.is_smooth
        scale = max(self.mean_distance / self.typical, 1) if is_far else 1
        slack = _SLACK_DECAY * self.slack
        return slack * (slack > scale * self._last_slack)

    @property
    def negligible(self) -> float:
        """An error in each pair's cost that hardly shows in the gap, unless the mean falls far."""
        return self._negligible_share * self.mean_distance

    @property
    def phase_reach(self) -> float:
        return _STEPS_OF_PHASE * self.step

    @property
    def has_bid(self) -> bool:
        return self._patience > _PATIENCE

    def budget(self, entries: int) -> float:
        """The work allowed on a graph of so many entries."""
        return (self._bidding_patience if self.slack else self._patience) * (entries + _SMALL_GRAPH)

    def for_units(self, budget: float, entries: int) -> float:
        """How much of a round's `budget` may go to the paths that start from units."""
        if self._is_large and not self.is_smooth and self.step > self.typical:
            return _PATIENCE_WHILE_CLIMBING * (entries + _SMALL_GRAPH)
        return budget

    def before_phases(self, entries: int) -> float:
        """How much work may go to single paths, where phases can take over."""
        return _PATIENCE_BEFORE_PHASES * (entries + _SMALL_GRAPH)

    def start_smoothly(self, mean_distance: float, on_line: bool) -> None:
        """On skewed or tied data a crowd's pairs can be hundreds of times as long as the first."""
        self.typical = max(self.typical, _SHARE_OF_MEAN * mean_distance)
        # Fine bidding settles near ties sooner than paths do, but on a line the ties are exact.
        if on_line:
            self._last_slack = _LAST_SLACK * self.typical
        self.step, self.slack, self.is_smooth = self.typical, self.rough_slack, True
        # Bidding is to come first, so paths will be as patient as after a failure.
        self._patience *= _MORE_PATIENCE

    def start_bidding(self) -> None:
        """For when shortest paths have spent their budget."""
        # Coarse bidding would spoil smooth prices.
        self.slack = self._last_slack if self.is_smooth else self._first_slack * self.step
        # A second failure means that the last bidding stopped too soon.
        self._last_slack *= _SLACK_DECAY**self.has_bid
        self._patience *= _MORE_PATIENCE

    def end_bidding(self, slack: float) -> None:
        # So that the slack cannot rise and fall for ever.
        self._bidding_patience *= 1 + (slack > self.slack)
        self.slack = slack

    def lift_ceilings(self, parked: int, was_parked: float, lacked_pairs: bool) -> None:
        """For the next round, if some nodes are parked. The step grows while many stay so."""
        are_strays = self.is_smooth and parked < _STRAY_SHARE * self._needy
        if are_strays:
            # Each step of theirs would cost a round for all.
            self.step *= _STRAY_GROWTH
        elif parked > 0.5 * was_parked and not lacked_pairs:
            self.step *= 4 if parked > 0.9 * was_parked else 2
        if self.slack and self.is_smooth:
            # Fine bidding on too few pairs is wasted, but the rest need not wait for a few strays.
            if are_strays:
                self.slack = max(_SLACK_DECAY * self.slack, self._last_slack)
        elif self.slack:
            self.slack = self._first_slack * self.step

    def dead_weight(self, savings: Floats) -> float:
        """How overpriced an idle pair must be to be dropped; 0 if none is to be.

        Pairs chosen at coarser prices are mostly of no use by now. But while new pairs still have
        large `savings`, the prices are further from the end than the slack would say.
        """
        if not self.slack or (self.is_smooth and self.slack > self.screening_slack):
            return 0.0
        slacks = _KEPT_SLACKS_IF_SMOOTH if self.is_smooth else _KEPT_SLACKS
        saving = float(np.median(savings)) if len(savings) and self._is_large else 0.0
        return max(slacks * self.slack, _KEPT_SAVINGS * saving)

    def refine(self) -> None:
        """For the next round, if no node is parked."""
        self.step, self.slack = self.typical, self._finer_slack
