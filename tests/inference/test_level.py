"""True hypotheses are rejected as often as stated. tests.benchmarks.inference_level runs longer."""

import pytest
from scipy.stats import binom

from tests.inference.level import IGNORED_BIAS, VALID, rejection_rate

# A generous alpha gives a short simulation the power to see a wrong level.
ALPHA, REPEATS = 0.2, 150


@pytest.mark.parametrize("name", VALID)
def test_the_level_holds(name):
    fewest, most = binom.interval(0.998, REPEATS, ALPHA)
    assert fewest <= REPEATS * rejection_rate(VALID[name], REPEATS, ALPHA) <= most


def test_ignoring_the_hidden_bias_does_not_hold_it():
    assert rejection_rate(IGNORED_BIAS, 50, ALPHA) > 0.6
