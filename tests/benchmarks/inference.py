"""The cost of a 20-gamma sensitivity table, in CPU time, on simulated data.

Run as ``python -m tests.benchmarks.inference``.
"""

import math
import time
import tracemalloc

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

import designkit as dk

GAMMAS = np.linspace(1, 3, 20)
MOST_CALLS = 500


def seconds(work, repeats=1):
    started = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - started) / repeats


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def table(design, gammas=GAMMAS):
    return dk.analyze(design, "y").sensitivity(gammas, alternative="two-sided")


def pairs_against_wilcoxon(label, differences):
    design = dk.Design.from_differences(pd.DataFrame({"y": differences}))
    table(design, [2])
    wilcoxon(differences)
    peer, ours = seconds(lambda: wilcoxon(differences), 20), seconds(lambda: table(design))
    memory = peak_bytes(lambda: table(design, [2])) / peak_bytes(lambda: wilcoxon(differences))
    print(
        f"  {label:<11} {ours:5.2f} s = {ours / peer:4.0f} calls of scipy.stats.wilcoxon "
        f"({1000 * peer:.1f} ms each), with {memory:.1f} times its peak memory"
    )
    return ours / peer


def full_match(units, random):
    """Sets of 2 to 5 units, half with one treated unit and half with one control."""
    sizes = np.resize([2, 3, 4, 5, 3, 3], units * 3 // 10)
    sets = np.repeat(np.arange(len(sizes)), sizes)
    treated = (np.diff(sets, prepend=-1) > 0) ^ (random.random(len(sizes)) < 0.5)[sets]
    outcome = random.normal(size=len(sizes))[sets] + 0.5 * treated + random.normal(size=len(sets))
    return dk.Design.from_sets(pd.DataFrame({"set": sets, "z": treated, "y": outcome}), "set", "z")


def growth_in_sets(random):
    table(full_match(1_000, random), [1, 2])
    first = None
    for units in (10_000, 100_000, 1_000_000):
        design = full_match(units, random)
        taken = seconds(lambda design=design: table(design))
        rate = taken / (units * math.log(units))
        first = first or rate
        print(f"  {units:>9,} units {taken:6.2f} s; per n log n, {rate / first:.2f} of the first")


def main():
    random = np.random.default_rng(0)
    differences = random.normal(0.5, 1, 100_000)
    print("20 gammas, with estimates and two-sided intervals, on 100,000 simulated pairs")
    calls = max(
        pairs_against_wilcoxon("continuous", differences),
        pairs_against_wilcoxon("integers", np.rint(3 * differences)),
    )
    print(f"  target of {MOST_CALLS} calls: {'met' if calls <= MOST_CALLS else 'MISSED'}")
    print("The same table on simulated full matches")
    growth_in_sets(random)


if __name__ == "__main__":
    main()
