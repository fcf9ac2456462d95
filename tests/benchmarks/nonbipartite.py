"""Nonbipartite and near-far matching: beside rustworkx, on hard cases, and at 100,000 units.

    python -m tests.benchmarks.nonbipartite [peer] [hard] [scale]

Each run has a process of its own, is timed after a warm-up, and includes the distances. Every
design is verified. Exits with 1 if a total disagrees or a target is missed.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import designkit as dk
from tests.benchmarks.harness import alone, peak_gigabytes, timed, verdict

COVARIATES = [f"x{k}" for k in range(6)]
MILESTONES = [dk.Milestone("z", 0.5), dk.Milestone("w", 0)]
PEER_UNITS, HARD_UNITS, SCALE_UNITS = 1_000, 10_000, 100_000
MAIN_CASES = ["plain", "across", "n_pairs"]


def simulate(n):
    """Six normal covariates, two doses (z goes with x0), and columns for the hard cases."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 6)), columns=COVARIATES)
    skewed = 1.5 * data.x0 + rng.normal(size=n)
    return data.assign(
        z=0.5 * data.x0 + rng.normal(size=n),
        w=rng.normal(size=n),
        half=skewed > skewed.median(),
        site=rng.integers(n // 4, size=n),
        region=rng.integers(100, size=n),
        **{f"level{k}": rng.integers(4, size=n) for k in range(3)},
    )


def cases(n):
    """The columns of the distance, and the options."""
    return {
        "plain": (COVARIATES, {}),
        "across": (COVARIATES, {"across": MILESTONES}),
        "n_pairs": (COVARIATES, {"n_pairs": n // 4}),
        "one covariate": (["x0"], {}),
        "64 distinct rows": (["level0", "level1", "level2"], {}),
        "strata of about 4": (COVARIATES, {"exact": "site"}),
        "n_pairs over those strata": (COVARIATES, {"exact": "site", "n_pairs": n // 4}),
        "near-exact on 100 levels": (COVARIATES, {"near_exact": "region"}),
        "tight caliper": (COVARIATES, {"calipers": [dk.Caliper("z", 0.01)], "unmatched": "drop"}),
        "two cells, poor overlap": (COVARIATES, {"across": "half"}),
        "the same on two covariates": (["x0", "x1"], {"across": "half"}),
        "the same on one covariate": (["x0"], {"across": "half"}),
        "near-far": (COVARIATES, {"instrument": "z", "separation": 1.5, "n_pairs": n // 3}),
    }


def run_designkit(name, n):
    def match(data):
        columns, options = cases(len(data))[name]
        function = dk.near_far_match if "instrument" in options else dk.nonbipartite_match
        return function(data, distance=dk.Euclidean(columns), **options)

    match(simulate(PEER_UNITS)).verify()
    data = simulate(n)
    seconds, design = timed(lambda: match(data))
    started = time.perf_counter()
    gap = design.verify().gap
    checked = {"gap": gap, "verify": time.perf_counter() - started, "total": design.total_distance}
    return {"seconds": seconds, "gigabytes": peak_gigabytes()} | checked


def run_rustworkx(name, n):
    """The dense graph: no edge within a cell, and a sink for each unit to be left out."""
    import rustworkx

    data, (columns, options) = simulate(n), cases(n)[name]
    started = time.perf_counter()
    sinks = n - 2 * options.get("n_pairs", n // 2)
    costs = np.pad(cdist(data[columns], data[columns]), (0, sinks))
    allowed = ~np.eye(n + sinks, dtype=bool)
    allowed[n:, n:] = False
    if "across" in options:
        cells = sum(2**k * (data[m.dose] >= m.at).to_numpy() for k, m in enumerate(MILESTONES))
        allowed[:n, :n] = cells[:, None] != cells
    graph = rustworkx.PyGraph.from_adjacency_matrix(allowed * (costs.max() + 1 - costs))
    pairs = rustworkx.max_weight_matching(graph, True, lambda weight: int(1e9 * weight))
    total = sum(costs[pair] for pair in pairs)
    return {"seconds": time.perf_counter() - started, "gigabytes": peak_gigabytes(), "total": total}


def describe(name, n, ours):
    return (
        f"{name}, {n:,} units: {ours['seconds']:.3g} s, {ours['gigabytes']:.2f} GB, "
        f"gap {ours['gap']:.0e}, verify() {ours['verify']:.2g} s"
    )


def peer():
    for name in MAIN_CASES:
        ours, theirs = (alone(run, name, PEER_UNITS) for run in (run_designkit, run_rustworkx))
        ratio, excess = theirs["seconds"] / ours["seconds"], theirs["total"] / ours["total"] - 1
        yield describe(name, PEER_UNITS, ours)
        yield (
            f"    rustworkx: {theirs['seconds']:.3g} s = {ratio:.0f} x ours, "
            f"{theirs['gigabytes'] / ours['gigabytes']:.1f} x our memory; "
            f"{verdict(abs(excess) < 1e-6, f'total {excess:+.0e} from ours')}; "
            f"{verdict(ratio >= 50, '50 x')}"
        )


def hard():
    plain = None
    for name in cases(HARD_UNITS):
        ours = alone(run_designkit, name, HARD_UNITS)
        plain = plain or ours["seconds"]
        yield f"{describe(name, HARD_UNITS, ours)}; {ours['seconds'] / plain:.1f} x plain"


def scale():
    for name in MAIN_CASES:
        ours = alone(run_designkit, name, SCALE_UNITS)
        yield f"{describe(name, SCALE_UNITS, ours)}; {verdict(ours['gigabytes'] < 1, 'under 1 GB')}"


def main(words):
    groups, missed = {"peer": peer, "hard": hard, "scale": scale}, False
    if not set(words) <= set(groups):
        return __doc__
    for word in words or groups:
        for line in groups[word]():
            print(line, flush=True)
            missed |= "MISSED" in line
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
