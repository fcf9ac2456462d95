"""From sections to a Word file."""

import io
import re
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor

import designkit
from designkit.core import blocks, style
from designkit.report.export import body_rows, heading_rows
from designkit.report.pictures import png_picture

# A longer table is of no use on paper, and takes Word minutes to open.
_ROWS_SHOWN = 500
_PAGE_INCHES = 6.9
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_RULE = '<w:{} w:val="single" w:sz="6" w:color="000000"/>'


def word_file(
    title: str, source: str | None, notes: Sequence[str], sections: Sequence[blocks.Section]
) -> bytes:
    """The same content as the page, with tables that can be edited and pictures at 200 dpi."""
    writer = _Writer(title)
    if source:
        writer.paragraph(source, italic=True)
    for note in notes:
        writer.write(blocks.Paragraph(note, "caution"))
    for section in sections:
        writer.paragraph(section.title, "Heading 1")
        for block in section.blocks:
            writer.write(block)
    stream = io.BytesIO()
    writer.document.save(stream)
    return stream.getvalue()


class _Writer:
    def __init__(self, title: str) -> None:
        self.document = document = docx.Document()
        self.tables = self.figures = 0
        page = document.sections[0]
        page.left_margin = page.right_margin = Inches((8.5 - _PAGE_INCHES) / 2)
        document.styles["Normal"].font.name = "Arial"
        document.styles["Normal"].font.size = Pt(10)
        for name in ("Title", "Heading 1", "Heading 2", "Caption"):
            document.styles[name].font.color.rgb = RGBColor.from_string(style.INK[1:].upper())
        properties = document.core_properties
        properties.title, properties.author = _clean(title)[:255], ""
        properties.comments = f"Made with designkit {designkit.__version__}"
        self.paragraph(title, "Title")

    def paragraph(self, text: str, kind: str | None = None, **font: Any) -> Any:
        return _add_text(self.document.add_paragraph(style=kind), text, **font)

    def write(self, block: blocks.Block) -> None:
        match block:
            case blocks.Paragraph(text, "caution"):
                _add_text(self.paragraph("Caution. ", bold=True), text)
            case blocks.Paragraph(text, tone):
                self.paragraph(text, bold=tone == "lead")
            case blocks.Subheading(text):
                self.paragraph(text, "Heading 2")
            case blocks.Preformatted(text):
                self.paragraph(text, name="Courier New", size=Pt(8))
            case blocks.Bullets(items):
                for item in items:
                    self.paragraph(item, "List Bullet")
            case blocks.Headline(figures):
                self.write(blocks.Facts([(name, value) for value, name in figures]))
            case blocks.Facts(facts):
                for name, value in facts:
                    line = self.paragraph(f"{name}: " if name else "", bold=True)
                    _add_text(line, value).paragraph_format.space_after = Pt(3)
            case blocks.Table():
                self._table(block)
            case blocks.Figure():
                self._figure(block)

    def _figure(self, figure: blocks.Figure) -> None:
        self.figures += 1
        line = self.paragraph("")
        line.paragraph_format.keep_with_next = True
        drawn = line.add_run().add_picture(io.BytesIO(png_picture(figure, style.WIDTH)))
        if drawn.width > (widest := Inches(_PAGE_INCHES)):
            drawn.width, drawn.height = widest, drawn.height * widest // drawn.width
        self.paragraph(f"Figure {self.figures}. {figure.caption}", "Caption")

    def _table(self, block: blocks.Table) -> None:
        self.tables += 1
        caption = self.paragraph(f"Table {self.tables}. {block.caption}", "Caption")
        caption.paragraph_format.keep_with_next = True
        caption.paragraph_format.space_before = Pt(10)
        shown, notes = block.shown.iloc[:_ROWS_SHOWN], list(block.notes)
        if len(shown) < len(block.shown):
            notes.append(f"The first {_ROWS_SHOWN} of {len(block.shown):,} rows are shown.")
        head, body = heading_rows(shown), body_rows(shown)
        labelled = len(head[-1]) - shown.shape[1]
        widths = _column_widths([text for text, _ in head[-1]], body)
        size = Pt(8.5 if len(widths) < 7 else 7.5)
        table = self.document.add_table(0, len(widths))
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        for number, texts in enumerate([*head, *([(text, 1) for text in row] for row in body)]):
            row, position, is_head = table.add_row(), 0, number < len(head)
            cells = row.cells
            row._tr.get_or_add_trPr().append(parse_xml(f"<w:cantSplit {nsdecls('w')}/>"))
            if is_head:
                row._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
            # Rules as journals set them: above and below the headings, and below the last row.
            edges = ["top"] * (number == 0) + ["bottom"] * (
                number + 1 in (len(head), len(head) + len(body))
            )
            for text, span in texts:
                cell = (
                    cells[position].merge(cells[position + span - 1])
                    if span > 1
                    else cells[position]
                )
                is_label, flags = position < labelled, block.flagged
                bold = is_head or (
                    flags is not None
                    and not is_label
                    and bool(flags.iat[number - len(head), position - labelled])
                )
                # A line may break after a hyphen, but not after a minus sign.
                text = text if is_label else re.sub(r"(?<!\w)-(?=\d)", "−", text)
                line = _add_text(cell.paragraphs[0], text, size=size, bold=bold)
                line.paragraph_format.space_before = line.paragraph_format.space_after = Pt(1.5)
                if not is_label:
                    line.alignment = (
                        WD_ALIGN_PARAGRAPH.CENTER if span > 1 else WD_ALIGN_PARAGRAPH.RIGHT
                    )
                if edges:
                    rules = "".join(map(_RULE.format, edges))
                    cell._tc.get_or_add_tcPr().append(
                        parse_xml(f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>")
                    )
                position += span
        self.paragraph(" ".join(notes), size=Pt(8))


def _column_widths(headings: list[str], body: list[list[str]]) -> list[Inches]:
    """In proportion to the longest cell, or word of the heading; long text wraps."""
    longest = [
        4
        + min(
            max(map(len, [*heading.split(), *(row[k] for row in body), ""])), 30 if k == 0 else 16
        )
        for k, heading in enumerate(headings)
    ]
    scale = min(_PAGE_INCHES / sum(longest), 0.11)
    return [Inches(scale * count) for count in longest]


def _add_text(paragraph: Any, text: str, **font: Any) -> Any:
    run = paragraph.add_run(_clean(text))
    for name, value in font.items():
        setattr(run.font, name, value)
    return paragraph


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub(" ", str(text))
