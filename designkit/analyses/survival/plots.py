"""The curves, with their bands and the numbers at risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from designkit.core import style
from designkit.core.arrays import Floats
from designkit.core.formatting import whole
from designkit.core.phrases import capitalised

if TYPE_CHECKING:
    from designkit.analyses.survival.effect import SurvivalEffect

HEIGHT = 4.0
_LOOKS = {"treated": ("Treated", style.TREATED, "-"), "control": ("Controls", style.CONTROL, "--")}
# More steps than this cannot be told apart, and would swell a report.
_MOST_STEPS = 600
# In points below the axis: the heading of the numbers at risk, and the pitch of its rows.
_TABLE_TOP, _ROW = 42, 13


def round_times(result: SurvivalEffect) -> Floats:
    """A few round times that span the follow-up."""
    start, end = _span(result)
    is_whole = end - start >= 4
    ticks = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=is_whole).tick_values(start, end)
    margin = 1e-9 * (end - start)
    return np.array([tick for tick in ticks if start - margin <= tick <= end + margin])


def _span(result: SurvivalEffect) -> tuple[float, float]:
    follow_up = result._comparison.follow_up
    return max(float(follow_up.entry.min()), 0.0), float(follow_up.times[-1]) or 1.0


def draw_curves(result: SurvivalEffect, rising: bool, ax: Axes | None) -> Axes:
    ax, (start, end) = style.axes(ax, HEIGHT), _span(result)
    steps = result._comparison.follow_up.times
    if len(steps) > _MOST_STEPS:
        ends = [curve.times[-1] for curve in result._comparison.curves]
        steps = np.append(np.linspace(start, end, _MOST_STEPS), ends)
    table, shown = result.at(np.append(start, steps)), "risk" if rising else "survival"
    for group, (label, color, line) in _LOOKS.items():
        own = table[table["group"] == group].dropna()
        ax.step(own["time"], own[shown], line, where="post", color=color, label=label, lw=1.6)
        band = own[f"{shown}_low"], own[f"{shown}_high"]
        ax.fill_between(own["time"], *band, step="post", color=color, alpha=0.16, linewidth=0)
    ax.axvline(result.horizon, color=style.MUTED, linestyle=":", linewidth=1, label="Horizon")
    name = "Cumulative incidence of" if result.competing else "Risk of"
    ax.set_ylabel(style.literal(f"{name if rising else 'Share free of'} {result.event}"), wrap=True)
    scale = result._times.scale
    ax.set_xlabel(style.literal(capitalised(scale) if result._times.origin else scale))
    ax.set_xticks(round_times(result))
    ax.set_xlim(start, end + 0.02 * (end - start))
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, 0), min(high, 1.005))
    style.legend_above(ax)
    _write_numbers_at_risk(result, ax)
    return ax


def _write_numbers_at_risk(result: SurvivalEffect, ax: Axes) -> None:
    table = result.at(round_times(result))

    def write(text: str, time: float, row: int, color: str, *, left: float = 0) -> None:
        ax.annotate(
            text,
            (time, 0),
            (-left, -_TABLE_TOP - row * _ROW),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if left else "center",
            va="center",
            color=color,
            fontsize=9,
            annotation_clip=False,
        )

    # The names stand clear of the widest number, which may be centred on the axis.
    start, gap = ax.get_xlim()[0], 8 + 3 * len(whole(table["at_risk"].max()))
    write("At risk", start, 0, style.INK, left=gap)
    for row, (group, (label, color, _)) in enumerate(_LOOKS.items(), 1):
        write(label, start, row, color, left=gap)
        own = table[table["group"] == group]
        for time, count in zip(own["time"], own["at_risk"], strict=True):
            write(whole(count), time, row, color)
