"""Work that is shared with a fork comes out the same, whatever befalls the fork."""

import multiprocessing
import os
import sys
import threading
from functools import partial

import pytest

import designkit as dk
from designkit.core.forking import Forks, run_with_fork
from tests.report import studies

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    monkeypatch.setattr(Forks, "allowed", True)
    monkeypatch.setenv("DESIGNKIT_THREADS", "2")


@pytest.mark.parametrize(
    "mishap", [lambda: None, lambda: os._exit(1), lambda: 1 / 0, threading.Event().wait]
)
def test_every_result_arrives_in_order(mishap, capfd):
    parent, reached = os.getpid(), multiprocessing.get_context("fork").Event()

    def task(number):
        if os.getpid() != parent and number == 2:
            reached.set()
            mishap()
        return b"%d by %d" % (number, os.getpid() != parent)

    own = [lambda: b"own" * reached.wait(60)]
    done, shared = run_with_fork(own, [partial(task, number) for number in range(5)])
    assert done == [b"own"] and shared[:2] == [b"0 by 1", b"1 by 1"]
    assert [each[:1] for each in shared] == [b"0", b"1", b"2", b"3", b"4"]
    assert not multiprocessing.active_children() and not capfd.readouterr().err


def test_large_results_do_not_hold_the_fork_up():
    parent, finished = os.getpid(), multiprocessing.get_context("fork").Event()
    large = [lambda: bytes([os.getpid() != parent]) * 5_000_000] * 2
    done, shared = run_with_fork(
        [partial(finished.wait, 60)], [*large, lambda: finished.set() or b""]
    )
    assert done == [True] and shared == [b"\1" * 5_000_000] * 2 + [b""]


def test_a_failing_task_raises_here():
    with pytest.raises(ZeroDivisionError):
        run_with_fork([bytes], [bytes, lambda: 1 / 0])


def test_a_fork_that_is_refused_costs_only_time(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert run_with_fork([], [lambda: b"a", lambda: b"b"]) == ([], [b"a", b"b"])


def test_a_report_is_the_same_with_a_fork(monkeypatch):
    forked = dk.report.render_report(**studies.full())
    monkeypatch.setattr(Forks, "allowed", False)
    assert forked == dk.report.render_report(**studies.full())
