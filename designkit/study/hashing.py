"""Fingerprints of the data. Stored files hold them, so their definitions never change."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from designkit.core.threads import map_threads
from designkit.tables.columns import column
from designkit.tables.conversion import holds_quantities, to_numbers
from designkit.tables.levels import distinct_values, merge_spellings


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def column_hashes(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """A SHA-256 of each column's values in order, whatever kind of file they were read from."""
    columns = {name: column(frame, name) for name in names}
    hashes = map_threads(lambda values: hashlib.sha256(_content(values)), [*columns.values()])
    return {name: each.hexdigest() for name, each in zip(columns, hashes, strict=True)}


def unordered_hash(frame: pd.DataFrame, names: Iterable[str]) -> str:
    """A SHA-256 of the rows in any order. It only explains a change, so it may be redefined."""
    columns = {name: column(frame, name) for name in sorted(set(names))}
    plain = {k: to_numbers(v)[0] if v.dtype.kind in "biufmM" else v for k, v in columns.items()}
    rows = pd.util.hash_pandas_object(pd.DataFrame(plain, frame.index, copy=False), index=False)
    return hashlib.sha256(np.sort(rows.to_numpy()).tobytes()).hexdigest()


def _content(values: pd.Series) -> bytes:
    if values.dtype.kind in "biufmM":
        numbers = to_numbers(values)[0]
        # Adding zero turns -0.0 into 0.0; NaN has many bit patterns, so it is hashed apart.
        known = np.where(np.isnan(numbers), 0.0, numbers) + 0.0
        return known.astype("<f8").tobytes() + np.isnan(numbers).tobytes()
    distinct_values(values)  # Refuses cells that hold lists.
    codes, levels = pd.factorize(values)
    content = json.dumps([str(level) for level in levels]).encode() + codes.astype("<i8").tobytes()
    return content + b"as written" * _differs_from_its_text(values)


def _differs_from_its_text(values: pd.Series) -> bool:
    """A categorical column keeps apart what text would merge, or would read as numbers."""
    if not isinstance(values.dtype, pd.CategoricalDtype) or values.cat.categories.dtype.kind != "O":
        return False
    text = values.astype(object)
    return bool(merge_spellings(text).merged) or holds_quantities(text)
