"""OpenDocument sheets, written here as LibreOffice and pandas write them."""

import zipfile

import pytest

import designkit as dk

pytestmark = pytest.mark.filterwarnings("error")

COVERED, BLANK = "<table:covered-table-cell/>", "<table:table-cell/>"


def cell(text, **counts):
    attributes = "".join(f' table:number-{k.replace("_", "-")}="{n}"' for k, n in counts.items())
    value = f'office:value-type="string"{attributes}><text:p>{text}</text:p>'
    return f"<table:table-cell {value}</table:table-cell>"


def row(*cells, repeated=1):
    opening = f'<table:table-row table:number-rows-repeated="{repeated}">'
    return f"{opening}{''.join(cells)}</table:table-row>"


def written(path, **sheets):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    tables = "".join(
        f'<table:table table:name="{name}">{"".join(rows)}</table:table>'
        for name, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:document-content>"
        )
    return path


def test_plain_sheet(tmp_path):
    rows = [row(cell("id"), cell("wage")), row(cell("a"), cell(1.5)), row(cell("b"), cell(2))]
    frame = dk.read_table(written(tmp_path / "data.ods", data=rows))
    assert frame.to_dict("list") == {"id": ["a", "b"], "wage": [1.5, 2]}


def test_cell_merged_down_a_column_fills_its_rows(tmp_path):
    data = [
        row(BLANK, repeated=2),
        row(cell("before"), cell("after"), cell("site")),
        row(cell(1, columns_repeated=2), cell("North", rows_spanned=3, columns_spanned=1)),
        row(cell(2), cell(3), COVERED, repeated=2),
        row(cell(4), cell(5), BLANK),
        row(cell(6), cell(7), cell("South")),
    ]
    notes = [row(BLANK, repeated=3), row(cell("Read me", rows_spanned=9))]
    frame = dk.read_table(written(tmp_path / "data.ods", notes=notes, data=data))
    assert frame["site"].fillna("none").tolist() == [*["North"] * 3, "none", "South"]
    assert frame["before"].tolist() == [1, 2, 2, 4, 6]


def test_span_that_pandas_overstates_hides_no_value(tmp_path):
    rows = [row(cell("first"), cell("second"), cell("site"))]
    for place, site in enumerate("ABC"):
        spanning = cell(site, rows_spanned=2 * place + 2, columns_spanned=2)
        rows += [row(cell(1), cell(1), spanning), row(cell(2), cell(2), BLANK)]
    frame = dk.read_table(written(tmp_path / "data.ods", data=rows))
    assert frame["site"].tolist() == list("AABBCC")


@pytest.mark.parametrize(
    "last",
    [
        cell(8, columns_repeated=2),
        cell(8) + '<table:table-cell office:value-type="float" office:value="8"/>',
    ],
)
def test_span_ends_above_a_value_however_it_is_written(tmp_path, last):
    rows = [row(cell("id"), cell("dose")), row(cell("a\x0bb"), cell(7, rows_spanned=3))]
    rows += [row(cell(2), COVERED), row(last)]
    assert dk.read_table(written(tmp_path / "data.ods", data=rows))["dose"].tolist() == [7, 7, 8]


def test_cell_merged_across_columns_fills_nothing(tmp_path):
    rows = [row(cell("id"), cell("dose"), cell("site")), row(cell(1), cell(5), cell("A"))]
    rows += [row(cell(2), cell(7, rows_spanned=2, columns_spanned=2), COVERED)]
    rows += [row(cell(3), COVERED, COVERED)]
    frame = dk.read_table(written(tmp_path / "data.ods", data=rows))
    assert frame["dose"].fillna(0).tolist() == [5, 7, 0]
