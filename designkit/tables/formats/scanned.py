"""A large text file as a grid whose columns of plain numbers become text only on demand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numba
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.tables.formats import tokenizer
from designkit.tables.formats.grid import Cells, Grid, Parsed, TextCells, as_run
from designkit.tables.formats.strings import cleaned, is_empty, mask
from designkit.tables.formats.tokenizer import DECIMAL, EMPTY, EXACT_DIGITS, TEXT
from designkit.tables.limits import check_shape
from designkit.tables.spelling import MISSING_NUMBERS

_SHORT_NUMBER = re.compile(f"-?(?=.{{1,{EXACT_DIGITS}}}$)(0|[1-9][0-9]*)([.][0-9]*)?")
_FEW_ROWS = 200


def scan(raw: bytes, delimiter: str, sample: list[list[str]]) -> Grid | None:
    """The grid, or None for a file so irregular that the general parser must judge it."""
    if numba.config.DISABLE_JIT:
        return None
    width = max(map(len, sample), default=1)
    # A guess from the first rows. A wrong one costs time, and changes no value.
    as_text = np.zeros(width, dtype=bool)
    for row in sample[len(sample) // 2 :]:
        as_text[: len(row)] |= np.array([not _is_plain(cell) for cell in row], dtype=bool)
    tokens = _Tokens(raw if raw.endswith((b"\n", b"\r")) else raw + b"\n", delimiter, as_text)
    if tokens.rows < 0:
        return None
    none_stored = np.zeros(tokens.rows, dtype=bool)
    texts = _texts(tokens.codes, tokens.kinds, tokens.spans, np.flatnonzero(as_text))
    columns: list[Cells] = [
        TextCells(next(texts), none_stored) if as_text[k] else _Numbers(tokens, k)
        for k in range(width)
    ]
    return Grid(columns, tokens.fields[: tokens.rows], delimiter)


def _is_plain(cell: str) -> bool:
    return bool(_SHORT_NUMBER.fullmatch(cell)) or cell.lower() in MISSING_NUMBERS


def _texts(
    codes: np.ndarray, kinds: np.ndarray, spans: np.ndarray, columns: Integers
) -> Iterator[pa.Array]:
    """The cells of each of these columns that were not read as numbers."""
    rows = kinds.shape[1]
    firsts = np.cumsum(
        [0, *(tokenizer.text_bytes(kinds[k], spans[k]) for k in columns)], dtype=np.int64
    )
    offsets, storage = np.zeros((len(columns), rows + 1), np.int64), np.empty(firsts[-1], np.uint8)
    tokenizer.gather(codes, kinds, spans, columns, firsts, offsets, storage)
    for own, first in zip(offsets, firsts, strict=False):
        buffers = map(pa.py_buffer, (own, storage[first : first + own[-1]]))
        yield cleaned(pa.LargeStringArray.from_buffers(rows, *buffers))


class _Tokens:
    def __init__(self, raw: bytes, delimiter: str, as_text: Booleans) -> None:
        self.codes, self.raw, self.delimiter = np.frombuffer(raw, np.uint8), raw, delimiter
        lines = tokenizer.count_lines(self.codes)
        check_shape(lines, len(as_text))
        kinds, slots = np.zeros((len(as_text), lines), np.uint8), np.empty((len(as_text), lines))
        self.starts, self.fields = np.empty(lines + 1, np.int64), np.empty(lines, np.int64)
        spans = slots.view(np.int64)
        self.rows = tokenizer.tokenize(
            self.codes, ord(delimiter), as_text, kinds, slots, spans, self.starts, self.fields
        )
        self.kinds, self.slots, self.spans = (
            each[:, : self.rows] for each in (kinds, slots, spans)
        )
        self._records: dict[int, list[str]] = {}

    @cached_property
    def as_text(self) -> "_Tokens":
        return _Tokens(self.raw, self.delimiter, np.ones(len(self.kinds), dtype=bool))

    def text(self, column: int | slice, rows: int | slice | Integers = slice(None)) -> pa.Array:
        """The cells that were not read as numbers."""
        kinds = np.ascontiguousarray(self.kinds[column, rows])[None]
        spans = np.ascontiguousarray(self.spans[column, rows])[None]
        return next(_texts(self.codes, kinds, spans, np.zeros(1, np.int64)))

    def record(self, row: int) -> list[str]:
        if row not in self._records:
            line = self.raw[self.starts[row] : self.starts[row + 1]]
            tokens = _Tokens(line, self.delimiter, np.ones(len(self.kinds), dtype=bool))
            self._records[row] = tokens.text(slice(None), 0).to_pylist()
        return self._records[row]


@dataclass(frozen=True)
class _Numbers:
    """Cells that are mostly plain numbers."""

    tokens: _Tokens
    column: int
    rows: Integers | None = None

    @cached_property
    def _where(self) -> slice | Integers:
        return slice(None) if self.rows is None else as_run(self.rows)

    @cached_property
    def _kinds(self) -> np.ndarray:
        return self.tokens.kinds[self.column][self._where]

    @cached_property
    def text(self) -> pa.Array:
        return self.tokens.as_text.text(self.column, self._where)

    @property
    def stored(self) -> Booleans:
        return np.zeros(len(self._kinds), dtype=bool)

    def filled(self) -> Booleans:
        filled = self._kinds != EMPTY
        is_text = self._kinds == TEXT
        filled[is_text] = ~is_empty(self._words(is_text))
        return np.asarray(filled)

    def take(self, rows: Integers) -> "_Numbers":
        return replace(self, rows=self._in_file(rows))

    def at(self, rows: Integers) -> pa.Array:
        if len(rows) > _FEW_ROWS:
            return self.text.take(rows)
        cells = [self.tokens.record(row)[self.column] for row in self._in_file(rows).tolist()]
        return pa.array(cells, pa.large_string())

    def equal(self, rows: Integers, cell: str) -> Booleans:
        if not cell:
            return ~self.filled()[rows]
        if re.fullmatch("[-0-9.]+", cell):
            return mask(pc.equal(self.at(rows), cell))
        is_text = self._kinds == TEXT
        is_text[is_text] = mask(pc.equal(self._words(is_text), cell))
        return np.asarray(is_text[rows])

    def parsed(self) -> Parsed:
        is_text = self._kinds == TEXT
        gaps = is_text | (self._kinds == EMPTY)
        values: Floats = self.tokens.slots[self.column][self._where]
        return Parsed(values, gaps, bool((self._kinds == DECIMAL).any()), self._words(is_text))

    def _words(self, is_text: Booleans) -> pa.Array:
        return self.tokens.text(self.column, self._in_file(np.flatnonzero(is_text)))

    def _in_file(self, rows: Integers) -> Integers:
        return rows if self.rows is None else self.rows[rows]
