"""From a table and the options that every match shares to the arrays that solvers take."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from designkit.core.allocator import keep_some_freed_memory
from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.errors import InputError
from designkit.core.notes import Note
from designkit.core.notices import notice
from designkit.core.options import check_count
from designkit.core.phrases import capitalised, listing
from designkit.design.memory import require_memory_for
from designkit.design.options import as_calipers, in_force
from designkit.design.tie_breaking import check_id, unit_keys
from designkit.distances.caliper import Band
from designkit.distances.coding import distinct_names
from designkit.distances.geometry import Distance, Geometry, Units
from designkit.distances.strata import Strata, read_strata
from designkit.solvers.costs import Costs, Points, Rule
from designkit.tables.columns import as_names
from designkit.tables.covariates import read_category

# Priorities on pairs, the more important first.
NEAR_EXACT = "near-exact mismatches"
BEYOND_CALIPER = "pairs beyond a soft caliper"

# Squares of coordinates outside this range overflow, or vanish.
_LARGEST, _SMALLEST = 1e100, 1e-100


@dataclass(frozen=True)
class PairConstraint:
    """A caliper, a near-exact column or a ban: in words, and as the solver's rule."""

    name: str
    rule: Rule
    # Which of the costs' features the rule compares.
    axis: int
    # Only for a caliper.
    band: Band | None = None

    @property
    def forbids(self) -> bool:
        return self.rule.jump == np.inf


@dataclass(frozen=True)
class Problem:
    """The rows to match, with their costs, strata and seeded keys."""

    frame: pd.DataFrame
    # Every row is on both sides; take() the rows of each.
    costs: Costs
    constraints: tuple[PairConstraint, ...]
    strata: Strata
    # Random numbers that break ties; order units by these, never by position.
    keys: Integers
    distance: str
    covariates: tuple[str, ...]
    id: str | None
    # The shared options that set a constraint, for Design.constraints.
    options: Mapping[str, Any]
    # The propensity score of the distance, or else of the first caliper that has one.
    scores: Floats | None = None

    @property
    def hard_calipers(self) -> dict[int, Band]:
        """By the axis of each one's rule."""
        return {each.axis: each.band for each in self.constraints if each.band and each.forbids}

    @property
    def priorities(self) -> list[str]:
        """The priorities on pairs that are in force, the most important first."""
        present = {rule.priority for rule in self.costs.rules}
        return [name for name in (NEAR_EXACT, BEYOND_CALIPER) if name in present]

    def name_units(self, rows: Integers) -> str:
        """Units by id, or else by index, or else by position."""
        rows = np.sort(rows)
        if self.id is not None:
            return f"{self.id} {listing(self.frame[self.id].to_numpy()[rows])}"
        if self.frame.index.is_unique:
            return f"index {listing(self.frame.index[rows])}"
        return f"position {listing(rows)}"

    def notes(self, left: Integers, right: Integers) -> list[str]:
        """The shared constraints in words, with what the matched pairs make of the soft ones."""
        notes: list[str] = []
        if self.strata.columns:
            names = listing(exact.name for exact in self.strata.columns)
            notes.append(Note(f"Exact on {names}: {self.strata.count:,} strata", code="exact"))
        for constraint in self.constraints:
            rule, axis = constraint.rule, constraint.axis
            note = capitalised(constraint.name)
            if rule.priority or rule.jump < np.inf:
                own, other = (
                    side.features[:, axis] for side in (self.costs.left, self.costs.right)
                )
                steps = own[left] - other[right]
                excess = np.maximum(np.maximum(rule.low - steps, steps - rule.high), 0)
                verb = "differ" if rule.priority == NEAR_EXACT else "are beyond it"
                note += f"; {np.count_nonzero(excess):,} of {len(steps):,} pairs {verb}"
                if rule.slope:
                    note += f", which adds {rule.slope * excess.sum():,.6g} to the total distance"
            code = "caliper" if constraint.band else "across" if rule.apart else "near_exact"
            notes.append(Note(note, code=code))
        return notes


