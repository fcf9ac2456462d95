"""Sharing compiled work among the cores, in pieces short enough for Ctrl-C to be heard."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from designkit.core.cgroups import cpu_quota
from designkit.core.errors import InputError

# The commands import this file before they have told BLAS how to wait, so it must not load NumPy.
if TYPE_CHECKING:
    from numpy import ndarray
    from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

_SERIAL_DOT = 10_000


def thread_count() -> int:
    """DESIGNKIT_THREADS, or the number of cores that this process may use and keep busy."""
    setting = os.environ.get("DESIGNKIT_THREADS", "").strip()
    if not setting:
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        return math.ceil(min(cores, cpu_quota()))
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"DESIGNKIT_THREADS must be a whole number from 1, not {setting!r}.")
    return int(setting)


@cache
def thread_pools(user_api: str) -> "ThreadpoolController":
    """Those of "blas" or "openmp" that were loaded at the first call. Finding them is slow."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api=user_api)


def dot(first: "ndarray", second: "ndarray") -> float:
    """In pieces too short for BLAS to wake its threads, which would then spin beside ours."""
    pieces = (slice(start, start + _SERIAL_DOT) for start in range(0, len(first), _SERIAL_DOT))
    return float(sum(first[piece] @ second[piece] for piece in pieces))


class _AbandonedError(Exception):
    """Ends a helper thread whose results nobody is waiting for."""


class _Shared:
    """What all the calls of `map_threads` have in common, when one runs inside another."""

    lock = threading.Lock()
    helpers = 0
    # In a helper thread, `events` holds the signal to stop of each call that it works for.
    own = threading.local()


def stop_if_abandoned() -> None:
    """Only the main thread hears Ctrl-C. A long task calls this to learn of it in a helper."""
    if any(event.is_set() for event in getattr(_Shared.own, "events", ())):
        raise _AbandonedError


def map_threads(function: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
    """`function` of each item, in order. The calling thread works too, so it sees Ctrl-C."""
    results: dict[int, Output] = {}
    waiting, abandoned = iter(range(len(items))), threading.Event()
    events = (*getattr(_Shared.own, "events", ()), abandoned)

    def work() -> None:
        while True:
            stop_if_abandoned()
            with _Shared.lock:
                position = next(waiting, None)
            if position is None:
                return
            results[position] = function(items[position])

    def assist() -> None:
        _Shared.own.events = events
        work()

    with _spare_threads(len(items) - 1) as helpers, ThreadPoolExecutor(helpers or 1) as pool:
        try:
            futures = [pool.submit(assist) for _ in range(helpers)]
            work()
            for future in futures:
                future.result()
        finally:
            abandoned.set()
    return [results[position] for position in range(len(items))]


def side_by_side(*tasks: Callable[[], Output], in_threads: bool = True) -> list[Output]:
    """The result of each task. Short ones are done sooner in turn than a thread is started."""
    return map_threads(lambda task: task(), tasks) if in_threads else [task() for task in tasks]


@contextmanager
def _spare_threads(wanted: int) -> Iterator[int]:
    """So many helpers at most, of those that no other call is using."""
    allowed = thread_count() - 1
    with _Shared.lock:
        taken = max(min(wanted, allowed - _Shared.helpers), 0)
        _Shared.helpers += taken
    try:
        yield taken
    finally:
        with _Shared.lock:
            _Shared.helpers -= taken
