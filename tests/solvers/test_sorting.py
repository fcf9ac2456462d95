import numpy as np
import pytest

from designkit.core.sorting import stable_order

RNG = np.random.default_rng(0)
VALUES = {
    "floats": RNG.normal(size=5000),
    "tied, with both zeros": RNG.normal(size=5000).round(),
    "alike but for the last bits": np.r_[1 + RNG.integers(50, size=5000) * 2.0**-52, -1e300],
    "not finite": RNG.choice([-np.inf, 0, 1, np.inf, np.nan], 5000),
    "constant": np.zeros(5000),
    "codes": RNG.integers(-1, 9, 5000),
    "keys": RNG.integers(2**64, size=5000, dtype=np.uint64),
}


@pytest.mark.parametrize("kind", VALUES)
def test_equals_numpy(kind):
    values = VALUES[kind].copy()
    assert np.array_equal(stable_order(values), np.argsort(VALUES[kind], kind="stable"))
    assert np.array_equal(values, VALUES[kind], equal_nan=True)
