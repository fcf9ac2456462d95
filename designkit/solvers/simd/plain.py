"""The vector operations one lane at a time, through Numba's public interface alone.

A vector is a named tuple, which needs no memory of its own. Every result equals the native one,
except that `tile_hits` rounds less.
"""

import math
import operator
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from designkit.core.arrays import Floats
from designkit.core.compilation import helper
from designkit.solvers.simd.width import LEAVES, WIDTH

Vector = namedtuple("Vector", [f"lane{lane}" for lane in range(WIDTH)])  # type: ignore[misc]


def _by_lane(function: Callable[[Any, Any, int], float]) -> Callable[[Any, Any], Any]:
    """From a function for one lane, the function for the whole vector."""
    at = helper(function)

    def each(a: Any, b: Any) -> Any:
        first = at(a, b, 0), at(a, b, 1), at(a, b, 2), at(a, b, 3)
        second = at(a, b, 4), at(a, b, 5), at(a, b, 6), at(a, b, 7)
        third = at(a, b, 8), at(a, b, 9), at(a, b, 10), at(a, b, 11)
        fourth = at(a, b, 12), at(a, b, 13), at(a, b, 14), at(a, b, 15)
        return Vector(*(first + second + third + fourth))  # type: ignore[call-arg]

    # Machine code is linked by name, so each operation needs a name of its own.
    each.__qualname__ = f"{function.__name__}_by_lane"
    return helper(each)


@_by_lane
def load(array: Floats, block: int, lane: int) -> float:
    return np.float64(array.flat[block * WIDTH + lane])


@_by_lane
def larger(first: Any, second: Any, lane: int) -> float:
    return first[lane] if first[lane] > second[lane] else second[lane]


@_by_lane
def where_positive(test: Any, values: Any, lane: int) -> float:
    return values[lane] if test[lane] > 0 else 0.0


@_by_lane
def _repeat(value: float, unused: None, lane: int) -> float:
    return np.float64(value)


@_by_lane
def _root(values: Any, unused: None, lane: int) -> float:
    return math.sqrt(values[lane])


@_by_lane
def _add(first: Any, second: Any, lane: int) -> float:
    return first[lane] + second[lane]


@_by_lane
def _subtract(first: Any, second: Any, lane: int) -> float:
    return first[lane] - second[lane]


@_by_lane
def _multiply(first: Any, second: Any, lane: int) -> float:
    return first[lane] * second[lane]


@helper
def splat(value: float) -> Any:
    return _repeat(value, None)


@helper
def root(values: Any) -> Any:
    return _root(values, None)


@helper
def store(array: Floats, block: int, values: Any) -> None:
    for lane in range(WIDTH):
        array.flat[block * WIDTH + lane] = values[lane]


@helper
def below(first: Any, second: Any) -> int:
    bits = 0
    for lane in range(WIDTH):
        bits |= (first[lane] < second[lane]) << lane
    return bits


@helper
def tile_hits(
    table: Floats, tile: int, terms: Floats, queries: Any, reaches: Floats, squared: bool
) -> tuple[int, int, int, int]:
    return (
        _query_hits(table, tile, terms, queries[0], reaches, squared),
        _query_hits(table, tile, terms, queries[1], reaches, squared),
        _query_hits(table, tile, terms, queries[2], reaches, squared),
        _query_hits(table, tile, terms, queries[3], reaches, squared),
    )


@helper
def _query_hits(
    table: Floats, tile: int, terms: Floats, query: int, reaches: Floats, squared: bool
) -> int:
    count, bits = terms.shape[1], 0
    for leaf in range(LEAVES):
        first, total = tile * (count + 1) * LEAVES + leaf, splat(0.0)
        for row in range(count):
            total = total + splat(terms[query, row]) * load(table, first + row * LEAVES)
        reach = splat(reaches[query]) + load(table, first + count * LEAVES)
        within = below(splat(0.0), reach) & below(total, reach if squared else reach * reach)
        bits |= within << leaf * WIDTH
    return bits


@helper
def trailing_zeros(bits: int) -> int:
    count = 0
    while count < 64 and not bits >> count & 1:
        count += 1
    return count


@helper
def leading_zeros(bits: int) -> int:
    count = 0
    while count < 64 and not bits >> (63 - count) & 1:
        count += 1
    return count


@helper
def prefetch(array: Any, index: int) -> None:
    """It is only a hint, and Numba has no public way to give it."""


def _define(python_operator: Callable[..., Any], operation: Callable[[Any, Any], Any]) -> None:
    def implementation(first: Any, second: Any) -> Any:
        return operation(first, second)

    @overload(python_operator)
    def select(first: Any, second: Any) -> Any:
        vectors = all(getattr(kind, "instance_class", None) is Vector for kind in (first, second))
        return implementation if vectors else None


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
