"""The flow diagram: who was in the data, who was left out and why, and who was compared."""

from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from designkit.core import style
from designkit.core.arrays import Booleans
from designkit.core.phrases import counted
from designkit.design.design import Design
from designkit.design.methods.declaration import DesignMethod, has_sets

_LINE_INCHES = 0.17


def plot_flow(design: Design, ax: Axes | None = None) -> Axes:
    """Draw the numbers in the data, left out for each reason, and matched, for each group.

    Parameters
    ----------
    design : Design
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.pair_match(dk.datasets.simulated_cohort(), "degree", dk.Mahalanobis(["iq"]))
    >>> dk.report.plot_flow(design).texts[0].get_text().startswith("In the data")
    True
    """
    style.require(design, Design, "plot_flow", "a design")
    ax = style.axes(ax, flow_height(design))
    # The margins hold the boxes' frames, which lie outside their text.
    ax.set(xlim=(0, 1), ylim=(-0.05, 1.05))
    ax.set_axis_off()
    matched = design.labels > 0
    sets = f" in {counted(design.n_sets, 'set')}" if has_sets(design) else ""
    kept = f"{'Matched' if has_sets(design) else 'Compared'}: {matched.sum():,}{sets}"
    given, used = _once_each(design, matched | True), _once_each(design, matched).sum()
    repeats = [f"({used:,} distinct; some serve again)"] * bool(used < matched.sum())
    top = _box(ax, 0.27, 1, "top", [f"In the data: {given.sum():,}", *_by_group(design, given)])
    bottom = _box(ax, 0.27, 0, "bottom", [kept, *_by_group(design, matched), *repeats])
    arrow = {"arrowstyle": "-|>", "color": style.INK, "linewidth": 0.9, "shrinkA": 4, "shrinkB": 4}
    ax.annotate("", (0.5, 1), (0.5, 0), xycoords=bottom, textcoords=top, arrowprops=arrow)
    if not matched.all():
        side, reasons = _box(ax, 0.38, 0.5, "center", [], align="left"), _reasons(design)
        style.by_width(ax, lambda inches: side.set_text(_wrapped(reasons, inches)))
        towards = arrow | {"shrinkA": 0}
        ax.annotate("", (0, 0.5), (0.27, 0.5), xycoords=side, textcoords="data", arrowprops=towards)
    return ax


def _wrapped(lines: list[str], inches: float) -> str:
    wrapped = (fill(line, int(8.5 * inches), subsequent_indent="   ") for line in lines)
    return style.literal("\n".join(wrapped))


def flow_height(design: Design) -> float:
    beyond_two = 0 if design.arms is None else len(design.arms.cat.categories) - 2
    return (
        1.9
        + 2 * _LINE_INCHES * beyond_two
        + _LINE_INCHES * sum(1 + len(line) // 34 for line in _reasons(design))
    )


def _once_each(design: Design, rows: Booleans) -> Booleans:
    """Of these rows, one for each row of the input: on the treated side, if it is ever there."""
    places = np.flatnonzero(rows)
    if design.is_treated is not None:
        places = places[np.argsort(~design.is_treated[places], kind="stable")]
    firsts = np.unique(design.input_rows[places], return_index=True)[1]
    return np.bincount(places[firsts], minlength=len(rows)) > 0


def _by_group(design: Design, rows: Booleans) -> list[str]:
    if design.arms is not None:
        counts = design.arms[rows].value_counts(sort=False)
        return [f"{count:,} in {arm}" for arm, count in counts.items()]
    if design.treatment is None or design.is_treated is None:
        return []
    treated = int((rows & design.is_treated).sum())
    side = DesignMethod.of(design).side.group
    return [f"{treated:,} {side}", counted(int(rows.sum()) - treated, "control")]


def _reasons(design: Design) -> list[str]:
    counts = design.unmatched["reason"].value_counts(sort=False)
    total = f"Left out: {np.sum(design.labels == 0):,}"
    return [total, *(f"• {reason}: {count:,}" for reason, count in counts.items())]


def _box(
    ax: Axes, x: float, y: float, anchor: str, lines: list[str], align: str = "center"
) -> Text:
    frame = {"boxstyle": "square,pad=0.45", "facecolor": "white", "edgecolor": style.MUTED}
    text = style.literal("\n".join(lines))
    return ax.text(x, y, text, ha=align, va=anchor, fontsize=9, bbox=frame, linespacing=1.3)
