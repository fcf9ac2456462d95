"""Sharing pure Python work, which threads cannot speed up, with a copy of this process."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from designkit.core.threads import thread_count

Task = Callable[[], bytes]


class Forks:
    """Only the commands allow them: a library should not copy the program that calls it."""

    allowed = False


def run_with_fork(own: Sequence[Task], shared: Sequence[Task]) -> tuple[list[bytes], list[bytes]]:
    """The result of each task. A fork starts on `shared`, and this process joins in after `own`.

    The fork is never waited for, so whatever befalls it costs only time. It shows no warnings.
    """
    theirs: list[bytes] = []
    ours: list[bytes] = []
    with _forked(shared) as collect:
        done = []
        for task in own:
            done.append(task())
            # A full pipe would stall the fork.
            theirs += collect()
        while (left := len(shared) - len(ours)) > len(theirs):
            ours.insert(0, shared[left - 1]())
            theirs += collect()
    return done, theirs[:left] + ours


@contextmanager
def _forked(tasks: Sequence[Task]) -> Iterator[Callable[[], list[bytes]]]:
    """Yield a function that gives the results that have arrived since it was last called."""
    # Elsewhere a fork is missing, or unsafe with the system's libraries.
    if not (Forks.allowed and tasks and sys.platform == "linux" and thread_count() > 1):
        yield list
        return
    from multiprocessing import get_context

    context = get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    fork = context.Process(target=_work, args=(tasks, reader, writer), daemon=True)

    def collect() -> list[bytes]:
        arrived = []
        with suppress(EOFError, OSError):
            while reader.poll():
                arrived.append(reader.recv_bytes())
        return arrived

    try:
        with writer, suppress(OSError), warnings.catch_warnings():
            # Python warns that a fork beside idle threads might hang, which here does no harm.
            warnings.simplefilter("ignore", DeprecationWarning)
            fork.start()
        yield collect
    finally:
        reader.close()
        if fork.pid is not None:
            fork.kill()
            fork.join()


def _work(tasks: Sequence[Task], reader: Any, writer: Any) -> None:
    """A task that fails here is done again by the parent, which reports the error."""
    with suppress(BaseException):
        reader.close()
        warnings.simplefilter("ignore")
        for task in tasks:
            writer.send_bytes(task())
