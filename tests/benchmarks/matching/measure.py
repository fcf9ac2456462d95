"""One program on one problem, in a process of its own so that its peak memory is its own."""

import resource
import time
import warnings

from tests.benchmarks.harness import alone, peak_gigabytes, timed

OURS = "designkit"


def measure(case_name, program):
    """Seconds, peak gigabytes and total distance; for ours, also the gap and verify()'s seconds."""
    return alone(_measure, case_name, program)


def _measure(case_name, program):
    from tests.benchmarks.matching.cases import CASES

    warnings.simplefilter("ignore")
    case = next(case for case in CASES if case.name == case_name)
    data = case.data()
    if program == OURS:
        case.run(data.head(5000) if len(data) > 100_000 else data)
        seconds, design = timed(lambda: case.run(data))
        result = {"seconds": seconds, "gigabytes": peak_gigabytes(), "total": design.total_distance}
        started = time.perf_counter()
        gap = design.verify().gap
        return result | {"gap": gap, "verify": time.perf_counter() - started}

    from tests.benchmarks.matching import peers

    inputs = peers.Inputs.of(case, data)
    if program in peers.R_PACKAGES:
        seconds, total = peers.run_in_r(program, inputs)
        gigabytes = peak_gigabytes(resource.RUSAGE_CHILDREN)
        return {"seconds": seconds, "gigabytes": gigabytes, "total": total}
    peers.IN_PYTHON[program](inputs)
    seconds, total = timed(lambda: peers.IN_PYTHON[program](inputs))
    return {"seconds": seconds, "gigabytes": peak_gigabytes(), "total": total}
