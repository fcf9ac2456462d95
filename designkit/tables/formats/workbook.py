"""Excel and OpenDocument worksheets, as a grid of text."""

import io
import re
import zipfile
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import python_calamine
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from designkit.core.errors import InputError
from designkit.core.notices import notice
from designkit.core.phrases import listing
from designkit.tables.formats.grid import Grid, TextCells
from designkit.tables.formats.open_document import Range, is_open_document, merged_ranges
from designkit.tables.formats.sparse_sheets import Extent, repacked, without_strays
from designkit.tables.limits import MAX_SHEET_CELLS, check_bytes, check_shape
from designkit.tables.spelling import SPACES, fold, is_number, spell

# A sheet this many times larger than any other is the data; the others are notes or a codebook.
_DOMINANT = 5


def read_workbook(raw: bytes, wanted: str | int | None) -> Grid:
    """The cells of the wanted sheet, or of the one that holds the data."""
    is_archive = raw.startswith(b"PK")
    pads_with_zeros = is_archive and _inspect_archive(raw)
    raw, extents = without_strays(raw) if is_archive else (raw, {})
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except CalamineError:
        if not is_archive:
            raise
        # Some programs give a part two different times, which only this library minds.
        book = CalamineWorkbook.from_filelike(io.BytesIO(repacked(raw, {})))
    is_open = is_archive and is_open_document(raw)
    load = partial(_load, book, extents, with_merged=not is_open)
    sheet = _only_table(book, load) if wanted is None else load(_name(book, wanted))
    if sheet.name in extents and (strays := extents[sheet.name].strays):
        notice(f"Left out the cell {listing(strays, 20)}, far from the table on {sheet.name!r}.")
    last_row, last_column = sheet.end or (0, 0)
    check_shape(last_row + 1, last_column + 1, MAX_SHEET_CELLS)
    rows = sheet.to_python(skip_empty_area=False)
    if pads_with_zeros:
        _pad_with_zeros(rows, raw, sheet.name)
    _fill_merged(
        rows, merged_ranges(raw, sheet.name) if is_open else sheet.merged_cell_ranges or []
    )
    return Grid([_cells(column) for column in zip(*rows, strict=True)])


def _inspect_archive(raw: bytes) -> bool:
    """Refuse a workbook too large to open; say whether any format shows leading zeros."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in names else b""
    return bool(re.search(rb'formatCode="00+"', styles))


def _load(book: Any, extents: dict[str, Extent], name: str, *, with_merged: bool) -> Any:
    if (extent := extents.get(name)) and extent.rows * extent.columns > MAX_SHEET_CELLS:
        raise InputError(
            f"The values on the sheet {name!r} reach {extent.corner}, which makes {extent.rows:,} "
            f"rows and {extent.columns:,} columns, and the limit is {MAX_SHEET_CELLS:,} cells. "
            "Delete what lies outside the table, or save the sheet as CSV."
        )
    # Older releases always load merged cells where they can, and take no such option.
    if not hasattr(python_calamine, "MergedCellsNotLoaded"):
        return book.get_sheet_by_name(name)
    return book.get_sheet_by_name(name, load_merged_cells=with_merged)


def _name(book: Any, wanted: str | int) -> str:
    names: list[str] = book.sheet_names
    alike = [name for name in names if fold(name) == fold(wanted)]
    if alike and isinstance(wanted, str):
        return alike[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"The workbook has no sheet {wanted!r}. Its sheets, counted from 1, are "
        f"{listing(map(repr, names), 20)}."
    )


def _only_table(book: Any, load: Callable[[str], Any]) -> Any:
    shown = [
        load(about.name)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    sheets = sorted((s for s in shown if s.height), key=lambda s: -s.height * s.width)
    if not sheets:
        raise InputError("The workbook is empty.")
    rivals = [sheet for sheet in sheets[1:] if sheet.height > 1 and sheet.width > 1]
    if not rivals:
        return sheets[0]
    if sheets[0].height < _DOMINANT * max(sheet.height for sheet in rivals):
        raise InputError(
            f"The workbook has tables on the sheets {listing(repr(s.name) for s in sheets)}. "
            "Choose one with sheet= (--sheet)."
        )
    notice(
        f"Read the sheet {sheets[0].name!r}, by far the largest, and not "
        f"{listing(repr(sheet.name) for sheet in rivals)}. sheet= (--sheet) chooses another."
    )
    return sheets[0]


def _pad_with_zeros(rows: list[list[Any]], raw: bytes, name: str) -> None:
    """An identifier shown as 00042 is stored as 42, and only its format has the zeros."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for row in book[name].iter_rows(max_row=len(rows) or 1, max_col=max(map(len, rows), default=1)):
        for cell in row:
            whole = is_number(cell.value) and cell.value >= 0 and float(cell.value).is_integer()
            if whole and re.fullmatch("00+", cell.number_format):
                padded = str(int(cell.value)).zfill(len(cell.number_format))
                rows[cell.row - 1][cell.column - 1] = padded
    book.close()


def _fill_merged(rows: list[list[Any]], ranges: list[Range]) -> None:
    """A cell merged down a column is the value of every row that it spans."""
    for (top, left), (bottom, right) in ranges:
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _cells(column: tuple[Any, ...]) -> TextCells:
    stored = np.array([type(value) in (int, float) for value in column])
    return TextCells(pa.array([_text(value) for value in column], pa.large_string()), stored)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip(SPACES)
    if isinstance(value, timedelta):
        return str(value / timedelta(days=1))
    return value.isoformat() if isinstance(value, date) else spell(value)
