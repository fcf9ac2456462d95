"""Instrumental variables corrected for correlated errors of diagnosis (Chen et al. 2003)."""
