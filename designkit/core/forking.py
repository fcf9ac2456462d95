"""Sharing pure Python work, which threads cannot speed up, with a copy of this process."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from designkit.core.threads import thread_count

Task = Callable[[], bytes]
Output = TypeVar("Output")

_LENGTH_BYTES = 8


class Forks:
    """Only the commands allow them: a library should not copy the program that calls it."""

    allowed = False


def can_fork() -> bool:
    """Outside Linux a fork is missing, or unsafe with the system's libraries."""
    return Forks.allowed and sys.platform == "linux" and thread_count() > 1


def start_fork(work: Callable[[], None], cleanup: ExitStack) -> None:
    """The fork ends with `cleanup`. It shows no warning or error: that is left to the parent."""
    from multiprocessing import get_context

    def quietly() -> None:
        with suppress(BaseException):
            warnings.simplefilter("ignore")
            work()

    fork = get_context("fork").Process(target=quietly, daemon=True)
    with warnings.catch_warnings():
        # Python warns that a fork beside idle threads might hang, which here does no harm.
        warnings.simplefilter("ignore", DeprecationWarning)
        fork.start()
    cleanup.callback(fork.join)
    cleanup.callback(fork.kill)


def run_with_fork(
    own: Sequence[Callable[[], Output]], shared: Sequence[Task]
) -> tuple[list[Output], list[bytes]]:
    """The result of each task. A fork starts on `shared`; this process joins in after `own`."""
    with shared_with_fork(shared) as finish:
        return [task() for task in own], finish()


@contextmanager
def shared_with_fork(tasks: Sequence[Task]) -> Iterator[Callable[[], list[bytes]]]:
    """A fork starts on the tasks. Yield a function that joins in, and gives all their results.

    The fork is never waited for, so whatever befalls it costs only time. It shows no warnings.
    """
    theirs: list[bytes] = []
    ours: list[bytes] = []
    results = None

    def finish() -> list[bytes]:
        while True:
            theirs.extend(_arrived(results) if results else ())
            if (left := len(tasks) - len(ours)) <= len(theirs):
                return theirs[:left] + ours
            ours.insert(0, tasks[left - 1]())

    with ExitStack() as cleanup:
        if tasks and can_fork():
            with suppress(OSError, AttributeError):
                results = _start(tasks, cleanup)
        yield finish


def _start(tasks: Sequence[Task], cleanup: ExitStack) -> BinaryIO:
    """The results come through a file in memory, which unlike a pipe never holds the fork up."""
    memory = os.memfd_create("designkit")
    cleanup.callback(os.close, memory)
    # Opened anew, it has a position of its own, apart from the fork's.
    results = cleanup.enter_context(Path(f"/proc/self/fd/{memory}").open("rb"))  # noqa: SIM115
    start_fork(lambda: _work(tasks, memory), cleanup)
    return results


def _work(tasks: Sequence[Task], memory: int) -> None:
    """A task that fails here is done again by the parent, which reports the error."""
    with open(memory, "wb") as results:
        for task in tasks:
            content = task()
            results.writelines([len(content).to_bytes(_LENGTH_BYTES), content])
            results.flush()


def _arrived(results: BinaryIO) -> Iterator[bytes]:
    """Each result follows its length. One that is partly written is left for the next call."""
    written = os.fstat(results.fileno()).st_size
    while (start := results.tell()) + _LENGTH_BYTES <= written:
        length = int.from_bytes(results.read(_LENGTH_BYTES))
        if results.tell() + length > written:
            results.seek(start)
            return
        yield results.read(length)
