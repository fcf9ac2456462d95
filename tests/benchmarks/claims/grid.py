"""The options of a match, crossed two at a time at two sizes, to find cliffs."""

import warnings
from itertools import combinations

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
# A first run loads code and takes fresh memory, so at either size growth is judged on a median.
_SECONDS_OF_REPEATS, _RUNS = 1, 3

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


def _seconds(path, names):
    warnings.simplefilter("ignore")
    data = pd.read_pickle(path)
    # With few treated, so that the warm-up needs no integer program.
    match(pd.concat([data[data.z == 1].head(100), data[data.z == 0].head(2000)]), names)
    runs = 1 if "all-covariates" in names else _RUNS
    with install_recorder("numba:compile") as compiled:
        seconds, design = timed(lambda: match(data, names), _SECONDS_OF_REPEATS, runs)
    if compiled.buffer:
        seconds, design = timed(lambda: match(data, names), _SECONDS_OF_REPEATS, runs)
    return seconds, design.certificate.proved_optimal


def run_grid(folder, rows, words, limit):
    """A Markdown table of the crossings that have all the `words`."""
    sizes = rows // 10, rows
    yield f"| Options | {sizes[0]:,} rows | {sizes[1]:,} rows | Growth |\n| --- | --- | --- | --- |"
    for names in crossings():
        if not set(words) <= set(names):
            continue
        times, cells = [], [f"over {limit:g} s", "not run", verdict(False, "in time")]
        for place, size in enumerate(sizes):
            result = alone_within(limit + _GRACE_SECONDS, _seconds, stored(folder, size), names)
            if result is None:
                cells[place] = f"over {limit:g} s"
                break
            times.append(result[0])
            cells[place] = f"{result[0]:.2g} s" + ", not proved optimal" * (not result[1])
        else:
            growth = times[1] / times[0]
            cells[2] = f"{growth:.0f} ×"
            if "all-covariates" not in names:
                cells[2] = verdict(growth <= MOST_GROWTH, cells[2])
        yield f"| {' | '.join([' + '.join(names), *cells])} |"
