"""Each program on one design. Every function here runs in a process of its own."""

import resource
import shutil
import subprocess
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from designkit.core.threads import map_threads
from tests.benchmarks.claims.rows import BY_NAME, RANKS
from tests.benchmarks.harness import clock, peak_gigabytes, timed

# As in matchit.R.
_SECONDS_OF_REPEATS = 5
# Enough to load the code that only large problems use.
_WARM_UP_ROWS = 20_000
# A block of the product stays in the cache.
_BLOCK = 1024


def designkit(path, name, limit):
    warnings.simplefilter("ignore")
    data, row = pd.read_pickle(path), BY_NAME[name]
    row.run(data.head(_WARM_UP_ROWS))
    seconds, design = timed(lambda: row.run(data), _SECONDS_OF_REPEATS)
    matched = design.sets.notna()
    return {
        "seconds": seconds,
        "gigabytes": peak_gigabytes(),
        "total": design.total_distance,
        "treated": int((matched & (data.z == 1)).sum()),
        "controls": int((matched & (data.z == 0)).sum()),
        "optimal": design.certificate.proved_optimal,
    }


def matchit(path, name, limit):
    data, greedy = pd.read_pickle(path), BY_NAME[name].greedy
    columns = {"z": data.z, "score": data.score}
    if greedy.sex_and_age:
        columns |= {"age": data.age, "sex": data.sex == "M"}
    with tempfile.TemporaryDirectory() as folder:
        for column, values in columns.items():
            values.to_numpy(float).tofile(Path(folder) / column)
        script = Path(__file__).with_name("matchit.R")
        try:
            command = ["Rscript", script, folder, *map(str, vars(greedy).values())]
            subprocess.run(command, check=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return None
        output = np.fromfile(Path(folder) / "sets")
    sets, z, values = output[1:].astype(int), data.z.to_numpy() == 1, data[greedy.on].to_numpy()
    centres = np.zeros(sets.max() + 1, int)
    centres[sets[z]] = np.flatnonzero(z)
    controls = np.flatnonzero(~z & (sets > 0))
    gigabytes = peak_gigabytes(resource.RUSAGE_CHILDREN)
    return _outcome(output[0], gigabytes, values, centres[sets[controls]], controls)


def cohortmatch(path, name, limit):
    from cohortmatch import match

    warnings.simplefilter("ignore")
    data, greedy = pd.read_pickle(path), BY_NAME[name].greedy
    options = {"treatment": "z", "covariates": [greedy.on], "ratio": greedy.ratio}
    if greedy.score_caliper:
        data["chance"] = expit(data.score)
        options |= {"propensity_scores": "chance", "distance": "logit", "caliper": "auto"}
    else:
        options |= {"distance": "euclidean", "standardize": False}
    if greedy.sex_and_age:
        options |= {"exact": "sex", "covariate_calipers": {"age": 2}}
    data = data.filter(["z", "score", "chance", "age", "sex"])
    match(data.head(1000), **options)
    seconds, result = timed(lambda: match(data, **options), _SECONDS_OF_REPEATS)
    pairs = (result.pairs[side].to_numpy() for side in ("treatment_id", "control_id"))
    return _outcome(seconds, peak_gigabytes(), data[greedy.on].to_numpy(), *pairs)


def _outcome(seconds, gigabytes, values, treated, controls):
    return {
        "seconds": seconds,
        "gigabytes": gigabytes,
        "total": np.abs(values[treated] - values[controls]).sum(),
        "treated": len(np.unique(treated)),
        "controls": len(controls),
    }


def product(path, of_all_rows):
    """The seconds that BLAS takes for one float32 product of every pair, each pair once."""
    data = pd.read_pickle(path)
    z = data.z.to_numpy() == 1
    points = RANKS.coordinates(data, z).astype(np.float32)
    left, right = (points, points) if of_all_rows else (points[z], points[~z])

    def multiply(i):
        block, rows = np.empty((_BLOCK, _BLOCK), np.float32), left[i : i + _BLOCK]
        for j in range(i * of_all_rows, len(right), _BLOCK):
            columns = right[j : j + _BLOCK]
            np.matmul(rows, columns.T, out=block[: len(rows), : len(columns)])

    # On as many threads as a match has.
    with threadpool_limits(1):
        started = clock()
        map_threads(multiply, range(0, len(left), _BLOCK))
        return clock() - started


PEERS = {"MatchIt": matchit, "cohortmatch": cohortmatch}


def is_installed(peer):
    if peer == "cohortmatch":
        return find_spec(peer) is not None
    check = ["Rscript", "-e", "library(MatchIt)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )
