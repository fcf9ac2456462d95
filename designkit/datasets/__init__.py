"""The built-in examples and simulators."""

from importlib import import_module
from typing import Any

_HOMES = {
    "card": "examples",
    "nsw_cps": "examples",
    "simulated_cohort": "cohort",
    "card_krueger_pairs": "published",
    "dna_adducts": "published",
    "simulated_wls": "wls",
    "simulated_measurements": "measurement_error",
    "simulated_misclassification": "measurement_error",
    "simulated_diagnoses": "measurement_error",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"designkit.datasets.{_HOMES[name]}"), name)
