"""The HTML report, its plots, and tables for a paper. Matplotlib loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from designkit.report.balance_plots import plot_designs, plot_love
    from designkit.report.design_plots import plot_distributions, plot_overlap, plot_structure
    from designkit.report.document import render_report, write_report
    from designkit.report.export import export_table, format_table
    from designkit.report.findings import Reported
    from designkit.report.outcome_plots import plot_differences
    from designkit.report.sensitivity_plots import (
        plot_amplification,
        plot_intervals,
        plot_sensitivity,
    )

_MODULES = {
    "balance_plots": ("plot_designs", "plot_love"),
    "design_plots": ("plot_distributions", "plot_overlap", "plot_structure"),
    "document": ("render_report", "write_report"),
    "export": ("export_table", "format_table"),
    "findings": ("Reported",),
    "outcome_plots": ("plot_differences",),
    "sensitivity_plots": ("plot_amplification", "plot_intervals", "plot_sensitivity"),
}
__all__ = [
    "Reported",
    "export_table",
    "format_table",
    "plot_amplification",
    "plot_designs",
    "plot_differences",
    "plot_distributions",
    "plot_intervals",
    "plot_love",
    "plot_overlap",
    "plot_sensitivity",
    "plot_structure",
    "render_report",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
