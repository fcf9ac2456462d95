"""A second process that loads a slow library while a command starts, and then takes its calls."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeVar

from designkit.core.forking import can_fork, start_fork

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Output = TypeVar("Output")


class _Link:
    lock = threading.Lock()
    connection: Connection | None = None
    meanwhile: Iterator[str] = iter(())


@contextmanager
def library_in_fork(
    module: str,
    *,
    prepare: Callable[[], None] = lambda: None,
    without: Sequence[str] = (),
    meanwhile: Sequence[str] = (),
) -> Iterator[None]:
    """Enter this before anything starts a thread, whose locks the fork would find taken.

    The fork calls `prepare`, and skips the library's optional imports that are named in `without`.
    While this process waits for answers, it imports each module in `meanwhile`, or calls each
    "module:function".
    """
    with ExitStack() as cleanup:
        if can_fork():
            from multiprocessing import Pipe

            with suppress(OSError):
                ours, theirs = Pipe()
                cleanup.enter_context(ours)
                with theirs:
                    start_fork(lambda: _serve(module, prepare, without, theirs, ours), cleanup)
                _Link.connection, _Link.meanwhile = ours, iter(meanwhile)
                cleanup.callback(setattr, _Link, "connection", None)
        yield


def call_library(function: Callable[..., Output], *arguments: Any) -> Output:
    """In the fork, if there is one. What fails or warns there is done again here, and shown."""
    with _Link.lock:
        # The link is put back only after a whole answer, so no call can get another's.
        connection, _Link.connection = _Link.connection, None
        if connection is not None:
            with suppress(OSError, EOFError):
                connection.send((function, arguments))
                while not connection.poll() and (later := next(_Link.meanwhile, None)):
                    if callable(step := resolve_name(later)):
                        step()
                answer: Output = connection.recv()
                _Link.connection = connection
                return answer
    return function(*arguments)


def _serve(
    module: str,
    prepare: Callable[[], None],
    without: Sequence[str],
    connection: Connection,
    other_end: Connection,
) -> None:
    # With its copy of the other end closed, the fork learns when its parent has gone.
    other_end.close()
    prepare()
    # Python takes None in the place of a module to mean that it is not installed.
    hidden: dict[str, Any] = {name: None for name in without if name not in sys.modules}
    sys.modules.update(hidden)
    import_module(module)
    for name in hidden:
        del sys.modules[name]
    warnings.simplefilter("error")
    while True:
        function, arguments = connection.recv()
        connection.send(function(*arguments))
