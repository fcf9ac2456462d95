"""The order of many numbers, which is most of the cost of testing one hypothesis by ranks.

A radix sort from the leading digit, several times faster than `np.argsort` on large arrays. A
search tests hypotheses that lie ever closer together, so mending the last order is tried first.
"""

import threading
from collections.abc import Callable

import numpy as np

from designkit.core.arrays import Floats, Integers
from designkit.core.compilation import compiled, helper

_FEWEST = 5_000
_SHORT_RUN = 24
_MOST_BITS = 14
# Mending stops once it has made more than so many moves for each value, beyond a few free ones.
_MOVES_EACH, _FREE_MOVES = 3, 1_000
# Each thread's last orders. They are only places to start from, and change no result.
_LAST = threading.local()


def sort_order(values: Floats) -> Integers:
    """As `np.argsort`, for values that are not NaN."""
    if len(values) < _FEWEST:
        return np.argsort(values)
    patterns, whole = _patterns(values), np.array([0, len(values)])
    # It is taken away while in use, so that an interruption leaves nothing half mended.
    order = vars(_LAST).pop("order", ())
    if len(order) != len(values) or not _mend(patterns, order, whole):
        order = _radix_order(patterns)
    _LAST.order = order
    return order.copy()


def order_within_sets(values: Floats, starts: Integers, afresh: Callable[[], Integers]) -> Integers:
    """The order of the values within each set. `afresh` gives it where mending would be slow."""
    if len(values) < _FEWEST:
        return afresh()
    sets, order = vars(_LAST).pop("within_sets", (None, None))
    if sets is not starts or not _mend(_patterns(values), order, starts):
        order = afresh()
    _LAST.within_sets = starts, order
    return order.copy()


def _patterns(values: Floats) -> Integers:
    return np.ascontiguousarray(values, dtype=float).view(np.int64)


@helper
def _key(pattern: int) -> int:
    """With the magnitude of each negative number inverted, bit patterns sort as the floats do."""
    return pattern ^ ((pattern >> 63) & (2**63 - 1))


@compiled
def _mend(patterns: Integers, order: Integers, starts: Integers) -> bool:
    """Sort each set by insertion, unless that is slow. Ties go by position, as in a radix sort."""
    keys = np.empty_like(patterns)
    for slot in range(len(keys)):
        keys[slot] = _key(patterns[np.uint64(order[slot])])
    # Unsigned indices spare the checks for negative ones.
    moves, one = np.int64(0), np.uint64(1)
    for index in range(len(starts) - 1):
        start = np.uint64(starts[index])
        for unsorted in range(start + one, np.uint64(starts[index + 1])):
            key, unit, place = keys[unsorted], order[unsorted], np.uint64(unsorted)
            while place > start and _follows(keys[place - one], order[place - one], key, unit):
                keys[place], order[place] = keys[place - one], order[place - one]
                place -= one
            if place < unsorted:
                keys[place], order[place] = key, unit
                moves += np.int64(unsorted - place)
                if moves > _MOVES_EACH * np.int64(unsorted) + _FREE_MOVES:
                    return False
    return True


@helper
def _follows(key: int, unit: int, other_key: int, other_unit: int) -> bool:
    """With no branches, which many ties would make unpredictable."""
    return (key > other_key) | ((key == other_key) & (unit > other_unit))


@compiled
def _radix_order(patterns: Integers) -> Integers:
    keys = np.empty_like(patterns)
    for place in range(len(keys)):
        keys[place] = _key(patterns[place])
    order = np.arange(len(keys))
    spare_keys, spare_order = np.empty_like(keys), np.empty_like(order)
    ends = np.empty(2**_MOST_BITS + 2, dtype=np.int64)
    runs = [(0, len(keys))]
    while runs:
        start, stop = runs.pop()
        low = high = keys[start]
        places = range(np.uint64(start), np.uint64(stop))
        for place in places:
            low, high = min(low, keys[place]), max(high, keys[place])
        if low == high:
            continue
        # The digit is the leading bits in which this run's keys differ: about one for each key.
        most, shift = min(stop - start, 2**_MOST_BITS), 0
        while (high >> shift >> 1) - (low >> shift >> 1) >= most // 2:
            shift += 1
        least = low >> shift
        digits = (high >> shift) - least + 1
        ends[: digits + 1] = 0
        for place in places:
            spare_keys[place], spare_order[place] = keys[place], order[place]
            ends[np.uint64((keys[place] >> shift) - least + 1)] += 1
        ends[0] = start
        for digit in range(digits):
            if ends[digit + 1] > _SHORT_RUN:
                runs.append((ends[digit], ends[digit] + ends[digit + 1]))
            ends[digit + 1] += ends[digit]
        for place in places:
            # Unsigned indices spare the checks for negative ones.
            bucket = np.uint64((spare_keys[place] >> shift) - least)
            target = np.uint64(ends[bucket])
            keys[target], order[target] = spare_keys[place], spare_order[place]
            ends[bucket] += 1
    # Only short runs are still out of order, and insertion finishes those.
    for unsorted in range(1, len(keys)):
        key, unit, place = keys[unsorted], order[unsorted], unsorted
        while place and keys[place - 1] > key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, unit
    return order
