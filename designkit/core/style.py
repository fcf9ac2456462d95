"""The look that every plot shares. Nothing here changes matplotlib's global settings."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes

from designkit.core.errors import InputError

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = ("o", "s", "D", "^", "v", "P", "X")
AFTER = CONTROL = PALETTE[0]
TREATED = PALETTE[1]
BEFORE = MUTED = "#7b8490"
INK = "#1c2430"
FAINT = "#e6e9ed"

WIDTH = 6.4
_LONGEST_LABEL = 32
# An SVG file that holds one of these does not open.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\ufffe\uffff]")
_LEGEND_COLUMN_INCHES = 2.0
_LEGEND_KEY_INCHES, _LETTER_INCHES = 0.5, 0.065


def require(given: Any, kind: type, plot: str, wanted: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"{plot} draws {wanted}, and was given a {type(given).__name__}.")


def axes(ax: Axes | None, height: float = 3.2) -> Axes:
    """The given Axes, or a new figure's, in the house style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    ax.set_axisbelow(True)
    return ax


def literal(text: Any) -> str:
    """A user's text as a label: `$` starts no formula, and a leading `_` hides no legend entry."""
    label = _CONTROL_CHARACTERS.sub(" ", str(text)).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def tick_label(text: Any) -> str:
    """A literal label short enough to leave room for the plot. Both ends tell names apart."""
    label, half = " ".join(str(text).split()), _LONGEST_LABEL // 2
    return literal(label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}")


def by_width(ax: Axes, arrange: Callable[[float], Any]) -> None:
    """Do what depends on the figure's width in inches. A report does it again for a phone."""
    arrange(ax.figure.bbox.width / ax.figure.dpi)
    getattr(ax.figure, "arrangements", []).append(arrange)


def legend_above(ax: Axes, columns: int = 3) -> None:
    """A legend that cannot cover the data."""
    handles, labels = ax.get_legend_handles_labels()
    letters = max(map(len, labels), default=0)
    column = max(_LEGEND_COLUMN_INCHES, _LEGEND_KEY_INCHES + _LETTER_INCHES * letters)

    @lru_cache(maxsize=1)
    def in_columns(count: int) -> None:
        ax.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=count,
            frameon=False,
            fontsize=9,
            borderaxespad=0.2,
            handletextpad=0.4,
            columnspacing=1.2,
        )

    by_width(ax, lambda inches: in_columns(max(min(columns, len(labels), int(inches / column)), 1)))
