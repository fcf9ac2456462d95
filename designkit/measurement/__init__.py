"""Estimators for mismeasured regressors and treatments."""

from designkit.measurement.diagnoses.corrected import corrected_iv
from designkit.measurement.diagnoses.kappa import cohens_kappa
from designkit.measurement.diagnoses.merging import merged_effects
from designkit.measurement.diagnoses.sources import (
    ElicitedTable,
    GoldStandard,
    IndependentDiagnoses,
)
from designkit.measurement.misclassification.effect import misclassified_effect
from designkit.measurement.two_measurements.bounds import slope_bounds
from designkit.measurement.two_measurements.error_test import measurement_error_test
from designkit.measurement.two_measurements.maximal_t import maximal_t_test

__all__ = [
    "ElicitedTable",
    "GoldStandard",
    "IndependentDiagnoses",
    "cohens_kappa",
    "corrected_iv",
    "maximal_t_test",
    "measurement_error_test",
    "merged_effects",
    "misclassified_effect",
    "slope_bounds",
]