def prepare(
    frame: pd.DataFrame,
    treated: Booleans | None,
    distance: Distance,
    *,
    exact: str | Iterable[str] | None,
    near_exact: str | Iterable[str] | None,
    calipers: Any,
    id: str | None,
    seed: int,
) -> Problem:
    """Check the shared options and fit the distance."""
    if not isinstance(distance, Distance):
        raise InputError(
            "distance must be Mahalanobis(columns), Euclidean(columns), Propensity(columns), "
            f"Precomputed(matrix) or a Distance of your own, not {type(distance).__name__}."
        )
    seed = check_count(seed, "seed", least=0)
    exact = distinct_names(frame, as_names(exact), "exact column")
    near_exact = distinct_names(frame, as_names(near_exact), "near_exact column")
    if both := [name for name in exact if name in near_exact]:
        raise InputError(f"{listing(both)} is in both exact and near_exact. Keep it in one.")
    calipers = as_calipers(calipers)
    id = check_id(frame, id)
    require_memory_for(frame, distance._columns)
    keep_some_freed_memory()
    strata = read_strata(frame, exact, "exact column", by_name=id is not None)
    units = Units(frame, treated, id)
    costs = _costs(distance._geometry(units), str(distance))
    constraints: list[PairConstraint] = []
    # With an id, the order in which the constraints are listed must not choose among ties.
    arranged = list if id is None else partial(sorted, key=str)
    for band in (caliper._band(units) for caliper in arranged(calipers)):
        rule = _caliper_rule(band)
        costs = costs.with_rule(rule, band.values, band.values)
        constraints.append(PairConstraint(band.description, rule, len(constraints), band))
    for name in arranged(near_exact):
        codes = read_category(frame, name, "near_exact column").codes
        if group := units.only_group_with(codes < 0):
            notice(f"The near_exact column {name!r} is recorded only for {group}, and is left out.")
            continue
        rule = Rule(-0.5, 0.5, 0.0, priority=NEAR_EXACT)
        costs = costs.with_rule(rule, codes, codes)
        constraints.append(PairConstraint(f"near-exact on {name}", rule, len(constraints)))
    used = [*distance._columns, *(c for caliper in calipers for c in caliper._columns)]
    return Problem(
        frame=frame,
        costs=costs,
        constraints=tuple(constraints),
        strata=strata,
        keys=unit_keys(units, strata, seed),
        distance=str(distance),
        covariates=distinct_names(frame, [*used, *exact, *near_exact], "covariate"),
        id=id,
        options=in_force(exact=exact, near_exact=near_exact, calipers=calipers),
        scores=next((fit.scores for fit in units.fitted.values() if fit.scores is not None), None),
    )


def _costs(geometry: Geometry, name: str) -> Costs:
    coordinates: Floats = np.ascontiguousarray(geometry.coordinates, dtype=float)
    largest = max(coordinates.max(initial=0), -coordinates.min(initial=0))
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        raise InputError(
            f"The {name} has values as large as {largest:.3g}; the largest must be in the range "
            f"{_SMALLEST:g} to {_LARGEST:g}. Rescale the columns."
        )
    count = len(coordinates)
    offsets = np.zeros(count, np.int64) if geometry.positions is None else geometry.positions
    right = Points(coordinates, np.empty((count, 0)), offsets)
    left = (
        right
        if geometry.matrix is None
        else right._replace(offsets=offsets * geometry.matrix.shape[1])
    )
    return Costs(left, right, squared=geometry.squared, matrix=geometry.matrix)


def _caliper_rule(band: Band) -> Rule:
    if band.penalty is None:
        return Rule(band.low, band.high)
    if band.penalty == np.inf:
        return Rule(band.low, band.high, 0.0, priority=BEYOND_CALIPER)
    return Rule(band.low, band.high, 0.0, band.penalty)
