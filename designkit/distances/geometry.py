"""What a distance becomes once it has seen the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.errors import InputError
from designkit.core.notices import notice
from designkit.core.phrases import listing
from designkit.tables.columns import as_names, column
from designkit.tables.frames import as_frame
from designkit.tables.rows import name_rows

# Leaves room to add up every pair's cost, and to weigh priorities above the sum.
LARGEST_COST = 1e250


@dataclass(frozen=True)
class Units:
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
        return pd.util.hash_array(_id_texts(self.frame[self.id]))

    @cached_property
    def order(self) -> Integers | slice:
        """Sums over rows run in this order, so that with an id not even rounding depends on it."""
        return slice(None) if self.id_hashes is None else np.argsort(self.id_hashes)

    def only_group_with(self, missing: Booleans) -> str | None:
        """The group that a column is recorded for, in words, if it is only one of the two."""
        if self.treated is None or missing.all() or not missing.any():
            return None
        for group, others in (("the treated", ~self.treated), ("the controls", self.treated)):
            if others.any() and missing[others].all():
                return group
        return None


def _id_texts(ids: pd.Series) -> np.ndarray:
    """The ids as text, in which 7.0 is 7: a merge or a file often turns one into the other."""
    texts = ids.astype(str).to_numpy(dtype=object, copy=True)
    if ids.dtype.kind not in "biumM" and not pd.api.types.is_string_dtype(ids):
        for row, value in enumerate(ids.tolist()):
            if isinstance(value, float | np.floating | Decimal) and float(value).is_integer():
                texts[row] = str(int(value)) if value == int(value) else texts[row]
    return texts


@dataclass(frozen=True)
class Geometry:
    """Coordinates whose Euclidean distance (or its square) is the distance; or else a matrix."""

    coordinates: Floats
    squared: bool = False
    matrix: Floats | None = None
    # Each unit's row and column in the matrix.
    positions: Integers | None = None
    # The chance of treatment, where the distance comes from a propensity score.
    scores: Floats | None = None


class Distance(ABC):
    """A distance between rows. Subclass it to match on a distance of your own.

    A subclass names its `columns`, and gives each row `coordinates`. The distance between two
    rows is the Euclidean distance between their coordinates, so no matrix of all pairs is ever
    formed, and the match is certified like any other. A distance that has no such coordinates
    can be given to `Precomputed` as a matrix.

    Attributes
    ----------
    columns : sequence of str
        The columns that `coordinates` is shown. They become the design's covariates.
    squared : bool, optional
        Set it to True to use the square of the distance.

    Examples
    --------
    >>> import numpy as np, pandas as pd, designkit as dk
    >>> class Season(dk.Distance):
    ...     columns = ["month"]
    ...
    ...     def coordinates(self, data, treated):
    ...         angle = 2 * np.pi * data["month"] / 12
    ...         return np.column_stack([np.cos(angle), np.sin(angle)])
    >>> births = pd.DataFrame({"exposed": [1, 0, 0], "month": [12, 9, 1]})
    >>> dk.pair_match(births, "exposed", Season()).sets.tolist()
    [1, <NA>, 1]
    """

    @abstractmethod
    def coordinates(self, data: pd.DataFrame, treated: Booleans | None) -> ArrayLike:
        """A row of numbers for each row of `data`. `treated` is None if there is no treatment."""

    def __str__(self) -> str:
        return f"{type(self).__name__} distance ({listing(self._columns)})"

    @property
    def _columns(self) -> tuple[str, ...]:
        return covariate_names(getattr(self, "columns", None), type(self).__name__)

    def _geometry(self, units: Units) -> Geometry:
        shown = pd.DataFrame(
            {name: column(units.frame, name, "covariate") for name in self._columns}
        )
        for name, values in shown.items():
            if group := units.only_group_with(values.isna().to_numpy()):
                notice(
                    f"The covariate {name!r} is recorded only for {group}, so no match can "
                    f"balance it. {type(self).__name__}.coordinates() is still given it: check "
                    "that it should steer the match."
                )
        given = self.coordinates(shown, None if units.treated is None else units.treated.copy())
        source, count = f"{type(self).__name__}.coordinates()", len(units.frame)
        try:
            points = np.array(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{source} must return numbers: {error}") from None
        if points.ndim not in (1, 2) or len(points) != count or not points.size:
            raise InputError(
                f"{source} must return a row for each of the {count:,} rows of the data, but "
                f"returned an array of shape {points.shape}."
            )
        points = points.reshape(count, -1)
        if (unusable := ~np.isfinite(points).all(axis=1)).any():
            raise InputError(
                f"{source} is missing or infinite in {name_rows(units.frame, unusable)}. "
                "Give those rows finite coordinates."
            )
        return Geometry(points, bool(getattr(self, "squared", False)))


class BuiltInDistance(Distance):
    """A distance of designkit's own, which is fitted once for all its uses in a match."""

    @abstractmethod
    def _fit(self, units: Units) -> Geometry: ...

    def coordinates(self, data: pd.DataFrame, treated: Booleans | None) -> Floats:
        sides = None if treated is None else np.asarray(treated, dtype=bool)
        geometry = self._fit(Units(as_frame(data), sides))
        if geometry.matrix is not None:
            raise InputError("A precomputed distance is a matrix, and has no coordinates.")
        return geometry.coordinates

    def _geometry(self, units: Units) -> Geometry:
        if self not in units.fitted:
            units.fitted[self] = self._fit(units)
        return units.fitted[self]


def covariate_names(columns: str | Iterable[str] | None, distance: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(as_names(columns)))
    if not names:
        raise InputError(f"{distance} needs at least one column.")
    return names
