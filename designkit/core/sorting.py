"""A stable argsort in linear time. Sorting is most of the work of a match on a line."""

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import inner

_SHORT = 2_000
# A value is rounded to three digits, which share a word with its position.
_DIGIT_BITS, _POSITION_BITS = 11, 30
_BASE = 2**_DIGIT_BITS


def stable_order(values: Floats | Integers) -> Integers:
    """`np.argsort(values, kind="stable")`."""
    if not (_SHORT <= len(values) < 2**_POSITION_BITS and np.isfinite(values).all()):
        return np.argsort(values, kind="stable")
    # Halved, so that the range cannot overflow.
    shares = values / 2.0
    shares -= shares.min()
    shares /= shares.max() or 1.0
    order, spare = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    _radix_sort(shares, spare, order, np.zeros((3, _BASE + 1), np.int64))
    ordered = values[order]
    # Values that were rounded alike may be out of order, but a nearly sorted array sorts quickly.
    if (ordered[1:] < ordered[:-1]).any():
        return order[np.argsort(ordered, kind="stable")]
    return order


@inner
def _radix_sort(shares: Floats, source: Integers, target: Integers, starts: Integers) -> None:
    """Leave in `target` the order of the rounded shares."""
    for position in range(len(shares)):
        key = int(shares[position] * (_BASE**3 - 1))
        source[position] = key << _POSITION_BITS | position
        for place in range(3):
            starts[place, (key >> place * _DIGIT_BITS & _BASE - 1) + 1] += 1
    for place in range(3):
        for digit in range(_BASE):
            starts[place, digit + 1] += starts[place, digit]
        kept = -1 if place < 2 else 2**_POSITION_BITS - 1
        for word in source:
            digit = word >> _POSITION_BITS + place * _DIGIT_BITS & _BASE - 1
            target[starts[place, digit]] = word & kept
            starts[place, digit] += 1
        source, target = target, source
