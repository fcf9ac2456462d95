"""Loading scikit-learn on a second core, while a command loads everything else."""

import re
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from designkit.cli.process import defer_unused_parts_of_numpy
from designkit.core.library_fork import library_in_fork

# Reading the study properly would load the rest first. A wrong guess costs only time.
_FITS_TREES = re.compile(rb"""^[^#\n]*\b(method|fit|model) *= *["'](auto|boosting)\b""", re.M)
# What the intervals and the report will need, in pieces about as long to load as a fit is to run.
_NEEDED_LATER = (
    *(f"matplotlib.{name}" for name in ("colors", "text", "image", "axes", "figure")),
    *(f"scipy.{name}" for name in ("sparse.linalg", "spatial", "optimize")),
    "jinja2",
    "designkit.report.document",
    "designkit.report.page:page_template",
)


def trees_ahead() -> AbstractContextManager[None]:
    return library_in_fork(
        "sklearn.ensemble",
        prepare=defer_unused_parts_of_numpy,
        without=["pandas", "rich"],
        meanwhile=_NEEDED_LATER,
    )


def trees_ahead_of(study: Path) -> AbstractContextManager[None]:
    """Only if the study file seems to need them."""
    with suppress(OSError, RuntimeError):
        path = study.expanduser()
        if path.is_file() and _FITS_TREES.search(path.read_bytes()):
            return trees_ahead()
    return nullcontext()
