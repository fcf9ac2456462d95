"""What the benchmarks share: a fresh process, a clock, peak memory, and the word on a target."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

# Quick runs are repeated until they have taken this long, and the median is kept.
_SECONDS_OF_REPEATS = 3


def alone(function, *arguments):
    """Call `function` in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def alone_within(seconds, function, *arguments):
    """As `alone`, but None if the call has not ended in so many seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(seconds)
        except multiprocessing.TimeoutError:
            return None


def use_processor_time():
    """For a busy machine: time one thread by its own use of the processor, in later processes."""
    threads = ("DESIGNKIT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    os.environ |= dict.fromkeys(threads, "1") | {"BENCHMARK_CLOCK": "cpu"}


def clock():
    on_processor = os.environ.get("BENCHMARK_CLOCK") == "cpu"
    return time.process_time() if on_processor else time.perf_counter()


def timed(function, seconds=_SECONDS_OF_REPEATS):
    times = []
    while sum(times) < seconds:
        result = None
        started = clock()
        result = function()
        times.append(clock() - started)
    return median(times), result


def peak_gigabytes(whose=resource.RUSAGE_SELF):
    status = Path("/proc/self/status")
    if whose == resource.RUSAGE_SELF and status.exists():
        # On Linux the rusage figure starts from that of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(whose).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def verdict(met, target):
    return f"{target}: {'met' if met else 'MISSED'}"
