"""Time and memory against the number of units."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter


def plot_scale(results, path):
    """`results` maps names that end in ', <units>' to measurements."""
    series = {}
    for name, result in results.items():
        label, _, units = name.rpartition(", ")
        series.setdefault(label, []).append((int(units.replace(",", "")), result))
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    panels = zip(
        figure.subplots(1, 2), ("seconds", "gigabytes"), ("Seconds", "Peak GB"), strict=True
    )
    for axes, key, title in panels:
        for label, points in series.items():
            style = "o--" if "propensity" in label else "o-"
            axes.loglog([n for n, _ in points], [r[key] for _, r in points], style, label=label)
        axes.set(xlabel="Units (simulated)", ylabel=title)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_yticks([0.25, 0.5, 1, 2])
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)
