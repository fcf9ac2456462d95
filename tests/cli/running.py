"""Run a command in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from designkit.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def command(line, *more, status=0):
    """Run the words of `line`, then `more` as they are, and check the exit status."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([*line.split(), *map(str, more)])
        except SystemExit as exit:
            ran = Ran(exit.code or 0, out.getvalue(), err.getvalue())
    assert ran.status == status, ran.err
    return ran


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def run_study(text, flags="", status=0):
    """Write and run study.toml in the current folder; return results.json, or the error."""
    Path("study.toml").write_text(text, encoding="utf-8")
    ran = command(f"run study.toml {flags}", status=status)
    return ran.err if status else strict_json(Path("study-results/results.json").read_text())
