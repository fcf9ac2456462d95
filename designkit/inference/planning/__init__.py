"""Design sensitivity and the power of a sensitivity analysis, before any outcome is seen."""

from designkit.inference.planning.plans import design_sensitivity, sensitivity_power
from designkit.inference.planning.results import DesignSensitivity, SensitivityPower

__all__ = ["DesignSensitivity", "SensitivityPower", "design_sensitivity", "sensitivity_power"]
