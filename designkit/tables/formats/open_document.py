"""The merged cells of an OpenDocument sheet, which the workbook library does not report."""

import io
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

# The row and column of the first cell and of the last, counted from 0.
Range = tuple[tuple[int, int], tuple[int, int]]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def is_open_document(raw: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return "content.xml" in archive.namelist()


def merged_ranges(raw: bytes, sheet: str) -> list[Range]:
    """Those that span several rows."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return []
    ranges: list[Range] = []
    latest: dict[int, int] = {}
    for row, column, cell in _cells(xml, sheet):
        # pandas overstates its spans, so a range also ends above a cell with a value of its own.
        if len(cell) and column in latest:
            first, (bottom, right) = ranges[place := latest.pop(column)]
            ranges[place] = first, (min(bottom, row - 1), right)
        if (height := _count(cell, "rows-spanned")) > 1:
            latest[column] = len(ranges)
            right = column + _count(cell, "columns-spanned") - 1
            ranges.append(((row, column), (row + height - 1, right)))
    return ranges


def _cells(xml: bytes, sheet: str) -> Iterator[tuple[int, int, Element]]:
    """The sheet's cells with their rows and columns, except those that a merged cell covers."""
    name, row = None, 0
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            name, row = element.get(f"{_TABLE}name"), 0
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            column = 0
            for cell in element if name == sheet else ():
                if cell.tag == f"{_TABLE}table-cell":
                    yield row, column, cell
                column += _count(cell, "columns-repeated")
            row += _count(element, "rows-repeated")
            element.clear()


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)
