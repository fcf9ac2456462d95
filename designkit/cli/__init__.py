"""The designkit command."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Sequence

from designkit.core.forking import Forks

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
# The numbers of two settings of glibc's allocator, in malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 if done, 2 for bad input or 3 if infeasible."""
    if arguments is None:
        _collect_garbage_rarely()
        _let_idle_threads_sleep()
        _keep_freed_memory()
        Forks.allowed = True
    try:
        from designkit.cli.app import build_app
        from designkit.cli.terminal import terminal_session

        with terminal_session():
            arguments = sys.argv[1:] if arguments is None else arguments
            build_app(arguments)(args=arguments, prog_name="designkit")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


def _let_idle_threads_sleep() -> None:
    """Those of BLAS and OpenMP would spin while they wait, on cores that have other work."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


def _keep_freed_memory() -> None:
    """glibc would give each temporary array back to the system, which must then clear it anew."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 512 << 20)
        # An older glibc refuses more than 32 MB.
        if not mallopt(_M_MMAP_THRESHOLD, 256 << 20):
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)


def _collect_garbage_rarely() -> None:
    """The libraries make a million lasting objects, and searching them again and again is slow."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
