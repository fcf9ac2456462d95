"""`python -m designkit`."""

import sys

from designkit.cli import _program, main

if __name__ == "__main__":
    # Otherwise another program may be running this file, and have more to do afterwards.
    if sys.orig_argv[1:3] == ["-m", "designkit"]:
        _program()
    else:
        main()
