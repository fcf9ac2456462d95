"""Units arranged set by set."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import compiled
from designkit.inference.sorting import sort_order

_LARGE_SET, _FEW_LARGE_SETS = 48, 20


@dataclass(frozen=True, eq=False)
class Layout:
    """Set i holds the units ``starts[i]:starts[i + 1]``; each has treated units and controls."""

    starts: Integers
    treated: Booleans

    @property
    def n_sets(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def n_treated(self) -> Integers:
        return np.add.reduceat(self.treated.astype(np.int64), self.starts[:-1])

    @cached_property
    def precision(self) -> Floats:
        """The inverse variance of each set's difference in means, for outcomes of variance 1."""
        return self.n_treated * (self.sizes - self.n_treated) / self.sizes

    @cached_property
    def is_full_match(self) -> bool:
        """Whether every set has just one treated unit or just one control."""
        return bool(((self.n_treated == 1) | (self.n_treated == self.sizes - 1)).all())

    @cached_property
    def shapes(self) -> tuple[Integers, Integers, Integers]:
        """The distinct (size, number treated), and the index of each set's shape among them."""
        base = len(self.treated) + 1
        codes, index = np.unique(self.sizes * base + self.n_treated, return_inverse=True)
        return codes // base, codes % base, index

    @cached_property
    def reversal(self) -> Integers:
        """The permutation that reverses each set."""
        return self.spread(self.starts[:-1] + self.starts[1:] - 1) - np.arange(len(self.treated))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def spread(self, per_set: np.ndarray) -> np.ndarray:
        """A value for each set, repeated for its units."""
        return np.repeat(per_set, self.sizes, axis=0)

    def align(self, values: Floats) -> Floats:
        """Subtract each set's mean, from a vector or from each column of a matrix."""
        # Shifting first keeps the digits of large values, and leaves a constant set exactly 0.
        shifted = values - self.spread(values[self.starts[:-1]])
        return shifted - self.spread((self.sums(shifted).T / self.sizes).T)

    def differences(self, values: Floats) -> Floats:
        """Each set's treated mean minus its control mean."""
        return self.sums(self.align(values) * self.treated) / self.precision

    def order(self, values: Floats) -> Integers:
        """The permutation that sorts the values within each set."""
        large = np.flatnonzero(self.sizes > _LARGE_SET)
        if len(large) > _FEW_LARGE_SETS:
            return self.regroup(sort_order(values))
        order = _order_small_sets(values, self.starts)
        for index in large:
            start, stop = self.starts[index : index + 2]
            order[start:stop] = start + sort_order(values[start:stop])
        return order

    def regroup(self, order: Integers) -> Integers:
        """An order of all the units, as the same order within each set."""
        return _regroup(order, self._set_of_unit, self.starts)

    @cached_property
    def _set_of_unit(self) -> Integers:
        return self.spread(np.arange(self.n_sets, dtype=np.int32))


@lru_cache(maxsize=4)
def pair_layout(n_pairs: int) -> Layout:
    """Pairs with the treated unit first."""
    return Layout(np.arange(0, 2 * n_pairs + 1, 2), np.tile([True, False], n_pairs))


def as_units(differences: Floats, tolerance: Floats | float) -> tuple[Floats, Floats, Layout]:
    """Pair differences as aligned units."""
    units = np.repeat(differences / 2, 2)
    units[1::2] *= -1
    halved = np.repeat(np.broadcast_to(tolerance, len(differences)) / 2, 2)
    return units, halved, pair_layout(len(differences))


@compiled
def _regroup(order: Integers, set_of_unit: Integers, starts: Integers) -> Integers:
    # Unsigned indices spare the checks for negative ones, which are half of the work.
    grouped, filled = np.empty_like(order), starts.astype(np.uint64)
    for unit in order:
        index = np.uint64(set_of_unit[np.uint64(unit)])
        grouped[filled[index]] = unit
        filled[index] += np.uint64(1)
    return grouped


@compiled
def _order_small_sets(values: Floats, starts: Integers) -> Integers:
    order = np.arange(len(values))
    for index in range(len(starts) - 1):
        start, stop = starts[index], starts[index + 1]
        if stop - start <= _LARGE_SET:
            for unit in range(start + 1, stop):
                place = unit
                while place > start and values[order[place - 1]] > values[unit]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = unit
    return order
