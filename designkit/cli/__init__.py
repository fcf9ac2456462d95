"""The designkit command."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from designkit.cli.head_start import trees_ahead
from designkit.cli.process import run_and_leave, tune_process, with_room_for_calls


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 if done, 2 for bad input or 3 if infeasible."""
    if arguments is None:
        tune_process()
    with_room_for_calls(_run)(sys.argv[1:] if arguments is None else arguments)


def _program() -> None:
    """`main`, where no caller could carry on afterwards."""
    run_and_leave(main)


def _run(arguments: Sequence[str]) -> None:
    try:
        from designkit.cli.terminal import terminal_session

        # The demo is sure to fit trees, so their process need not wait for the flags to be read.
        with terminal_session(), trees_ahead() if "demo" in arguments[:1] else nullcontext():
            from designkit.cli.app import build_app

            build_app(arguments)(args=arguments, prog_name="designkit")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
