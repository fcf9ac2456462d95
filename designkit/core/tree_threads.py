"""How many threads scikit-learn's boosted trees may use."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from designkit.core.threads import thread_pools

_CELLS_WORTH_THREADS = 500_000


def tree_threads(cells: int) -> AbstractContextManager[Any]:
    """One thread for a small matrix. Call it after importing scikit-learn, which loads OpenMP.

    The threads wait for each other at every node, by spinning. On a small matrix they gain
    nothing, and if another program holds a core they make a fit a hundred times slower.
    """
    return thread_pools("openmp").limit(limits=1) if cells < _CELLS_WORTH_THREADS else nullcontext()
