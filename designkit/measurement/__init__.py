"""Estimators for mismeasured regressors and treatments."""
