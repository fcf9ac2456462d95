"""Calls to a library in a fork come out the same, whatever befalls the fork."""

import multiprocessing
import os
import subprocess
import sys
import warnings

import pytest

from designkit.cli.head_start import trees_ahead_of
from designkit.core.forking import Forks
from designkit.core.library_fork import call_library, library_in_fork

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

STUDY = """
import designkit as dk
from designkit.cli.head_start import trees_ahead
from designkit.core.forking import Forks
import sys

Forks.allowed = sys.argv[1] == "fork"
with trees_ahead():
    study = dk.run_study(dk.datasets.simulated_cohort(600), "degree", "log_wage", ["iq", "region"])
print("sklearn" in sys.modules, study.design.scores.tolist(), study.to_frame().to_csv())
"""


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    monkeypatch.setattr(Forks, "allowed", True)
    monkeypatch.setenv("DESIGNKIT_THREADS", "2")


def die_unless(process):
    return process if os.getpid() == process else os._exit(1)


def test_only_the_fork_is_prepared():
    with library_in_fork("json", prepare=lambda: os.chdir("/")):
        assert call_library(os.getcwd) == "/" != os.getcwd()


def test_calls_go_to_one_fork_which_ends_with_the_block():
    with library_in_fork("json"):
        assert call_library(os.getpid) == call_library(os.getpid) != os.getpid()
    assert not multiprocessing.active_children() and call_library(os.getpid) == os.getpid()


def test_errors_and_warnings_are_raised_here(capfd):
    with library_in_fork("json"), pytest.raises(ValueError, match="invalid literal"):
        call_library(int, "x")
    with library_in_fork("json"), pytest.warns(UserWarning, match="take care"):
        call_library(warnings.warn, "take care")
    assert not capfd.readouterr().err


@pytest.mark.parametrize("module", ["json", "no_such_library"])
def test_a_fork_that_dies_costs_only_time(module, capfd):
    with library_in_fork(module):
        assert call_library(die_unless, os.getpid()) == call_library(os.getpid) == os.getpid()
    assert not capfd.readouterr().err


def test_a_study_is_the_same_with_its_trees_fitted_in_a_fork():
    forked, alone = (
        subprocess.check_output([sys.executable, "-c", STUDY, how], text=True).split(" ", 1)
        for how in ("fork", "alone")
    )
    assert (forked[0], alone[0]) == ("False", "True") and forked[1] == alone[1]


@pytest.mark.parametrize(
    ("text", "forks"),
    [
        ('[design]\nmethod = "auto"  # or full', True),
        ("distance = { model = 'boosting' }", True),
        ('method = "full"  # method = "auto"\nstatistic = "auto"', False),
        (None, False),
    ],
)
def test_only_a_study_that_fits_trees_starts_a_fork(text, forks, tmp_path):
    if text:
        (tmp_path / "study.toml").write_text(text)
    with trees_ahead_of(tmp_path / "study.toml"):
        assert bool(multiprocessing.active_children()) == forks


def is_loaded(module):
    return module in sys.modules


def test_waiting_for_an_answer_loads_what_is_needed_later(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text(
        "import time\ntime.sleep(0.5)\ntry:\n    import extra\nexcept ImportError:\n    pass"
    )
    for name in ("extra", "needed_later"):
        (tmp_path / f"{name}.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "prepared.py").write_text("calls = []\ndef prepare(): calls.append(1)")
    later = ["needed_later", "prepared:prepare"]
    with library_in_fork("slow_library", without=["extra"], meanwhile=later):
        assert call_library(is_loaded, "slow_library") and not call_library(is_loaded, "extra")
    assert sys.modules.pop("needed_later")
    assert sys.modules.pop("prepared").calls == [1]
