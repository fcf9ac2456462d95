"""Pieces of sentences for messages and summaries."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# The name of an index that holds each row's number in the file it came from.
FILE_ROW = "file row"


def listing(items: Iterable[Any], limit: int = 8) -> str:
    """'a, b, c and 4 more'."""
    values = list(items)
    shown = ", ".join(str(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit:,} more"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def rounded_down(gamma: float) -> float:
    """A sensitivity value that is rounded up would claim more than was shown."""
    return float(np.floor(gamma * 100 + 1e-9) / 100)


def name_rows(frame: pd.DataFrame, where: Any) -> str:
    """Name rows, given as a mask or as positions, so that the user can find them."""
    positions = np.flatnonzero(where) if np.asarray(where).dtype == bool else np.asarray(where)
    if frame.index.name == FILE_ROW:
        return (
            f"{counted(len(positions), 'row')} (row {listing(frame.index[positions])} of the file)"
        )
    if frame.index.is_unique:
        return f"{counted(len(positions), 'row')} (index {listing(frame.index[positions])})"
    return f"{counted(len(positions), 'row')} (position {listing(positions)}, counted from 0)"
