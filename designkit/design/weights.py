"""The weights that matched sets imply."""

import numpy as np

from designkit._arrays import Booleans, Floats, Integers
from designkit.errors import InputError


def set_weights(labels: Integers, treated: Booleans, estimand: str) -> Floats:
    """Each group in a set shares the set's target count; label 0 (not matched) weighs nothing."""
    n_treated = np.bincount(labels, weights=treated)[labels]
    n_controls = np.bincount(labels, weights=~treated)[labels]
    targets = {"att": n_treated, "atc": n_controls, "ate": n_treated + n_controls}
    if str(estimand).lower() not in targets:
        raise InputError(f"estimand must be 'att', 'atc' or 'ate', not {estimand!r}.")
    weights = targets[estimand.lower()] / np.where(treated, n_treated, n_controls)
    return np.where(labels > 0, weights, 0.0)
