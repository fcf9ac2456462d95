"""The command's quick exit loses no output, exit handler or status."""

import subprocess
import sys

import pytest

COMMAND = """
import atexit, sys
from designkit.cli.process import run_and_leave

def command():
    atexit.register(print, "handled", end="")
    print("unflushed", end=" ")
    {ending}

run_and_leave(command)
"""
CALLER = """
import runpy, sys
sys.argv = ["designkit", "--version"]
try:
    runpy.run_module("designkit", run_name="__main__", alter_sys={alter})
except SystemExit:
    sys.exit(7)
"""


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("ending", "status"), [("pass", 0), ("sys.exit(0)", 0), ("sys.exit(3)", 3), ("1 / 0", 1)]
)
def test_output_handlers_and_status_survive(ending, status):
    ran = run(COMMAND.format(ending=ending))
    assert (ran.stdout, ran.returncode) == ("unflushed handled", status)


@pytest.mark.parametrize("alter", [False, True])
def test_a_program_that_runs_the_command_keeps_its_own_status(alter):
    ran = run(CALLER.format(alter=alter))
    assert ran.stdout.startswith("designkit ") and ran.returncode == 7


def test_parts_of_numpy_that_are_deferred_still_work():
    program = """
import sys
from designkit.cli.process import defer_unused_parts_of_numpy, tune_process
tune_process()
defer_unused_parts_of_numpy()
import numpy, scipy.special
assert "numpy.f2py.crackfortran" not in sys.modules
from numpy.testing import assert_equal
assert_equal(numpy.f2py.get_include(), numpy.f2py.get_include())
assert "numpy.f2py.crackfortran" in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_demo_refuses_a_bad_thread_count_without_a_traceback(tmp_path, monkeypatch):
    monkeypatch.setenv("DESIGNKIT_THREADS", "many")
    words = [sys.executable, "-m", "designkit", "demo", "--out", str(tmp_path)]
    ended = subprocess.run(words, capture_output=True, text=True, check=False)
    assert ended.returncode == 2
    assert "DESIGNKIT_THREADS" in ended.stderr and "Traceback" not in ended.stderr
