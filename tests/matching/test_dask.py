import os
from itertools import count

import pytest

import designkit as dk
from tests.matching.helpers import X

distributed = pytest.importorskip("distributed")


def die_once(marker, function, job):
    """Kill the worker in the middle of a job, the first time that job is tried."""
    answer = function(job)
    if not marker.exists():
        marker.touch()
        os._exit(1)
    return answer


class Unlucky:
    def __init__(self, executor, marker):
        self.executor, self.marker, self.submitted = executor, marker, count()

    def submit(self, function, job):
        if next(self.submitted) == 2:
            return self.executor.submit(die_once, self.marker, function, job)
        return self.executor.submit(function, job)


def test_a_cluster_gives_the_serial_sets_even_if_a_worker_dies(cohort, tmp_path):
    data = cohort(7000, 17_000).round(1).assign(cell=lambda d: d.index % 12)
    options = {"exact": "cell", "max_controls": 5}
    serial = dk.full_match(data, "z", dk.Mahalanobis(X), **options)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        executor = Unlucky(client.get_executor(), tmp_path / "died")
        design = dk.full_match(data, "z", dk.Mahalanobis(X), executor=executor, **options)
    assert executor.marker.exists()
    assert design.sets.equals(serial.sets)
