"""From sections to one self-contained HTML page."""

from base64 import b64encode
from collections.abc import Sequence
from functools import partial

import jinja2

import designkit
from designkit.core import style
from designkit.core.blocks import Figure, Section, Table
from designkit.core.forking import run_with_fork
from designkit.core.text_tables import row_labels
from designkit.report.export import csv_text, heading_rows, latex_text, markdown_text
from designkit.report.pictures import svg_pictures

_NARROW_WIDTH = 4.0
_ROWS_SHOWN = 200


def render_page(
    title: str, source: str | None, notes: Sequence[str], sections: Sequence[Section]
) -> str:
    figures = [each for section in sections for each in section.blocks if isinstance(each, Figure)]
    (template,), files = run_with_fork([_template], [partial(_pictures, each) for each in figures])
    drawn = {id(figure): urls.decode().split() for figure, urls in zip(figures, files, strict=True)}
    return template.render(
        title=title, source=source, notes=notes, sections=sections, version=designkit.__version__, pictures=lambda figure: drawn[id(figure)]
    )


def _template() -> jinja2.Template:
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
        downloads=_downloads,
        heading_rows=heading_rows,
        row_labels=row_labels,
    )
    return environment.get_template("report.html.jinja")


def _pictures(figure: Figure) -> bytes:
    """The figure's URL for a page and that for a phone: one merely scaled could not be read."""
    files = svg_pictures(figure, (style.WIDTH, _NARROW_WIDTH))
    return " ".join(_data_url(each.decode(), "image/svg+xml") for each in files).encode()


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
