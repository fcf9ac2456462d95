"""Limits on how far apart matched units may be on one variable."""

from dataclasses import KW_ONLY, dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from designkit.core.arrays import Floats
from designkit.core.errors import InputError
from designkit.distances.geometry import LARGEST_COST, Units
from designkit.distances.propensity import Propensity
from designkit.tables.columns import column, numeric_column, require_present
from designkit.tables.conversion import Duration, calendar_days, holds_times, to_numbers
from designkit.tables.levels import ordered_codes

# A value so many times the upper quartile is no guide to the rounding in the rest.
_WILD = 1e6


class Band(NamedTuple):
    """A caliper in the variable's own units: treated minus control lies in [low, high]."""

    values: Floats
    low: float
    high: float
    penalty: float | None
    description: str
    # The caliper's unit of width, in the variable's own.
    unit: float


@dataclass(frozen=True)
class Caliper:
    """Matched units may differ by at most `width` on a variable.

    Parameters
    ----------
    on : str or Propensity
    width : float or duration
        A difference of exactly `width` is allowed. A number counts days for dates and durations,
        periods for periods, and levels for an ordered category of words. For dates, periods and
        durations it may also be a ``timedelta``, of Python, NumPy or pandas.
    units : {"raw", "sd"}
        With "sd", `width` is in standard deviations of the variable over all rows.
    penalty : float, optional
        Makes the caliper soft: a pair beyond it is allowed, and its distance grows by `penalty`
        for each of `units` by which it is beyond (each day, if `width` is a duration). With
        ``math.inf``, as few pairs as possible are beyond it, and the distance comes second.
    side : {"both", "above", "below"}
        "above" limits only how far the treated unit may be above its control, and "below" how
        far below.

    Examples
    --------
    >>> import designkit as dk
    >>> caliper = dk.Caliper(dk.Propensity(["age", "sex"]), 0.2, units="sd")
    """

    on: str | Propensity
    width: float | Duration
    _: KW_ONLY
    units: Literal["raw", "sd"] = "raw"
    penalty: float | None = None
    side: Literal["both", "above", "below"] = "both"

    def __post_init__(self) -> None:
        if not isinstance(self.on, str | Integral | Propensity):
            raise InputError(f"A caliper is on one column or a Propensity, not on {self.on!r}.")
        if not isinstance(self.width, Real | Duration) or not 0 <= self._size < np.inf:
            raise InputError(
                f"A caliper's width must be a number or a duration, 0 or more, not {self.width!r}."
            )
        if self._is_duration and (self.units == "sd" or isinstance(self.on, Propensity)):
            raise InputError(
                "A caliper with units='sd', or on a propensity score, needs a number as its "
                f"width, not the duration {self.width!r}."
            )
        if self.units not in ("raw", "sd"):
            raise InputError(f"A caliper's units must be 'raw' or 'sd', not {self.units!r}.")
        if self.penalty is not None and not (isinstance(self.penalty, Real) and self.penalty > 0):
            raise InputError(
                f"A caliper's penalty must be a positive number, not {self.penalty!r}. "
                "Leave it out for a caliper that is never crossed."
            )
        if self.side not in ("both", "above", "below"):
            raise InputError(
                f"A caliper's side must be 'both', 'above' or 'below', not {self.side!r}."
            )

    @property
    def _columns(self) -> tuple[str, ...]:
        return self.on._columns if isinstance(self.on, Propensity) else (self.on,)

    @property
    def _is_duration(self) -> bool:
        return isinstance(self.width, Duration)

    @property
    def _size(self) -> float:
        """The width as a number; in days, if it is a duration."""
        if not isinstance(self.width, Duration):
            return self.width
        if isinstance(self.width, timedelta):
            return self.width / timedelta(days=1)
        if np.datetime_data(self.width.dtype)[0] in ("Y", "M", "generic"):
            raise InputError(
                f"The caliper's width {self.width!r} has no fixed length. Give it in days, or "
                "make the column periods, as with dt.to_period('M'), and give their number."
            )
        return float(self.width / np.timedelta64(1, "D"))

    def _read(self, units: Units) -> tuple[Floats, str]:
        """The variable, and what the width counts where a number alone would not say."""
        if isinstance(self.on, Propensity):
            return self.on._geometry(units).coordinates[:, 0], ""
        frame, role = units.frame, "caliper column"
        given = column(frame, self.on, role)
        if group := units.only_group_with(given.isna().to_numpy()):
            raise InputError(
                f"The {role} {self.on!r} is recorded only for {group}, so no pair has a "
                "difference in it. Remove the caliper, or give the other group values too."
            )
        if self._is_duration and not holds_times(given):
            raise InputError(
                f"The caliper on {self.on!r} has the duration {self.width!r} as its width, but "
                "the column holds no dates, periods or durations. Give a number in the column's "
                "own units, or convert the column to dates."
            )
        places = ordered_codes(given)
        if places is not None and not self._is_duration and not _are_sorted_numbers(given):
            require_present(frame, np.isnan(places), self.on, role)
            return places, "level"
        values, noun = numeric_column(frame, self.on, role), "day" * self._is_duration
        if not self._is_duration and isinstance(given.iloc[0], pd.Period):
            noun = "period"
        elif (days := calendar_days(given)) is not None:
            values = days
        # "Above" follows the category's order, even where its numbers run the other way.
        descends = places is not None and values[places.argmax()] < values[places.argmin()]
        return -values if descends else values, noun

    def _band(self, units: Units) -> Band:
        if self.side != "both" and units.treated is None:
            raise InputError(
                f"The caliper on {self.on} has side={self.side!r}, but without a treatment a "
                "pair has no sides. Use side='both'."
            )
        values, noun = self._read(units)
        unit = 1.0
        if self.units == "sd" and len(values) > 1:
            unit = float(values[units.order].std(ddof=1)) or 1.0
        description = self._description(unit, noun)
        penalty = None if self.penalty is None else self.penalty / unit
        if self.penalty != np.inf and penalty and penalty * float(np.ptp(values)) > LARGEST_COST:
            raise InputError(
                f"The {description}, with penalty={self.penalty:g}, gives distances "
                f"beyond the range 0 to {LARGEST_COST:g}, whose sums overflow. Use "
                "penalty=math.inf for the fewest pairs beyond the caliper."
            )
        # So that 0.4 and 0.1 are within 0.3 of each other.
        reach = self._size * unit + rounding_in(values, self._size * unit)
        return Band(
            values,
            -np.inf if self.side == "above" else -reach,
            np.inf if self.side == "below" else reach,
            penalty,
            description,
            unit,
        )

    def _description(self, unit: float, noun: str) -> str:
        width = f"{self._size * unit:.4g}"
        if noun:
            width += f" {noun}" + "s" * (width != "1")
        width += f" ({self._size:g} sd)" * (self.units == "sd")
        if self.side != "both":
            width = f"treated at most {width} {self.side} control"
        on = "the propensity logit" if isinstance(self.on, Propensity) else self.on
        if isinstance(self.on, Propensity) and self.on.score is not None:
            on = self.on.score
        return f"{'caliper' if self.penalty is None else 'soft caliper'} on {on}: {width}"


def _are_sorted_numbers(category: pd.Series) -> bool:
    """Whether the levels are numbers or dates in order, which then keep their own spacing."""
    numbers, unreadable = to_numbers(
        category.cat.remove_unused_categories().cat.categories.to_series()
    )
    steps = np.diff(numbers)
    return unreadable is None and bool((steps > 0).all() or (steps < 0).all())


def rounding_in(values: Floats, limit: float) -> float:
    """How far rounding may have moved a difference between two of these values.

    A wild value, such as 1e20 for "unknown", must not loosen the `limit` for all the others.
    """
    if (largest := max(values.max(), -values.min())) > _WILD * limit:
        sizes = np.unique(np.abs(values))
        largest = sizes[sizes <= _WILD * max(sizes[3 * (len(sizes) - 1) // 4], limit)][-1]
    return float(4 * np.finfo(float).eps * largest)
