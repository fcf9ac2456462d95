"""A study file, run from end to end."""
