"""Dates as people write them. One that can be read in two ways stays text."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from designkit.tables import shapes
from designkit.tables.formats.grid import matches

_YEAR = "[0-9]{4}"
_YEAR_LAST = f"^([0-9]{{1,2}})[-/.]([0-9]{{1,2}})[-/.]({_YEAR})"
_CERTAIN = f"(?:{shapes.YEAR_FIRST}|{shapes.NAMED_MONTH}{_YEAR}){shapes.TIME}"


def read_dates(text: pa.Array, day_first: bool | None) -> pd.Series | None:
    """The column as dates, or None unless every cell is a date with just one reading."""
    encoded = text.dictionary_encode()
    spellings = encoded.dictionary
    readings = []
    for order, template in ((True, r"\3-\2-\1"), (False, r"\3-\1-\2")):
        if day_first in (None, order):
            dates = _parse(pc.replace_substring_regex(spellings, _YEAR_LAST, template))
            if dates is not None:
                readings.append(dates)
    if not readings or not readings[0].equals(readings[-1]):
        return None
    codes = pc.fill_null(encoded.indices, -1).to_numpy()
    return pd.Series(readings[0].array.take(codes, allow_fill=True))


def _parse(spellings: pa.Array) -> pd.DatetimeIndex | None:
    zoned = bool(matches(spellings, _CERTAIN + shapes.ZONE).all())
    if not zoned and not matches(spellings, _CERTAIN).all():
        return None
    # pandas would swap an impossible month with the day.
    if matches(spellings, f"{_YEAR}[-/.](?:1[3-9]|[2-9][0-9])[-/.].*").any():
        return None
    for style in ("ISO8601", "mixed"):
        try:
            return pd.to_datetime(spellings.to_pylist(), format=style, utc=zoned).as_unit("us")
        except (ValueError, OverflowError):
            continue
    return None
