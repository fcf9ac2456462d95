"""From sections to one self-contained HTML page."""

from base64 import b64encode
from collections.abc import Sequence
from functools import cache

import jinja2

import designkit
from designkit.core.blocks import Section, Table
from designkit.core.text_tables import row_labels
from designkit.report.drawings import Drawings
from designkit.report.export import csv_text, heading_rows, latex_text, markdown_text

_SVG = "image/svg+xml"
_ROWS_SHOWN = 200


def render_page(
    title: str,
    source: str | None,
    notes: Sequence[str],
    sections: Sequence[Section],
    drawings: Drawings,
) -> str:
    blocks = [block for section in sections for block in section.blocks]
    drawings.start(blocks)
    # The figures come last, so that the forks have done most of them.
    template = page_template()
    links = {id(block): _downloads(block) for block in blocks if isinstance(block, Table)}
    drawn = drawings.finish()
    return template.render(
        title=title,
        source=source,
        notes=notes,
        sections=sections,
        version=designkit.__version__,
        downloads=lambda table: links[id(table)],
        pictures=lambda figure: [_data_url(each.decode(), _SVG) for each in drawn[id(figure)]],
    )


@cache
def page_template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("designkit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        kind=lambda block: type(block).__name__,
        rows_shown=_ROWS_SHOWN,
        heading_rows=heading_rows,
        row_labels=row_labels,
    )
    return environment.get_template("report.html.jinja")


def _downloads(table: Table) -> list[tuple[str, str, str]]:
    """Each format's name, file suffix and contents."""
    exact = table.shown if table.exact is None else table.exact
    return [
        ("CSV", "csv", _data_url("\ufeff" + csv_text(exact), "text/csv")),
        ("Markdown", "md", _data_url(markdown_text(table.shown), "text/markdown")),
        ("LaTeX", "tex", _data_url(latex_text(table.shown), "text/x-tex")),
    ]


def _data_url(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode()).decode()}"
