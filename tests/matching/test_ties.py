"""Ties go by seed and id: never by position, thread count or executor."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import designkit as dk
from tests.matching.helpers import X, partition


@pytest.mark.parametrize(
    "distance",
    [dk.Euclidean("same"), dk.Euclidean(["same", "flat"]), dk.Precomputed(np.ones((300, 3000)))],
    ids=str,
)
def test_tied_controls_are_not_taken_from_the_top(distance):
    data = pd.DataFrame({"z": np.arange(3300) < 300}).assign(
        same=lambda d: d.z * 1, flat=lambda d: d.z * 2
    )
    designs = [dk.pair_match(data, "z", distance, seed=seed) for seed in (0, 0, 1)]
    used = np.flatnonzero(designs[0].sets.notna()[300:])
    assert abs(used.mean() - 1500) < 4 * 866 / np.sqrt(300)
    assert designs[0].sets.equals(designs[1].sets)
    assert not designs[0].sets.equals(designs[2].sets)


@pytest.mark.parametrize(
    ("columns", "exact"), [(["x"], ()), (["x", "cell"], ()), (["x"], ["cell"])], ids=str
)
def test_equally_near_controls_are_chosen_from_either_side(columns, exact):
    cell = np.arange(1200) // 3
    data = pd.DataFrame({"cell": cell, "z": [0, 1, 0] * 400, "x": 10 * cell + [-1, 0, 1] * 400})
    design = dk.pair_match(data, "z", dk.Euclidean(columns), exact=exact)
    assert abs(design.sets[::3].notna().sum() - 200) < 4 * 10


@pytest.mark.parametrize("match", [dk.full_match, dk.pair_match])
@pytest.mark.parametrize("kind", [dk.Mahalanobis, dk.Propensity])
def test_with_an_id_the_order_of_rows_changes_nothing(cohort, match, kind):
    data = cohort(200, 500).round().rename_axis("name").reset_index()
    data.loc[::13, "x0"] = np.nan
    shuffled = data.sample(frac=1, random_state=1).reset_index(drop=True)
    first, second = (match(d, "z", kind([*X, "site"]), id="name") for d in (data, shuffled))
    assert partition(first, data.name) == partition(second, shuffled.name)


def test_results_align_by_position_whatever_the_index(cohort):
    data = cohort().round()
    expected = dk.full_match(data, "z", dk.Mahalanobis(X))
    odd = data.set_axis(np.random.default_rng(0).integers(0, 50, len(data)) * 7)
    design = dk.full_match(odd, "z", dk.Mahalanobis(X))
    assert design.sets.index.equals(odd.index)
    assert design.to_frame().reset_index(drop=True).equals(expected.to_frame())


@pytest.mark.parametrize("size", [20, 400])
def test_a_stratum_gets_the_same_sets_alone(cohort, size):
    data = cohort(size, 3 * size).round(1 if size > 20 else 0)
    options = {"exact": "site", "max_controls": 6, "max_treated": 2, "unmatched": "drop"}
    together = partition(dk.full_match(data, "z", dk.Euclidean(X), **options))
    alone = [
        dk.full_match(part, "z", dk.Euclidean(X), **options) for _, part in data.groupby("site")
    ]
    assert together == set().union(*map(partition, alone))


def test_the_thread_count_changes_nothing(cohort, monkeypatch):
    data, results = cohort(2000, 4000, dimensions=4).round(1), []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("DESIGNKIT_THREADS", threads)
        results.append(dk.full_match(data, "z", dk.Euclidean([*X, "x3"]), max_controls=4).sets)
    assert results[0].equals(results[1])
    assert results[0].equals(results[2])


class Recording(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(2)
        self.jobs = []

    def submit(self, function, job):
        self.jobs.append(job)
        return super().submit(function, job)


def test_each_worker_gets_only_its_rows(cohort):
    data = cohort(1500, 4500).assign(cell=lambda d: d.index % 30)
    distance = dk.Precomputed(cdist(data.loc[data.z == 1, X], data.loc[data.z == 0, X]))
    with Recording() as executor:
        design = dk.pair_match(data, "z", distance, exact="cell", executor=executor)
    problems = [problem for job in executor.jobs for problem in job]
    assert 1 < len(executor.jobs) < 30
    assert sum(len(p.left) + len(p.right) for p in problems) == len(data)
    assert all(p.costs.matrix.shape == (len(p.left), len(p.right)) for p in problems)
    assert design.sets.equals(dk.pair_match(data, "z", distance, exact="cell").sets)


def test_processes_give_the_serial_sets(cohort):
    data = cohort(3000, 7000).round(1)
    serial = dk.full_match(data, "z", dk.Mahalanobis(X), exact="site")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        design = dk.full_match(data, "z", dk.Mahalanobis(X), exact="site", executor=executor)
    assert design.sets.equals(serial.sets)
    assert design.verify().gap < 1e-6


@pytest.mark.parametrize("scale", [1e-6, 1e-11])
def test_tiny_distances_among_thousands_of_exact_twins_are_not_taken_for_ties(scale):
    rng, treated = np.random.default_rng(0), np.arange(600) % 3 == 0
    twins = 10 * rng.normal(size=(5000, 2))
    cluster = scale * (rng.normal(size=(600, 2)) + treated[:, None])
    data = pd.DataFrame(np.r_[twins, twins, cluster], columns=["a", "b"])
    data["z"] = np.r_[np.arange(10_000) < 5000, treated]
    distances = cdist(cluster[treated], cluster[~treated])
    best = distances[linear_sum_assignment(distances)].sum()
    design = dk.pair_match(data, "z", dk.Euclidean(["a", "b"]))
    assert design.total_distance == pytest.approx(best, rel=1e-9, abs=0)
