"""Taking rows of arrays that are never written to. Fresh memory costs more than the copying."""

from designkit.core.arrays import Integers

# Below this number of rows, or this share of the array, the check costs more than it saves.
_FEWEST_ROWS, _LEAST_SHARE = 5_000, 0.1


def take_shared(values: Integers, rows: Integers) -> Integers:
    """`values[rows]`, as a view if all the values are equal."""
    is_worth_checking = max(_FEWEST_ROWS, _LEAST_SHARE * len(values)) <= len(rows) <= len(values)
    if is_worth_checking and values[0] == values[-1] and values.min() == values.max():
        return values[: len(rows)]
    return values.take(rows)
