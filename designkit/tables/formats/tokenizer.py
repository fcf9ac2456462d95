"""Compiled loops that split delimited bytes and read plain numbers in the same pass.

Splitting into strings and casting those, even with Arrow, takes twice the time of pandas.
"""

import numpy as np

from designkit.core.arrays import Booleans, Integers
from designkit.core.compilation import helper, inner

EMPTY, INTEGER, DECIMAL, TEXT = 0, 1, 2, 3
# Up to here the digits and the power of ten are exact floats, so their ratio is rounded correctly.
EXACT_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(EXACT_DIGITS + 1)])
_LENGTH_BITS = 24
_LONGEST = 2**_LENGTH_BITS - 1
_QUOTE, _RETURN, _NEWLINE, _MINUS, _POINT, _ZERO = b'"\r\n-.0'


@inner
def count_lines(raw: np.ndarray) -> int:
    count = 1
    for position in range(len(raw) - 1):
        code = raw[position]
        count += (code == _NEWLINE) | ((code == _RETURN) & (raw[position + 1] != _NEWLINE))
    return count


@inner
def tokenize(
    raw: np.ndarray,
    delimiter: int,
    as_text: Booleans,
    kinds: np.ndarray,
    slots: np.ndarray,
    spans: np.ndarray,
    starts: Integers,
    fields: Integers,
) -> int:
    """Fill a kind and a slot for each column and row, and each row's start and number of fields.

    A slot holds a number, or the place and length of text: `spans` is the same memory, as
    integers. `raw` must end in a line break.
    Returns the number of rows, or -1 for a row that is too wide or a quote that is out of place.
    """
    size, position, row, column = len(raw), 0, 0, 0
    starts[0] = 0
    while position < size:
        if column == len(as_text):
            return -1
        start = position
        negative = _at(raw, position) == _MINUS
        first = position + negative
        position, digits = _read_digits(raw, first, 0)
        whole, decimals = position - first, 0
        has_point = _at(raw, position) == _POINT
        if has_point:
            position, digits = _read_digits(raw, position + 1, digits)
            decimals = position - first - whole - 1
        is_number = (
            _ends_field(_at(raw, position), delimiter)
            and not as_text[column]
            and (whole == 1 or (whole > 1 and _at(raw, first) != _ZERO))
            and whole + decimals <= EXACT_DIGITS
        )
        if is_number:
            value = digits / _at(_POWERS, decimals)
            slots[column, row] = -value if negative else value
            kinds[column, row] = DECIMAL if has_point else INTEGER
        else:
            is_quoted = raw[start] == _QUOTE
            end = _closing_quote(raw, start) if is_quoted else _field_end(raw, position, delimiter)
            start, position = start + is_quoted, end + is_quoted
            if end < 0 or end - start > _LONGEST or not _ends_field(raw[position], delimiter):
                return -1
            spans[column, row] = (start << _LENGTH_BITS) | (end - start)
            kinds[column, row] = TEXT if end > start else EMPTY
        code = _at(raw, position)
        position, column = position + 1, column + 1
        if code != delimiter:
            if code == _RETURN and position < size and raw[position] == _NEWLINE:
                position += 1
            fields[row] = column
            row, column = row + 1, 0
            starts[row] = position
    return row


@inner
def text_bytes(kinds: np.ndarray, spans: Integers) -> int:
    """The most that one column's text can need."""
    size = 0
    for row in range(len(kinds)):
        size += (spans[row] & _LONGEST) * (kinds[row] == TEXT)
    return size


@inner
def gather(
    raw: np.ndarray,
    kinds: np.ndarray,
    spans: np.ndarray,
    columns: Integers,
    firsts: Integers,
    offsets: np.ndarray,
    storage: np.ndarray,
) -> None:
    """Copy each column's text to `storage` from its first place, making doubled quotes single.

    Each column has a row of `offsets`, which starts with 0. Going row by row reads `raw` only once.
    """
    for row in range(offsets.shape[1] - 1):
        for k in range(len(columns)):
            place = firsts[k] + offsets[k, row]
            if kinds[columns[k], row] == TEXT:
                position = spans[columns[k], row] >> _LENGTH_BITS
                end = position + (spans[columns[k], row] & _LONGEST)
                while position < end:
                    code = storage[np.uint64(place)] = _at(raw, position)
                    place, position = place + 1, position + (2 if code == _QUOTE else 1)
            offsets[k, row + 1] = place - firsts[k]


@helper
def _at(values: np.ndarray, position: int) -> int:
    """An unsigned index spares the check for a negative one."""
    return values[np.uint64(position)]


@helper
def _read_digits(raw: np.ndarray, position: int, number: int) -> tuple[int, int]:
    """Where the digits end, and `number` with them appended. Too many overflow, and go unused."""
    while _ZERO <= _at(raw, position) <= _ZERO + 9:
        number = 10 * number + (_at(raw, position) - _ZERO)
        position += 1
    return position, number


@helper
def _ends_field(code: int, delimiter: int) -> bool:
    return (code == delimiter) | (code == _NEWLINE) | (code == _RETURN)


@helper
def _field_end(raw: np.ndarray, position: int, delimiter: int) -> int:
    while not _ends_field(raw[position], delimiter) and raw[position] != _QUOTE:
        position += 1
    return position


@helper
def _closing_quote(raw: np.ndarray, opening: int) -> int:
    position = opening + 1
    while position < len(raw):
        if raw[position] == _QUOTE:
            if raw[position + 1] != _QUOTE:
                return position
            position += 1
        position += 1
    return -1
