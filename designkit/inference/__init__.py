"""Randomization inference and sensitivity analysis on a finished design."""
