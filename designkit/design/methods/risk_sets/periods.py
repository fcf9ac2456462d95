"""The costs of a risk-set match, in periods of time that each have one fit of the distance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.errors import InputError
from designkit.core.notes import Note
from designkit.core.phrases import capitalised, listing
from designkit.design.methods.risk_sets.fits import PastFit
from designkit.design.methods.risk_sets.histories import Histories
from designkit.distances.caliper import Band, Caliper
from designkit.distances.geometry import Distance, Units
from designkit.distances.propensity import Propensity
from designkit.distances.strata import Strata
from designkit.solvers.costs import SAME_CODE, Costs, Points, Rule
from designkit.solvers.tree import Tree, build_tree, spatial_order

# The distance is fitted again when the recorded rows have grown by this factor. All the fits
# together then cost about eleven times the last one.
_GROWTH = 1.1
# The last two rules of a period's costs: the step is at least `first`, and is before `last`.
_AT_RISK = (Rule(-0.5, np.inf), Rule(-np.inf, -0.5))


@dataclass(frozen=True)
class Period:
    """The rows that are treated or at risk in a run of steps. A unit is a place in `rows`.

    Every unit is on both sides of the costs: on the left as treated, on the right as a control.
    """

    rows: Integers
    costs: Costs
    # For each unit.
    people: Integers
    strata: Integers
    first: Integers
    last: Integers
    # The treated units in order of step, stratum and key, and their steps.
    treated: Integers
    steps: Integers
    # The spread of the coordinates at the first step.
    scale: float
    # The rules on calipers come first, then any on strata, then those on time.
    n_calipers: int

    @cached_property
    def tree(self) -> Tree:
        """Split on covariates alone: splitting on time as well would scatter near neighbours."""
        right, rules = self.costs.right, self.costs.rules
        timeless = right._replace(features=right.features[:, : -len(_AT_RISK)])
        return build_tree(right, rules, spatial_order(timeless, rules[: -len(_AT_RISK)]))

    def groups(self) -> list[slice]:
        """The runs of `treated` that compete for the same controls: one step and one stratum."""
        changes = (np.diff(self.steps) != 0) | (np.diff(self.strata[self.treated]) != 0)
        cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(self.treated)]
        return [slice(*ends) for ends in pairwise(cuts)]

    def risk_set(self, group: slice) -> Integers:
        """The units that are not yet treated at a group's step, in its stratum."""
        step, stratum = self.steps[group.start], self.strata[self.treated[group.start]]
        return np.flatnonzero((self.first <= step) & (step < self.last) & (self.strata == stratum))

    def units_of(
        self, treated: Integers, controls: Integers, steps: Integers
    ) -> tuple[Integers, Integers]:
        """The units of these people, who are treated, or at risk, at `steps`."""
        by_person = self.treated[np.argsort(self.people[self.treated])]
        left = by_person[np.searchsorted(self.people[by_person], treated)]
        at_risk = np.flatnonzero(self.first < self.last)
        base = max(self.first.max(), self.steps[-1]) + 1
        codes = self.people[at_risk] * base + self.first[at_risk]
        order = np.argsort(codes)
        latest = np.searchsorted(codes[order], controls * base + steps, side="right") - 1
        return left, at_risk[order[latest]]

    def within_group(self, treated: Integers, controls: Integers) -> Costs:
        """The costs of a group and its risk set, without the rules on stratum and time."""
        costs, kept = self.costs.take(treated, controls), self.n_calipers
        left, right = (
            side._replace(features=side.features[:, :kept].copy())
            for side in (costs.left, costs.right)
        )
        return replace(costs, left=left, right=right, rules=costs.rules[:kept])


