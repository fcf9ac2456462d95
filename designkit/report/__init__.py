"""The HTML report, its plots, and tables for a paper. Matplotlib loads on first use."""

from importlib import import_module
from typing import Any

_HOMES = {
    "render_report": "document",
    "write_report": "document",
    "Reported": "findings",
    "export_table": "export",
    "format_table": "export",
    "plot_love": "balance_plots",
    "plot_designs": "balance_plots",
    "plot_overlap": "design_plots",
    "plot_distributions": "design_plots",
    "plot_structure": "design_plots",
    "plot_differences": "outcome_plots",
    "plot_sensitivity": "sensitivity_plots",
    "plot_intervals": "sensitivity_plots",
    "plot_amplification": "sensitivity_plots",
    "plot_power": "planning_plots",
    "plot_design_sensitivity": "planning_plots",
    "plot_estimates": "estimator_plots",
    "plot_confidence_regions": "estimator_plots",
    "plot_dose_agreement": "milestone_plots",
    "plot_best_controls": "milestone_plots",
    "plot_matched_differences": "milestone_plots",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
