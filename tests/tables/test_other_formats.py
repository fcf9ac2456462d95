"""Workbooks, Stata, SPSS, SAS and Parquet."""

import gzip
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from openpyxl import Workbook

import designkit as dk
from designkit.tables.columns import numeric_column

pytestmark = pytest.mark.filterwarnings("error::designkit.DesignkitWarning")

TABLE = pd.DataFrame({"ID": ["007", "012"], "WAGE": [1.25, np.nan], "TOWN": ["Oslo", None]})
WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_table(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](TABLE, str(path))
    assert dk.read_table(path).to_json() == TABLE.to_json()


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "feather", "dta", "sav"])
def test_file_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](pd.concat([TABLE] * 200, ignore_index=True), str(path))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(dk.InputError, match="cannot be read as"):
        dk.read_table(path)


def test_content_decides_the_format(tmp_path):
    TABLE.to_excel(tmp_path / "data.xlsx", index=False)
    assert list(dk.read_table((tmp_path / "data.xlsx").rename(tmp_path / "a.csv"))) == list(TABLE)
    TABLE.to_csv(tmp_path / "text.xls", sep="\t", index=False)
    assert list(dk.read_table(tmp_path / "text.xls")) == list(TABLE)


def test_messy_sheet(tmp_path):
    path = tmp_path / "data.xlsx"
    rows = [
        ["Wages"],
        [],
        [None, " id", "wage ", "seen", "site"],
        [None, 7, 1.234, date(2024, 1, 31), "North"],
        [None, 12, "2,5", "2024-02-01", None],
        [],
        [None, 130, "n/a", None, "South"],
    ]
    book = workbook(path, notes=[["Read me"]], data=rows)
    book["data"].merge_cells("E4:E5")
    for row in (4, 5, 7):
        book["data"].cell(row, 2).number_format = "000"
    book.save(path)
    frame = dk.read_table(path)
    assert frame["id"].tolist() == ["007", "012", "130"]
    assert frame["site"].tolist() == ["North", "North", "South"]
    np.testing.assert_equal(frame["wage"].to_numpy(), [1.234, 2.5, np.nan])
    np.testing.assert_equal(
        numeric_column(frame, "seen", allow_missing=True), [19753, 19754, np.nan]
    )


def test_choice_of_sheet(tmp_path):
    path = tmp_path / "data.xlsx"
    workbook(path, first=[["a", "b"], [1, 2]], second=[["a", "b"], [3, 4]])
    with pytest.raises(dk.InputError, match=r"'first', 'second'.*sheet="):
        dk.read_table(path)
    assert [dk.read_table(path, sheet=s)["a"][0] for s in ("Second", 2, "2", 1)] == [3, 3, 3, 1]
    with pytest.raises(dk.InputError, match="no sheet 0"):
        dk.read_table(path, sheet=0)
    workbook(path, codebook=[["name", "means"], ["a", "age"]], data=[["a", "b"], *[[3, 4]] * 20])
    with pytest.warns(dk.DesignkitWarning, match="Read the sheet 'data'"):
        assert len(dk.read_table(path)) == 20


def test_sheet_with_a_far_cell_is_refused_before_it_is_opened(tmp_path):
    book = workbook(tmp_path / "data.xlsx", data=[["a", "b"], [1, 2]])
    book["data"]["XFD1048576"] = 1
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(dk.InputError, match="1,048,576 rows and 16,384 columns"):
        dk.read_table(tmp_path / "data.xlsx")


def test_stata_labels_and_missing_codes(tmp_path):
    path = str(tmp_path / "data.dta")
    frame = pd.DataFrame({"sex": [2, 1, 2], "pay": [1.5, "a", 3.0], "day": [date(2024, 1, 31)] * 3})
    pyreadstat.write_dta(
        frame,
        path,
        variable_value_labels={"sex": {1: "male", 2: "female", 9: "unused"}},
        missing_user_values={"pay": ["a"]},
    )
    table = dk.read_table(path)
    assert table["sex"].tolist() == ["female", "male", "female"]
    assert table["sex"].cat.categories.tolist() == ["male", "female"]
    np.testing.assert_equal(table["pay"].to_numpy(), [1.5, np.nan, 3])
    assert numeric_column(table, "day").tolist() == [19753] * 3
    assert dk.read_table(path, labels=False)["sex"].tolist() == [2, 1, 2]
    with pytest.raises(dk.InputError, match="labels=False"):
        numeric_column(table, "sex")


def test_spss_missing_ranges_and_partial_labels(tmp_path):
    path = str(tmp_path / "data.sav")
    pyreadstat.write_sav(
        pd.DataFrame({"pay": [5.0, -8, 7], "age": [30.0, 41, 99]}),
        path,
        missing_ranges={"pay": [{"lo": -9, "hi": -1}]},
        variable_value_labels={"pay": {-8: "refused"}, "age": {99: "not asked"}},
    )
    with pytest.warns(dk.DesignkitWarning, match="'age' stays numeric.*99 = 'not asked'"):
        assert dk.read_table(path)["age"].tolist() == [30, 41, 99]
    for code in (99, "not asked"):
        table = dk.read_table(path, missing={"age": [code]})
        np.testing.assert_equal(table.to_numpy(), [[5, 30], [np.nan, 41], [7, np.nan]])


def test_sas_data_set(tmp_path, monkeypatch):
    """The file was written by R's haven::write_sas. Only SAS writes a catalog, so that is faked."""
    path = tmp_path / "people.sas7bdat"
    path.write_bytes(gzip.decompress(Path(__file__).with_name(f"{path.name}.gz").read_bytes()))
    table = dk.read_table(path)
    assert table["id"].tolist() == ["007", "012", "130"]
    assert table["sex"].tolist() == [2, 1, 2]
    np.testing.assert_equal(table["wage"].to_numpy(), [1.25, np.nan, np.nan])  # .A, then .
    assert numeric_column(table, "day").tolist() == [19753, 19754, 19755]

    (tmp_path / "formats.sas7bcat").touch()
    catalog = SimpleNamespace(value_labels={"SEXF": {1.0: "male", 2.0: "female"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, catalog))
    assert dk.read_table(path)["sex"].tolist() == ["female", "male", "female"]
    assert dk.read_table(path, labels=False)["sex"].tolist() == [2, 1, 2]


def test_two_codes_with_one_label_stay_apart(tmp_path):
    path = str(tmp_path / "data.sav")
    labels = {"job": {1: "other", 2: "other"}}
    pyreadstat.write_sav(pd.DataFrame({"job": [1, 2]}), path, variable_value_labels=labels)
    assert dk.read_table(path)["job"].tolist() == ["other (1)", "other (2)"]


def test_parquet_types(tmp_path):
    path = tmp_path / "data.parquet"
    columns = {"pay": [Decimal("1.50"), None], "id": [2**53 + 1, None], "land": ["NA", " "]}
    pyarrow.parquet.write_table(pa.table(columns), path)
    frame = dk.read_table(path)
    assert [frame[name][0] for name in frame] == [1.5, 2**53 + 1, "NA"]
    assert frame.iloc[1].isna().all()
    with pytest.raises(dk.InputError, match="decimal does not apply to a Parquet file"):
        dk.read_table(path, decimal=",")


def test_named_parquet_index_is_a_column(tmp_path):
    TABLE.set_index("ID").to_parquet(tmp_path / "data.parquet")
    assert dk.read_table(tmp_path / "data.parquet")["ID"].tolist() == ["007", "012"]
