"""Whole commands, from a new process to a written report, beside those of the first release.

    git worktree add ../first 4481d74
    python -m tests.benchmarks.commands ../first

Both run in this environment. The data are the simulated claims cohort, at 200,000 rows.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.harness import verdict
from tests.claims import claims, covariates

REPEATS = 5
# Each command, and the share of the first release's time that it may take.
COMMANDS = {"run study.toml --rematch": 0.25, "demo": 0.5}
STUDY = """
version = 1
[data]
file = "claims.csv"
[design]
treatment = "z"
distance = "propensity"
covariates = {covariates}
[[analysis]]
outcome = "y"
"""


def seconds(checkout, command, folder):
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    words, started = [sys.executable, "-m", "designkit", *command.split()], time.perf_counter()
    subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def least_seconds(checkouts, command, folder):
    """The checkouts take turns, so that a slow spell of the machine falls on each of them."""
    turns = [[seconds(each, command, folder) for each in checkouts] for _ in range(REPEATS + 1)]
    # The first turn may have had to compile.
    return map(min, zip(*turns[1:], strict=True))


def main(first):
    print("| Command | Now | First release | Ratio | Target |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        data = claims(200_000)
        data.to_csv(Path(folder, "claims.csv"), index=False)
        Path(folder, "study.toml").write_text(STUDY.format(covariates=json.dumps(covariates(data))))
        for command, target in COMMANDS.items():
            now, before = least_seconds([Path(__file__).parents[2], Path(first)], command, folder)
            met = verdict(now / before <= target, target)
            print(f"| {command} | {now:.1f} s | {before:.1f} s | {now / before:.2f} | {met} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
