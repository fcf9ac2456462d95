"""How often a 5% test rejects a true hypothesis, in seeded simulations.

Run as ``python -m tests.benchmarks.inference_level``.
"""

import math

from tests.inference.level import IGNORED_BIAS, SET_MISSES_THE_SLOPE, VALID, rejection_rate


def report(name, pvalue, repeats):
    rate = rejection_rate(pvalue, repeats)
    error = math.sqrt(rate * (1 - rate) / repeats)
    print(f"{name:<50} {rate:.3f} ± {error:.3f} in {repeats:,} simulated studies", flush=True)


def main():
    for name, pvalue in VALID.items():
        report(name, pvalue, 4000)
    report("useless instrument, 95% set misses the slope", SET_MISSES_THE_SLOPE, 400)
    report("for contrast: hidden bias of 2, tested at gamma 1", IGNORED_BIAS, 4000)


if __name__ == "__main__":
    main()
