"""Sums over the rows of a tall, narrow matrix, a block at a time.

A block stays in the processor's cache, and our threads can share the blocks. The threads of BLAS
suit such a matrix badly: they wait for each other every few hundred rows, so if another program
holds a core they make a product fifty times slower.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from operator import add
from typing import Any

from designkit.core.arrays import Floats
from designkit.core.threads import map_threads, thread_pools

_BLOCK_ROWS, _MOST_COLUMNS = 8_192, 128
_CELLS_WORTH_THREADS = 250_000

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
    each: Any = map_threads if n_rows * n_columns > _CELLS_WORTH_THREADS else map
    with _one_blas_thread():
        yield lambda function: reduce(add, each(function, blocks))


class _Holders:
    """The limit holds for the whole process, so only the last thread to leave may lift it."""

    lock = threading.Lock()
    count = 0
    limit = ExitStack()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    with _Holders.lock:
        if not _Holders.count:
            _Holders.limit.enter_context(thread_pools("blas").limit(limits=1))
        _Holders.count += 1
    try:
        yield
    finally:
        with _Holders.lock:
            _Holders.count -= 1
            if not _Holders.count:
                _Holders.limit.close()
