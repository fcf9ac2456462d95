"""Sums over the rows of a tall, narrow matrix, a block at a time.

A block stays in the processor's cache, and our threads can share the blocks. The threads of BLAS
suit such a matrix badly: they wait for each other every few hundred rows, so if another program
holds a core they make a product fifty times slower.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from operator import add

from threadpoolctl import ThreadpoolController

from designkit.core.arrays import Floats
from designkit.core.threads import map_threads

_BLOCK_ROWS, _MOST_COLUMNS = 8_192, 128

# From a function of some rows to the sum of its values over all the rows.
RowSum = Callable[[Callable[[slice], Floats]], Floats]


def is_tall(n_rows: int, n_columns: int) -> bool:
    return n_rows > _BLOCK_ROWS and n_columns <= _MOST_COLUMNS


@contextmanager
def summing_rows(n_rows: int, n_columns: int) -> Iterator[RowSum]:
    """A matrix of any other shape is taken whole, and left to BLAS."""
    if not is_tall(n_rows, n_columns):
        yield lambda function: function(slice(None))
        return
    blocks = [slice(start, start + _BLOCK_ROWS) for start in range(0, n_rows, _BLOCK_ROWS)]
    with _blas().limit(limits=1):
        yield lambda function: reduce(add, map_threads(function, blocks))


@cache
def _blas() -> ThreadpoolController:
    """Finding the libraries takes longer than many a sum."""
    return ThreadpoolController().select(user_api="blas")
