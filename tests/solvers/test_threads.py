"""Work shared among threads, one call inside another."""

import threading
import time

import pytest

import designkit as dk
from designkit.core.threads import map_threads, stop_if_abandoned
from designkit.design.bipartite import subproblems
from tests.claims import claims


def test_nested_calls_keep_their_order_and_the_limit(monkeypatch):
    monkeypatch.setenv("DESIGNKIT_THREADS", "3")
    before, counts = threading.active_count(), []

    def inner(item):
        time.sleep(0.001)
        counts.append(threading.active_count() - before)
        return item

    found = map_threads(lambda k: map_threads(inner, range(k)), range(8))
    assert found == [list(range(k)) for k in range(8)]
    assert 0 < max(counts) <= 2


def test_ctrl_c_ends_a_helper_in_the_middle_of_its_task(monkeypatch):
    monkeypatch.setenv("DESIGNKIT_THREADS", "2")
    started, finished = threading.Event(), []

    def task(item):
        if threading.current_thread() is threading.main_thread():
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        for _ in range(3000):
            time.sleep(0.01)
            stop_if_abandoned()
        finished.append(item)

    with pytest.raises(KeyboardInterrupt):
        map_threads(task, range(2))
    assert started.is_set()
    assert not finished


def test_strata_on_threads_give_the_same_sets(monkeypatch):
    data, distance = claims(3000), dk.Mahalanobis(["age", "bmi"])
    alone = dk.pair_match(data, "z", distance, exact="sex")
    monkeypatch.setenv("DESIGNKIT_THREADS", "2")
    monkeypatch.setattr("designkit.design.batches._UNITS_PER_BATCH", 100)
    monkeypatch.setattr(subproblems, "_THREADED_UNITS", 100)
    assert dk.pair_match(data, "z", distance, exact="sex").sets.equals(alone.sets)
