"""What a distance becomes once it has seen the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from designkit._arrays import Booleans, Floats, Integers
from designkit.errors import InputError
from designkit.tables.columns import as_names

# Leaves room to add up every pair's cost, and to weigh priorities above the sum.
LARGEST_COST = 1e250


@dataclass(frozen=True)
class Sample:
    """The rows to be matched."""

    frame: pd.DataFrame
    treated: Booleans | None
    id: str | None = None
    # Distances already fitted, so that a caliper and a distance on one score share one fit.
    fitted: dict[Any, "Geometry"] = field(default_factory=dict)

    @cached_property
    def id_hashes(self) -> Integers | None:
        if self.id is None:
            return None
        return pd.util.hash_array(self.frame[self.id].astype(str).to_numpy(dtype=object))

    @cached_property
    def order(self) -> Integers | slice:
        """Sums over rows run in this order, so that with an id not even rounding depends on it."""
        return slice(None) if self.id_hashes is None else np.argsort(self.id_hashes)


@dataclass(frozen=True)
class Geometry:
    """Coordinates whose Euclidean distance (or its square) is the distance; or else a matrix."""

    coordinates: Floats
    squared: bool = False
    matrix: Floats | None = None
    # Each unit's row and column in the matrix.
    positions: Integers | None = None


class Distance(ABC):
    """Base of the distances."""

    @property
    def _columns(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def _fit(self, sample: Sample) -> Geometry: ...

    def _geometry(self, sample: Sample) -> Geometry:
        if self not in sample.fitted:
            sample.fitted[self] = self._fit(sample)
        return sample.fitted[self]


def covariate_names(columns: str | Iterable[str] | None, distance: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(as_names(columns)))
    if not names:
        raise InputError(f"{distance} needs at least one column.")
    return names
