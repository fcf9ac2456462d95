import csv
import errno
import os

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import designkit as dk
from designkit.tables.csv_text import csv_text
from designkit.tables.write import atomic_path, write_table, write_text

RISKY = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1", "é"]


def test_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("alias", ["data.csv", "sub/../data.csv", "soft.csv", "hard.csv"])
def test_input_is_never_overwritten(tmp_path, alias):
    source = tmp_path / "data.csv"
    source.write_text("input")
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    with pytest.raises(dk.InputError, match="never overwritten"):
        write_text(tmp_path / alias, "output", inputs=[source])
    assert source.read_text() == "input"


def test_input_is_not_reached_through_a_folder_that_does_not_exist_yet(tmp_path):
    source = tmp_path / "data.csv"
    source.write_text("input")
    with pytest.raises(dk.InputError, match="never overwritten"):
        write_text(tmp_path / "new" / ".." / "data.csv", "output", inputs=[source])


def test_unusable_places(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(dk.InputError, match="is a file, not a folder"):
        write_text(tmp_path / "file" / "out.txt", "")
    with pytest.raises(dk.InputError, match="is a folder"):
        write_text(tmp_path, "")
    with pytest.raises(dk.InputError, match=r"must end in \.csv"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "out.doc")


def test_no_csv_cell_is_a_formula_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"=name": pd.Categorical(RISKY), "x": -1.5, "n": [1, np.nan] * 3})
    write_table(frame, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    assert not any(row[0].startswith(tuple("=+-@")) for row in rows)
    assert rows[1] == ["'=1+1", "-1.5", "1"]


def test_workbook_cells_are_text(tmp_path):
    write_table(pd.DataFrame({"=name": [*RISKY, "007", 2**60]}), tmp_path / "out.xlsx")
    cells = [row[0] for row in load_workbook(tmp_path / "out.xlsx").active.iter_rows()]
    assert [cell.value for cell in cells] == ["=name", *RISKY, "007", str(2**60)]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_round_trip(tmp_path, suffix):
    frame = pd.DataFrame({"=name": RISKY, "id": "007", "x": np.arange(6) / 7, "n": range(6)})
    write_table(frame, tmp_path / "new" / f"out.{suffix}")
    pd.testing.assert_frame_equal(dk.read_table(tmp_path / "new" / f"out.{suffix}"), frame)


@pytest.mark.parametrize(
    ("code", "advice"),
    [(errno.ENOSPC, "Make room"), (errno.EROFS, "may write to"), (errno.EBUSY, "Close the file")],
)
def test_advice_fits_the_cause(tmp_path, code, advice):
    with pytest.raises(dk.InputError, match=advice) as raised, atomic_path(tmp_path / "out.csv"):
        raise OSError(code, os.strerror(code))
    assert ("Close" in str(raised.value)) == (code == errno.EBUSY)


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("batch_rows", [1, 2, 1000])
def test_csv_equals_pandas_on_every_kind_of_column(delimiter, batch_rows, monkeypatch):
    monkeypatch.setattr("designkit.tables.csv_text._BATCH_ROWS", batch_rows)
    frame = pd.DataFrame(
        {
            "whole": [1, -2, 3],
            "nullable": pd.array([1, None, 3], "Int64"),
            "fraction": [0.1, None, -2.5],
            "truth": [True, False, True],
            "maybe": pd.array([True, None, False], "boolean"),
            'a,"b"': ["x,y", None, 'say "hi"\n\tthen'],
            "level": pd.Categorical(["a", None, "b c"]),
            "mixed": [1, True, [1, 2]],
            "day": pd.to_datetime(["2020-01-02", None, "2021-03-04"]),
            "moment": pd.to_datetime(["2020-01-02 03:04", None, "2021-03-04 00:00"], utc=True),
            "span": pd.to_timedelta([1, None, 36], unit="h"),
            "nothing": [None] * 3,
        },
        index=[7, 7, 2],
    )
    for part in (frame, frame[["fraction"]], frame.iloc[:0], frame.iloc[1:]):
        expected = part.to_csv(index=False, sep=delimiter, lineterminator="\n")
        assert csv_text(part, delimiter=delimiter) == expected


def test_nan_in_a_nullable_column_of_whole_numbers_is_an_empty_cell():
    ratios = pd.Series([2, 0, None], dtype="Float64") / pd.Series([1, 0, 1], dtype="Float64")
    assert csv_text(pd.DataFrame({"id": [1, 2, 3], "ratio": ratios})) == "id,ratio\n1,2\n2,\n3,\n"