@dataclass(frozen=True)
class Timeline:
    """All that decides the cost of a pair."""

    histories: Histories
    distance: Distance
    fit: PastFit | None
    strata: Strata
    # Each caliper, with its band in the variable's own units.
    calipers: list[tuple[Caliper, Band]]

    def periods(self) -> Iterator[Period]:
        histories = self.histories
        counts = np.searchsorted(
            histories.first[histories.recorded], np.arange(histories.n_steps), side="right"
        )
        for begin, end in pairwise([*self._refits(counts), histories.n_steps]):
            yield self._period(begin, end, histories.recorded[: counts[begin]])

    def _refits(self, counts: Integers) -> list[int]:
        """The steps at which to fit. Each is chosen from the rows recorded by then."""
        if self.fit is None:
            return list(range(len(counts)))
        novelties = np.r_[self.fit.novelties(self.histories.recorded), np.inf]
        steps = [0]
        while steps[-1] < len(counts):
            count = counts[steps[-1]]
            enough = min(_GROWTH * count, novelties[np.searchsorted(novelties, count)] + 1)
            steps.append(int(np.searchsorted(counts, enough)))
        return steps[:-1]

    def _period(self, begin: int, end: int, past: Integers) -> Period:
        histories, rows = self.histories, self.histories.recorded
        people = histories.people[rows]
        steps = np.where(histories.treated_rows[people] == rows, histories.steps[people], -1)
        is_treated = (begin <= steps) & (steps < end)
        first, last = histories.first[rows], histories.last[rows]
        kept = is_treated | (np.maximum(first, begin) < np.minimum(last, end))
        rows, people, steps, first, last = (a[kept] for a in (rows, people, steps, first, last))
        is_treated, strata = is_treated[kept], self.strata.codes[rows]

        if self.fit is None:
            units = Units(histories.frame.iloc[rows], is_treated)
            coordinates = np.ascontiguousarray(self.distance._geometry(units).coordinates)
        else:
            coordinates = self.fit.coordinates(past, rows)
        rules = [_rule(caliper, band, past) for caliper, band in self.calipers]
        shared = [band.values[rows] for _, band in self.calipers]
        if self.strata.count > 1:
            rules.append(SAME_CODE)
            shared.append(strata.astype(float))
        offsets = np.zeros(len(rows), np.int64)
        left, right = (
            Points(coordinates, np.column_stack([*shared, *times]).astype(float), offsets)
            for times in ((steps, steps), (first, last))
        )
        treated = np.flatnonzero(is_treated)
        order = np.lexsort((histories.keys[people[treated]], strata[treated], steps[treated]))
        present = (first <= begin) & ((begin < last) | (steps == begin))
        squared = bool(getattr(self.distance, "squared", False))
        return Period(
            rows=rows,
            costs=Costs(left, right, (*rules, *_AT_RISK), squared),
            people=people,
            strata=strata,
            first=first,
            last=last,
            treated=treated[order],
            steps=steps[treated[order]],
            scale=float(coordinates[present].std(axis=0).max()) ** (1 + squared) or 1.0,
            n_calipers=len(self.calipers),
        )


def read_calipers(units: Units, calipers: tuple[Caliper, ...]) -> list[tuple[Caliper, Band]]:
    """Each caliper with its band, whose width is not yet multiplied by a standard deviation."""
    for caliper in calipers:
        if isinstance(caliper.on, Propensity) and caliper.on.score is None:
            raise InputError(
                "A propensity model fitted to all the rows would use later values. Put the "
                "caliper on a column, which may be a score of your own."
            )
        if caliper.penalty == np.inf:
            raise InputError(
                f"In risk sets the caliper on {caliper.on} cannot have an infinite penalty. "
                "Give a finite one, or none."
            )
    return [(each, replace(each, units="raw")._band(units)) for each in sorted(calipers, key=str)]


def constraint_notes(strata: Strata, calipers: list[tuple[Caliper, Band]]) -> list[str]:
    notes: list[str] = [
        Note(capitalised(band.description), " sd" * (caliper.units == "sd"), code="caliper")
        for caliper, band in calipers
    ]
    if strata.columns:
        names = listing(exact.name for exact in strata.columns)
        notes.insert(0, Note(f"Exact on {names}: {strata.count:,} strata", code="exact"))
    return notes


def _rule(caliper: Caliper, band: Band, past: Integers) -> Rule:
    unit = _spread(band.values[past]) if caliper.units == "sd" else 1.0
    if band.penalty is None:
        return Rule(band.low * unit, band.high * unit)
    return Rule(band.low * unit, band.high * unit, 0.0, band.penalty / unit)


def _spread(values: Floats) -> float:
    return (float(values.std(ddof=1)) if len(values) > 1 else 0.0) or 1.0
