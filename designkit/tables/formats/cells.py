"""From columns of text to columns of numbers, dates, truth values or labels."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from designkit.core.arrays import Booleans
from designkit.tables import shapes
from designkit.tables.formats import numbers
from designkit.tables.formats.dates import read_dates, read_months
from designkit.tables.formats.finishing import assemble, without_codes
from designkit.tables.formats.grid import Cells
from designkit.tables.formats.layout import Layout
from designkit.tables.formats.numbers import Numerals
from designkit.tables.formats.options import ColumnRule, ReadOptions
from designkit.tables.formats.strings import (
    all_match,
    by_spelling,
    choose,
    ends_with,
    has_digit,
    is_empty,
    mask,
    matches,
    starts_with,
    without,
)
from designkit.tables.labels import LABELS, describe
from designkit.tables.rows import FILE_ROW
from designkit.tables.spelling import MISSING, MISSING_NUMBERS, fold

_IDENTIFIER = f"{shapes.LEADING_ZERO}|{shapes.TELEPHONE}"
_FIRST_ROWS = 100
_INFINITIES = [sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")]
_DASHES = ("-", "--", "–", "—")


def read_cells(layout: Layout, options: ReadOptions, delimiter: str | None) -> pd.DataFrame:
    """Give each column its type. The decimal mark is settled for the file as a whole."""
    rules = options.rules(layout.names)
    drafts = [
        _draft(name, cells, rule, options)
        for name, cells, rule in zip(layout.names, layout.columns, rules, strict=True)
    ]
    numerals = [draft for draft in drafts if isinstance(draft, Numerals)]
    mark = options.decimal or numbers.file_decimal_mark(numerals, delimiter)
    columns = {}
    for name, cells, rule, draft in zip(layout.names, layout.columns, rules, drafts, strict=True):
        values = draft
        if isinstance(draft, Numerals):
            values = _finish(draft, cells, mark, forced=options.decimal is not None)
        columns[name] = without_codes(values, rule)
    frame = assemble(columns, rules, pd.Index(layout.rows, name=FILE_ROW), options.century_start)
    describe(frame, LABELS, dict(zip(layout.names, layout.labels, strict=False)))
    return frame


def text_series(text: pa.Array) -> pd.Series:
    # A slice is copied, since pandas would later hand it to the faulty if_else (see `choose`).
    values = (pa.concat_arrays([text]) if text.offset else text).to_pandas()
    # pandas 2 keeps text as objects, where its own readers mark a gap with NaN and Arrow with None.
    return values.where(values.notna(), np.nan) if values.dtype == object else values


def is_blank(text: pa.Array, rule: ColumnRule) -> Booleans:
    """The cells that are empty, or hold one of the user's own codes for missing."""
    return is_empty(text) | spelled_as(text, rule.missing) if rule.missing else is_empty(text)


def spelled_as(text: pa.Array, spellings: Any) -> Booleans:
    """The cells that are one of the spellings, in any letter case."""
    if not len(text):
        return np.zeros(0, dtype=bool)
    wanted = pc.utf8_lower(pa.array([fold(spelling) for spelling in spellings], text.type))
    words = [word for word in wanted.to_pylist() if word]
    found = starts_with(text, _either_case(word[0] for word in words))
    if found.any():
        found &= ends_with(text, _either_case(word[-1] for word in words))
    if found.any():
        found[found] = by_spelling(
            pc.filter(text, found), lambda cells: pc.is_in(pc.utf8_lower(cells), wanted)
        )
    return found


def _either_case(letters: Iterable[str]) -> bytes:
    """The bytes with which these letters can begin or end. Any beyond ASCII might."""
    joined = "".join(letters)
    return (joined + joined.upper()).encode() + bytes(range(128, 256))


