"""Settings for a process that does nothing but run one command."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec
from types import FunctionType

from designkit.core.allocator import keep_much_freed_memory
from designkit.core.forking import Forks

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
_STACK_SLOTS = 1 << 15


def tune_process() -> None:
    _collect_garbage_rarely()
    _let_idle_threads_sleep()
    keep_much_freed_memory()
    Forks.allowed = True


def run_and_leave(command: Callable[[], None]) -> None:
    """After a success, skip the slow taking apart of every library. Their exit handlers still run.

    Handlers run from the last to the first, so the one that leaves is registered before theirs.
    """
    atexit.register(_leave)
    try:
        command()
    except BaseException as ending:
        if not isinstance(ending, SystemExit) or ending.code:
            atexit.unregister(_leave)
        raise


def _leave() -> None:
    """Output that cannot be written is left for Python to report, as it usually does."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def with_room_for_calls(function: Callable[..., None]) -> Callable[..., None]:
    """A copy with a huge frame, beside which Python leaves as much room again for deeper calls.

    Python keeps frames in small chunks. A loop that happens to lie at the end of one takes a new
    chunk from the system at every call, and gives it back.
    """
    return FunctionType(function.__code__.replace(co_stacksize=_STACK_SLOTS), function.__globals__)


def defer_unused_parts_of_numpy() -> None:
    """SciPy asks NumPy for all that it has, which would load these. Now they load if used."""
    import numpy

    for part in ("f2py", "testing") if Forks.allowed else ():
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
            sys.modules[name] = vars(numpy)[part] = module_from_spec(spec)
            LazyLoader(spec.loader).exec_module(sys.modules[name])


def _let_idle_threads_sleep() -> None:
    """Those of BLAS and OpenMP would spin while they wait, on cores that have other work."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


def _collect_garbage_rarely() -> None:
    """The libraries make a million lasting objects, and searching them again and again is slow."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
