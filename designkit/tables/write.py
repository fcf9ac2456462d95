"""Writing results: whole or not at all, never over an input, and with text kept as text."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow

from designkit.core.errors import InputError
from designkit.core.phrases import listing
from designkit.tables.csv_text import csv_text

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_384, 32_767
_NO_ROOM = "Make room on that disk, or choose another."
_NO_RIGHT = "Choose a folder that you may write to."
_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: "Write it as Parquet, which is smaller, or choose a disk that takes larger files.",
    errno.EACCES: _NO_RIGHT,
    errno.EPERM: _NO_RIGHT,
    errno.EROFS: _NO_RIGHT,
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.EBUSY: "Close the file if another program has it open, or choose another place.",
}


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any work is done, an output that is an input or cannot be a file."""
    target = Path(path).expanduser()
    for source in inputs:
        with suppress(OSError):
            if os.path.samefile(os.path.realpath(target), os.path.expanduser(source)):
                raise InputError(
                    f"The output {path} is the input {source}, which is never overwritten. "
                    "Choose another name or folder."
                )
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"The output {path} is a folder or a device. Give the name of a file.")
    nearest = next(folder for folder in target.absolute().parents if os.path.exists(folder))
    if not nearest.is_dir():
        raise InputError(f"Cannot write {path}: {nearest} is a file, not a folder.")
    return target


def check_table_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """As `check_output`, for a table, whose name must also give its format."""
    target = check_output(path, inputs)
    if target.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"The name of the table {path} must end in {listing(TABLE_SUFFIXES)}.")
    return target


@contextmanager
def atomic_path(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = check_output(path, inputs).resolve()
    scratch = target.with_name(f".designkit-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {explain_failure(error)}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def explain_failure(error: OSError) -> str:
    """Why a file could not be written, and what to do about that cause."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    # Windows reports a file that is open elsewhere as a lack of permission.
    is_locked = error.errno == errno.EACCES and os.name == "nt"
    remedy = _REMEDIES.get(errno.EBUSY if is_locked else error.errno, "Choose another place.")
    return f"{cause}. {remedy}"


def write_text(path: PathLike, text: str, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, inputs=inputs) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_table(frame: pd.DataFrame, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write a table atomically, without its index, as CSV, TSV, Excel or Parquet."""
    suffix = check_table_output(path, inputs).suffix.lower()
    with atomic_path(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(frame, scratch)
        elif suffix == ".parquet":
            _write_parquet(frame, scratch)
        else:
            scratch.write_bytes(csv_file(frame, "\t" if suffix == ".tsv" else ","))


def csv_file(frame: pd.DataFrame, delimiter: str = ",") -> bytes:
    text = csv_text(frame, delimiter=delimiter)
    # Without a byte-order mark, Excel garbles accents.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    try:
        frame.rename(columns=str).to_parquet(path, index=False)
    except (pyarrow.ArrowException, ValueError) as error:
        raise InputError(f"Parquet cannot hold this table ({error}). Write it as CSV.") from error


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook

    if len(frame) > _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"A worksheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns, and this "
            f"table has {len(frame):,} and {frame.shape[1]:,}. Write it as CSV or Parquet."
        )
    rows = [[str(name) for name in frame.columns], *frame.itertuples(index=False, name=None)]
    values = [[_cell_value(value) for value in row] for row in rows]
    book = Workbook(write_only=True)
    sheet = book.create_sheet("data")
    for row in values:
        sheet.append([_text_cell(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    book.save(path)


def _cell_value(value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if pd.api.types.is_bool(value):
        return bool(value)
    # A cell holds 15 digits, so longer identifiers, like infinities, must be text.
    if pd.api.types.is_integer(value) and abs(int(value)) < 10**15:
        return int(value)
    if pd.api.types.is_float(value) and abs(value) != float("inf"):
        return float(value)
    if isinstance(value, pd.Timestamp) and value.tz is None and value.year > 1900:
        return value
    text = str(value)
    if len(text) > _CELL_LENGTH or ILLEGAL_CHARACTERS_RE.search(text):
        raise InputError(
            f"A worksheet cannot hold the text {text[:40]!r}, which is too long or has control "
            "characters. Write the table as CSV or Parquet."
        )
    return text


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.number_format = "@"
    return cell
