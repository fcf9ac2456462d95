import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def cohort():
    """Simulated rows with numbers x0.., a treatment z, and a category."""

    def make(n_treated=60, n_controls=140, dimensions=3, shift=0.5, seed=0):
        rng = np.random.default_rng(seed)
        z = rng.permutation(n_treated + n_controls) < n_treated
        data = pd.DataFrame(rng.normal(size=(len(z), dimensions)) + shift * z[:, None])
        site = rng.choice(["north", "south", "east"], len(z))
        return data.add_prefix("x").assign(z=z.astype(int), site=site)

    return make
