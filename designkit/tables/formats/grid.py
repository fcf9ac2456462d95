"""The cells of a text file or a worksheet, before any is read as a name, number or date."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.tables.formats.strings import is_empty, mask


@dataclass(frozen=True)
class Parsed:
    """Numbers that were read with the file. `words` has the gaps that are not empty."""

    values: Floats
    gaps: Booleans
    has_point: bool
    words: pa.Array


class Cells(Protocol):
    """A column of trimmed text. `stored` marks the cells that a worksheet held as numbers."""

    @property
    def text(self) -> pa.Array: ...

    @property
    def stored(self) -> Booleans: ...

    def filled(self) -> Booleans: ...

    def take(self, rows: Integers) -> "Cells":
        """The cells in these rows, which ascend."""

    def at(self, rows: Integers) -> pa.Array:
        """The text of these rows, which for a few is quicker than asking for all of it."""

    def equal(self, rows: Integers, cell: str) -> Booleans: ...

    def parsed(self) -> Parsed | None:
        """The caller may overwrite the values. After that, only `text`, `stored` and `at` hold."""


@dataclass(frozen=True)
class TextCells:
    """Cells that are held as text."""

    text: pa.Array
    stored: Booleans

    def filled(self) -> Booleans:
        return ~is_empty(self.text)

    def take(self, rows: Integers) -> "TextCells":
        return TextCells(self.at(rows), self.stored[as_run(rows)])

    def at(self, rows: Integers) -> pa.Array:
        run = as_run(rows)
        return self.text[run] if isinstance(run, slice) else self.text.take(rows)

    def equal(self, rows: Integers, cell: str) -> Booleans:
        return mask(pc.equal(self.at(rows), cell))

    def parsed(self) -> None:
        return None


@dataclass(frozen=True)
class Grid:
    """Columns of equal length. For delimited text, `fields` counts what each row really had."""

    columns: list[Cells]
    fields: Integers | None = None
    delimiter: str | None = None

    def row(self, position: int) -> list[str]:
        return self.rows(np.array([position]))[0]

    def rows(self, positions: Integers) -> list[list[str]]:
        columns = [cells.at(positions).to_pylist() for cells in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]


def as_run(rows: Integers) -> slice | Integers:
    """Ascending rows as a slice if they have no gap, since a slice needs no copy."""
    is_run = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows
