"""Sections for planning, and for any other result or table."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from designkit.report.blocks import Block, Paragraph, Preformatted, Section, Subheading, Table
from designkit.report.export import for_reading, frame_of
from designkit.tables.results import Result

_ROWS_SHOWN = 200
_COLUMNS_ACROSS = 6

Headed = list[tuple[str | None, Any]]


def with_headings(given: Any) -> Headed:
    """One item, a list of them or a mapping from headings, as (heading or None, item)."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(heading), item) for heading, item in given.items()]
    is_one = isinstance(given, pd.DataFrame | pd.Series | str) or not isinstance(given, Iterable)
    return [(None, item) for item in ([given] if is_one else given)]


def planning_section(planning: Headed) -> Section:
    text = (
        "These figures are for a supposed effect, and use no outcome. The power is the chance of "
        "rejecting no effect while allowing for a bias of Γ, when the effect is real and there is "
        "in fact no bias. The design sensitivity is the Γ below which that power tends to 1 as "
        "the study grows."
    )
    blocks: list[Block] = [Paragraph(text)]
    for heading, result in planning:
        blocks += [Subheading(heading)] if heading else []
        blocks += _result_blocks(heading or _name(result), result)
    return Section("Planning", blocks)


def result_sections(results: Headed) -> list[Section]:
    named = [(heading or _name(result), result) for heading, result in results]
    return [Section(name, _result_blocks(name, result)) for name, result in named]


def _name(result: Any) -> str:
    """The class's name in words: "Slope bounds" for SlopeBounds, "Corrected IV" for CorrectedIV."""
    if not isinstance(result, Result):
        return "Table"
    first, *rest = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+", type(result).__name__)
    return " ".join(
        [first, *(word if word.isupper() and word[1:] else word.lower() for word in rest)]
    )


def _result_blocks(name: str, result: Any) -> list[Block]:
    exact, shown, notes = frame_of(result), for_reading(result), []
    if len(shown) == 1 and shown.shape[1] > _COLUMNS_ACROSS:
        shown = shown.T.set_axis(["Value"], axis="columns")
    if len(shown) > _ROWS_SHOWN:
        notes.append(f"The first {_ROWS_SHOWN} of {len(shown):,} rows; the CSV file has them all.")
    blocks: list[Block] = [Preformatted(result.summary())] if isinstance(result, Result) else []
    if exact.empty:
        return [*blocks, Paragraph("The table has no rows.")]
    return [*blocks, Table(f"{name}.", shown.iloc[:_ROWS_SHOWN], exact, notes)]
