"""Run designkit beside each peer, check that the totals agree, and print ratios and memory.

    python -m tests.benchmarks.matching [WORD ...] [--skip PEER] [--plot FILE]

A word picks the cases whose group (peers, hard, scale, balance) or name holds it. Exits with 1 if
a total disagrees or a target is missed.
"""

import argparse
import sys

import designkit as dk
from tests.benchmarks.harness import verdict
from tests.benchmarks.matching.cases import CASES, GROWTH
from tests.benchmarks.matching.measure import OURS, measure
from tests.benchmarks.matching.peers import R_PACKAGES, is_installed
from tests.benchmarks.matching.plot import plot_scale


def compare(case, ours, skipped):
    """A line for each peer, and one for the target."""
    ratios = []
    for peer in case.peers:
        if peer in skipped or not is_installed(peer):
            yield f"{peer}: {'skipped' if peer in skipped else 'absent'}"
            continue
        theirs = measure(case.name, peer)
        ratios.append(theirs["seconds"] / ours["seconds"])
        memory = theirs["gigabytes"] / ours["gigabytes"]
        excess = theirs["total"] / ours["total"] - 1
        # The R packages round distances, so they may stop a little above the optimum.
        agrees = -1e-8 < excess < (1e-3 if peer in R_PACKAGES else 1e-6)
        yield (
            f"{peer}: {theirs['seconds']:.3g} s = {ratios[-1]:.1f} x ours, "
            f"{theirs['gigabytes']:.2f} GB = {memory:.1f} x ours; "
            + verdict(agrees, f"total {excess:+.1e} from ours")
        )
    if ratios:
        yield verdict(min(ratios) >= case.target, f"{case.target} x the fastest peer")
    if case.most_gigabytes:
        yield verdict(ours["gigabytes"] < case.most_gigabytes, f"under {case.most_gigabytes} GB")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--skip", action="append", default=[], metavar="PEER")
    parser.add_argument("--plot", metavar="FILE", help="draw the scale cases")
    arguments = parser.parse_args()
    results, lines = {}, []

    def say(line):
        lines.append(line)
        print(line, flush=True)

    for case in CASES:
        if arguments.words and not any(w == case.group or w in case.name for w in arguments.words):
            continue
        try:
            ours = results[case.name] = measure(case.name, OURS)
        except (FileNotFoundError, dk.InputError) as error:
            say(f"{case.name}: not run ({error})")
            continue
        say(
            f"{case.name}: {ours['seconds']:.3g} s, {ours['gigabytes']:.2f} GB, "
            f"gap {ours['gap']:.0e}, verify() {ours['verify']:.2g} s"
        )
        for line in compare(case, ours, arguments.skip):
            say(f"    {line}")
    for name, baseline, most in GROWTH:
        if name in results and baseline in results:
            ratio = results[name]["seconds"] / results[baseline]["seconds"]
            say(
                f"{name} takes {ratio:.1f} x {baseline}; "
                + verdict(ratio <= most, f"at most {most}")
            )
    if arguments.plot:
        scale = [case.name for case in CASES if case.group == "scale" and case.name in results]
        plot_scale({name: results[name] for name in scale}, arguments.plot)
    return any("MISSED" in line for line in lines)


if __name__ == "__main__":
    sys.exit(main())
