"""The search over two slopes against a visit to every step of the chi-square, in 20 pairs.

python -m tests.benchmarks.milestone_search
"""

import numpy as np

from tests.milestones.cohorts import paired, two_doses
from tests.milestones.oracles import every_step, pair_differences

STUDIES = 30


def main():
    excesses, shortfalls = [], []
    for seed in range(STUDIES):
        frame = two_doses(20, seed)
        analysis = paired(frame)
        region, (points, values) = analysis.confidence_set(), every_step(*pair_differences(frame))
        excesses.append(analysis.estimate().statistic - values.min())
        if region.is_bounded:
            accepted = points[values <= region.critical_value]
            exact = np.column_stack([accepted.min(axis=0), accepted.max(axis=0)])
            found = region.to_frame()[["low", "high"]].to_numpy()
            shortfalls += (np.abs(found - exact) / np.diff(exact)).ravel().tolist()
    print(f"{STUDIES} simulated studies; the least chi-square is missed by {max(excesses):.2g}")
    print(
        f"{len(shortfalls)} finite limits; error as a share of the interval's length: "
        f"median {np.median(shortfalls):.2g}, largest {max(shortfalls):.2g}, "
        f"{np.sum(np.array(shortfalls) > 1e-3)} above 0.001"
    )


if __name__ == "__main__":
    main()
