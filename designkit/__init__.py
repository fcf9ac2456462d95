"""Certified optimal matching, randomization inference and sensitivity analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from designkit.errors import (
    DesignkitError,
    DesignkitWarning,
    InfeasibleError,
    InputError,
    VerificationError,
)

__version__ = "0.1.0"

# Each name is imported on first use, which keeps `import designkit` and `--help` quick.
_HOMES = {
    "read_table": "tables.read",
    "Caliper": "distances.caliper",
    "Euclidean": "distances.euclidean",
    "Mahalanobis": "distances.mahalanobis",
    "Precomputed": "distances.precomputed",
    "Propensity": "distances.propensity",
    "Design": "design.design",
    "Milestone": "design.milestone",
    "compare_designs": "design.comparison",
    "full_match": "design.full",
    "near_far_match": "design.near_far",
    "nonbipartite_match": "design.nonbipartite",
    "pair_match": "design.pair",
    "amplify": "inference",
    "analyze": "inference",
    "analyze_milestones": "inference.milestones",
    "design_sensitivity": "inference.planning",
    "sensitivity_power": "inference.planning",
    "compare_estimators": "report.estimators",
    "corrected_iv": "measurement",
    "maximal_t_test": "measurement",
    "misclassified_effect": "measurement",
    "slope_bounds": "measurement",
}
_SUBPACKAGES = ("datasets", "measurement", "report")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"designkit.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'designkit' has no attribute {name!r}")
    value = getattr(import_module(f"designkit.{_HOMES[name]}"), name)
    globals()[name] = value
    return value
