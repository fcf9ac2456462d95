"""The options of a match, crossed two at a time at two sizes, to find cliffs."""

import warnings
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from numba.core.event import install_recorder

import designkit as dk
from tests.benchmarks.claims.cohort import stored
from tests.benchmarks.claims.rows import AGE, CALIPER, RANKS, SCORE
from tests.benchmarks.harness import alone_within, timed, verdict

# Where the distance has few dimensions, ten times the rows may take so many times as long.
MOST_GROWTH = 20
# For starting a process and warming up.
_GRACE_SECONDS = 5
# The sizes take turns, since a machine's speed drifts, and a first run must also load code.
# Each is timed for at least so many seconds in all.
_TURNS, _SECONDS = 3, 1

# Each option's settings; those of one option are not crossed. The default distance is the score.
OPTIONS = {
    "distance": {
        "four-covariates": {
            "distance": dk.Mahalanobis(["age", "bmi", "cost", "visits"], rank=True)
        },
        "all-covariates": {"distance": RANKS},
    },
    "ratio": {
        "1:2": {"controls": 2},
        "up-to-4": {"max_controls": 4, "max_treated": 1},
        "restricted-full": {"max_controls": 5, "max_treated": 2},
    },
    "score caliper": {
        "caliper": {"calipers": [CALIPER]},
        "soft-caliper": {"calipers": [dk.Caliper(SCORE, 0.2, units="sd", penalty=10)]},
    },
    "age caliper": {"age-caliper": {"calipers": [AGE]}},
    "exact": {"exact": {"exact": ["sex", "year"]}},
    "near-exact": {"near-exact": {"near_exact": "race"}},
    "fine balance": {"fine-balance": {"fine_balance": "site"}},
    "subset": {"subset": {"n_pairs": 0.8}},
}
_SETTINGS = {name: setting for option in OPTIONS.values() for name, setting in option.items()}
_NOT_OFFERED = [
    {"subset", "1:2"},
    {"subset", "up-to-4"},
    {"subset", "fine-balance"},
    {"up-to-4", "fine-balance"},
    {"restricted-full", "subset"},
    {"restricted-full", "fine-balance"},
]


def crossings():
    yield from ((name,) for name in _SETTINGS)
    for first, second in combinations(OPTIONS.values(), 2):
        yield from ((a, b) for a in first for b in second if {a, b} not in _NOT_OFFERED)


def match(data, names):
    options = {"distance": SCORE, "calipers": [], "unmatched": "drop"}
    for setting in (_SETTINGS[name] for name in names):
        options |= setting | {"calipers": options["calipers"] + setting.get("calipers", [])}
    if "n_pairs" in options:
        options["n_pairs"] = int(options["n_pairs"] * data.z.sum())
    return (dk.full_match if "max_controls" in options else dk.pair_match)(data, "z", **options)


def _seconds(paths, names):
    """The seconds of each turn at each size, and whether each size's design is proved optimal."""
    warnings.simplefilter("ignore")
    small, large = map(pd.read_pickle, paths)
    # With few treated, so that the warm-up needs no integer program.
    match(pd.concat([small[small.z == 1].head(100), small[small.z == 0].head(2000)]), names)
    count, turns = 1 if "all-covariates" in names else _TURNS, []
    while len(turns) < count:
        with install_recorder("numba:compile") as compiled:
            runs = [timed(partial(match, data, names), _SECONDS / count) for data in (small, large)]
        if not compiled.buffer:
            turns.append([seconds for seconds, _ in runs])
    return np.array(turns), [design.certificate.proved_optimal for _, design in runs]


def run_grid(folder, rows, words, limit):
    """A Markdown table of the crossings that have all the `words`."""
    sizes = rows // 10, rows
    yield f"| Options | {sizes[0]:,} rows | {sizes[1]:,} rows | Growth |\n| --- | --- | --- | --- |"
    for names in crossings():
        if not set(words) <= set(names):
            continue
        paths = [stored(folder, size) for size in sizes]
        if result := alone_within(limit + _GRACE_SECONDS, _seconds, paths, names):
            turns, proved = result
            cells = [
                f"{seconds:.2g} s" + ", not proved optimal" * (not is_proved)
                for seconds, is_proved in zip(np.median(turns, axis=0), proved, strict=True)
            ]
            growth = np.median(turns[:, 1] / turns[:, 0])
            cells.append(f"{growth:.0f} ×")
            if "all-covariates" not in names:
                cells[2] = verdict(growth <= MOST_GROWTH, cells[2])
        else:
            cells = ["", f"over {limit:g} s in all", verdict(False, "in time")]
        yield f"| {' | '.join([' + '.join(names), *cells])} |"
