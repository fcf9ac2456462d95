"""The plot of an analysis's outcome differences."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from designkit._arrays import Floats
from designkit.design.balance_text import number
from designkit.inference.analysis import Analysis
from designkit.inference.milestones import MilestoneAnalysis
from designkit.report import style


def plot_differences(analysis: Analysis, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the sets' treated-minus-control differences in the outcome.

    The differences are not adjusted for covariates. For two unmatched groups, which make only one
    difference, each group's outcomes are drawn instead.

    Parameters
    ----------
    analysis : Analysis
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.pair_match(dk.datasets.simulated_cohort(), "degree", dk.Mahalanobis(["iq"]))
    >>> dk.report.plot_differences(dk.analyze(design, "log_wage")).get_xlabel()
    'Difference in log_wage, treated − control'
    """
    style.require(analysis, Analysis, "plot_differences", "the result of analyze")
    ax = style.axes(ax, 2.8)
    outcome = style.tick_label(analysis.outcome)
    if analysis.scale == "log ratio":
        outcome = f"log({outcome})"
    if analysis.design.kind == "groups":
        return _draw_outcomes(analysis, ax, outcome)
    sides = "high − low" if analysis.design.kind == "near_far" else "treated − control"
    ax.set(xlabel=f"Difference in {outcome}, {sides}", ylabel="Sets")
    return _draw_differences(analysis.differences.to_numpy(), ax)


def plot_milestone_differences(analysis: MilestoneAnalysis, dose: str, ax: Axes | None) -> Axes:
    """The same for the comparisons that cross a milestone of one dose."""
    comparisons = analysis._comparisons
    directions = comparisons.directions[:, analysis.doses.index(dose)]
    ax = style.axes(ax, 2.8)
    outcome = style.tick_label(analysis.outcome)
    ax.set(xlabel=f"Difference in {outcome}, high − low", ylabel="Comparisons")
    return _draw_differences(
        (comparisons.outcome.values * np.sign(directions))[directions != 0], ax
    )


def _draw_differences(differences: Floats, ax: Axes) -> Axes:
    counts, edges = np.histogram(differences, _edges(differences))
    ax.bar(edges[:-1], counts, np.diff(edges), align="edge", color=style.AFTER, alpha=0.7, ec="w")
    ax.axvline(0, color=style.MUTED, linewidth=0.8)
    median = float(np.median(differences))
    ax.axvline(median, color=style.TREATED, linestyle="--", label=f"Median, {number(median)}")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if (differences == np.round(differences)).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    style.legend_above(ax)
    return ax


def _draw_outcomes(analysis: Analysis, ax: Axes, outcome: str) -> Axes:
    values, treated = analysis._pipeline.outcome.values, analysis._pipeline.sample.layout.treated
    edges = _edges(values)
    groups = (("Treated", treated, style.TREATED), ("Controls", ~treated, style.CONTROL))
    for name, members, color in groups:
        shares = np.histogram(values[members], edges)[0] / members.sum()
        ax.stairs(shares, edges, fill=True, color=color, alpha=0.5, label=name)
    ax.set(xlabel=outcome, ylabel="Share of the group")
    style.legend_above(ax)
    return ax


def _edges(values: Floats) -> Floats:
    """Whole numbers in a short range get a bar each, centred on them."""
    low, high = values.min(), values.max()
    if high - low <= 40 and (values == np.round(values)).all():
        return np.arange(low - 0.5, high + 1)
    return np.histogram_bin_edges(values, int(np.clip(1.5 * np.sqrt(len(values)), 5, 50)))
