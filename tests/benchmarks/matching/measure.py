"""One program on one problem, in a process of its own so that its peak memory is its own."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

OURS = "designkit"
# Quick runs are repeated until they have taken this long, and the median is kept.
_SECONDS_OF_REPEATS = 3


def measure(case_name, program):
    """Seconds, peak gigabytes and total distance; for ours, also the gap and verify()'s seconds."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, case_name, program).result()


def _measure(case_name, program):
    from tests.benchmarks.matching.cases import CASES

    warnings.simplefilter("ignore")
    case = next(case for case in CASES if case.name == case_name)
    data = case.data()
    if program == OURS:
        case.run(data.head(5000) if len(data) > 100_000 else data)
        seconds, design = _timed(lambda: case.run(data))
        result = {"seconds": seconds, "gigabytes": _peak(), "total": design.total_distance}
        started = time.perf_counter()
        gap = design.verify().gap
        return result | {"gap": gap, "verify": time.perf_counter() - started}

    from tests.benchmarks.matching import peers

    inputs = peers.Inputs.of(case, data)
    if program in peers.R_PACKAGES:
        seconds, total = peers.run_in_r(program, inputs)
        return {"seconds": seconds, "gigabytes": _peak(resource.RUSAGE_CHILDREN), "total": total}
    peers.IN_PYTHON[program](inputs)
    seconds, total = _timed(lambda: peers.IN_PYTHON[program](inputs))
    return {"seconds": seconds, "gigabytes": _peak(), "total": total}


def _timed(function):
    times = []
    while sum(times) < _SECONDS_OF_REPEATS:
        result = None
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return median(times), result


def _peak(whose=resource.RUSAGE_SELF):
    status = Path("/proc/self/status")
    if whose == resource.RUSAGE_SELF and status.exists():
        # On Linux the rusage figure starts from that of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(whose).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