def _draft(name: str, cells: Cells, rule: ColumnRule, options: ReadOptions) -> Any:
    """The finished column, or its numerals if it is numbers, which wait for the decimal mark."""
    is_usual = not (rule.missing or rule.as_text or rule.as_category or rule.dates)
    if is_usual and options.decimal != "," and (quick := _parsed_numbers(name, cells)) is not None:
        return quick
    text = without(cells.text, is_blank(cells.text, rule))
    if rule.as_text or (rule.dates and "%" in rule.dates):
        return text_series(text)
    if (quick := _plain_numbers(name, text, cells.stored, rule)) is not None:
        return quick
    text = numbers.at_half_width(text)
    if not has_digit(text) and not spelled_as(text, _INFINITIES).any():
        return _labels(text)
    values = without(text, spelled_as(text, MISSING_NUMBERS))
    if (
        values is not text
        and (quick := _plain_numbers(name, values, cells.stored, rule)) is not None
    ):
        return quick
    is_plain = numbers.are_plain(values)
    present = len(values) - values.null_count
    if not is_plain and 2 * matches(values, shapes.DATE_LIKE).sum() >= present:
        dates = None if rule.dates else read_dates(name, values, options)
        return text_series(values) if dates is None else dates
    may_be_months = not (is_plain or rule.dates or rule.as_category)
    if may_be_months and (months := read_months(name, values)) is not None:
        return months
    is_number = mask(values.is_valid()) if is_plain else numbers.number_cells(values)
    if not present or 2 * is_number.sum() < present:
        return _labels(text)
    if all_match(values, "[^.,]*") and matches(values, _IDENTIFIER).any():
        return text_series(values)
    if rule.as_category and not all_match(values, "-?[0-9]+(?:[.]0)?"):
        return text_series(values)
    return numbers.read_numerals(name, values, is_number & ~cells.stored, is_plain=is_plain)


def _parsed_numbers(name: str, cells: Cells) -> Any:
    """The numbers that were read with the file, if no other cell could change their meaning."""
    parsed = cells.parsed()
    if parsed is None or parsed.gaps.all():
        return None
    if not (is_empty(parsed.words) | spelled_as(parsed.words, MISSING_NUMBERS)).all():
        return None
    # The values are changed in place, since fresh memory costs as much as reading them did.
    values: np.ndarray = parsed.values
    if parsed.gaps.any():
        np.putmask(values, parsed.gaps, np.nan)
    elif not parsed.has_point:
        values = values.view(np.int64)
        np.copyto(values, parsed.values, casting="unsafe")
    if not parsed.has_point:
        return pd.Series(values, copy=False)
    # One number that fits only a decimal point settles the mark, so the first few usually do.
    first = cells.at(np.arange(min(len(values), _FIRST_ROWS)))
    written = ~parsed.gaps[: len(first)]
    numerals = numbers.read_numerals(name, first, written, is_plain=True)
    return replace(numerals, decimals=values) if numerals.marks == "." else None


def _plain_numbers(name: str, text: pa.Array, stored: Booleans, rule: ColumnRule) -> Any:
    """Numbers as a program writes them, which is the usual case and is kept quick; else None."""
    if (integers := numbers.read_integers(text)) is not None:
        return pd.Series(integers, copy=False)
    return None if rule.as_category else numbers.read_decimals(name, text, stored)


def _labels(text: pa.Array) -> pd.Series:
    # A dash means missing, unless it is the opposite of a plus.
    dashes = () if mask(pc.equal(text, "+")).any() else _DASHES
    text = without(text, spelled_as(text, (*MISSING, *dashes)))
    if text.null_count == len(text):
        return pd.Series(np.full(len(text), np.nan))
    if all_match(text, "(?i:true|false)") and not text.null_count:
        return pd.Series(spelled_as(text, ("true",)))
    return text_series(text)


def _finish(numerals: Numerals, cells: Cells, mark: str, *, forced: bool) -> pd.Series:
    """Numbers, if every cell is one. Otherwise text, which is refused if it is used as numbers."""
    if numerals.decimals is not None and (mark == "." or (numerals.marks == "." and not forced)):
        return pd.Series(numerals.decimals, copy=False)
    absent = mask(numerals.text.is_null())
    if not numerals.marks or (forced and mark not in numerals.marks):
        return text_series(without(cells.text, absent))
    plain = numerals.plain(mark if mark in numerals.marks else numerals.marks)
    if (absent | numerals.written | cells.stored).all():
        values = numbers.to_numbers(plain, numerals.percent)
        if values is not None:
            return pd.Series(values, copy=True)
    # Plain numerals beside a stray word let a later message point at the word alone. Anything
    # else is kept as it was written, since the column may be identifiers or notes.
    respelled = numerals.written & matches(cells.text, "[-−]?[0-9].*[.,].*[0-9]|[0-9][.,][0-9]")
    return text_series(without(choose(respelled, plain, cells.text), absent))
