"""The merged cells of an OpenDocument sheet, which the workbook library does not report."""

import io
import zipfile
from collections.abc import Iterator
from itertools import zip_longest
from xml.etree.ElementTree import Element, iterparse

# The row and column of the first cell and of the last, counted from 0.
Range = tuple[tuple[int, int], tuple[int, int]]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_COVERED = f"{_TABLE}covered-table-cell"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# The workbook library lets these pass, but Python's parser would not.
_NOT_IN_XML = bytes(set(range(32)) - set(b"\t\n\r"))


def is_open_document(raw: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return "content.xml" in archive.namelist()


def merged_ranges(raw: bytes, sheet: str) -> list[Range]:
    """Those that run down a single column.

    pandas overstates its spans. So a range is wide only if it covers the cell beside it, and it
    ends above any cell that has a value of its own.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return []
    ranges: list[Range] = []
    latest: dict[int, int] = {}
    for row, cells in _rows(xml.translate(None, _NOT_IN_XML), sheet):
        stop = 0
        for cell, beside in zip_longest(cells, cells[1:]):
            columns = range(stop, stop := stop + _count(cell, "columns-repeated"))
            if cell.tag == _COVERED:
                continue
            for column in columns if len(cell) or _VALUE_TYPE in cell.attrib else ():
                if (place := latest.pop(column, None)) is not None:
                    first, (bottom, _) = ranges[place]
                    ranges[place] = first, (min(bottom, row - 1), column)
            covers = beside is not None and beside.tag == _COVERED
            is_wide = covers and _count(cell, "columns-spanned") > 1
            if (height := _count(cell, "rows-spanned")) > 1 and not is_wide:
                latest[columns[0]] = len(ranges)
                ranges.append(((row, columns[0]), (row + height - 1, columns[0])))
    return ranges


def _rows(xml: bytes, sheet: str) -> Iterator[tuple[int, list[Element]]]:
    """The number and the cells of each of the sheet's rows. A repeated row comes once."""
    name, row = None, 0
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            name, row = element.get(f"{_TABLE}name"), 0
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            if name == sheet:
                yield row, list(element)
            row += _count(element, "rows-repeated")
            element.clear()


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)
