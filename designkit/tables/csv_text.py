"""A table as CSV. Arrow spells numbers and joins cells several times faster than pandas."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from designkit.core.threads import map_threads

_BATCH_ROWS = 10_000
# Apostrophes already there are guarded too, so that the reader can always take one off.
_FORMULA = re.compile(r"'*\s*[-=+@].", re.DOTALL)
_SIGNED_NUMBER = re.compile(r"[-+]([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def csv_text(frame: pd.DataFrame, *, delimiter: str = ",") -> str:
    """The table as CSV, without its index, and with no cell that a spreadsheet would run."""
    header = delimiter.join(_cell(str(name), delimiter) for name in frame.columns)
    parts = [(header or '""') + "\n"]
    if frame.size:
        columns = [_cells(frame.iloc[:, k], delimiter) for k in range(frame.shape[1])]
        parts += map_threads(
            lambda start: _lines([each.slice(start, _BATCH_ROWS) for each in columns], delimiter),
            range(0, len(frame), _BATCH_ROWS),
        )
    return "".join(parts)


def _lines(columns: list[pa.Array], delimiter: str) -> str:
    separator = pa.scalar(delimiter, pa.large_string())
    spelled = [each.cast(pa.large_string()) for each in columns]
    rows = pc.binary_join_element_wise(*spelled, separator, null_handling="replace")
    # A reader would skip an empty line, and lose the row.
    return "".join([(line or '""') + "\n" for line in rows.to_pylist()])


def _cells(values: pd.Series, delimiter: str) -> pa.Array:
    """A column's cells as numbers or text, null where it has no value."""
    if values.dtype.kind == "f":
        numbers = values.to_numpy(float, na_value=np.nan)
        present = numbers[~np.isnan(numbers)]
        if (np.abs(present) < 2**53).all() and (present == present.round()).all():
            return pa.array(numbers, from_pandas=True).cast(pa.int64())
    if values.dtype.kind in "fiu":
        return pa.array(values, from_pandas=True)
    missing = values.isna().to_numpy()
    if values.dtype.kind in "mM":
        return pa.array(values.astype(str).to_numpy(object), pa.large_string(), mask=missing)
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        # Each distinct value is spelled once. Mixed objects cannot be: 1 equals True.
        codes, distinct = pd.factorize(values)
        spelled = [_cell(value, delimiter) for value in distinct]
        return pa.array(spelled, pa.large_string()).take(pa.array(codes, mask=missing))
    return pa.array([_cell(value, delimiter) for value in values], pa.large_string(), mask=missing)


def _cell(value: Any, delimiter: str) -> str:
    text = str(_guard_formula(value))
    if any(mark in text for mark in (delimiter, '"', "\n")):
        return '"' + text.replace('"', '""') + '"'
    return text


def _guard_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if not isinstance(value, str):
        return value
    # A bare carriage return would start a new row in some readers.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text
