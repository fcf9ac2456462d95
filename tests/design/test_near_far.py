"""near_far_match: optimality, orientation, the instrument's strength, and refusals."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designkit as dk
from tests.design.pairing_cases import achieved, gaps, optimum, pairs_of, random_case

AGE = dk.Euclidean("age")


def encouragement(n, seed=0):
    """The dose has an effect of 2, and a hidden variable drives both it and the outcome."""
    age, z, hidden, noise = np.random.default_rng(seed).normal(size=(4, n))
    dose = z + age + hidden
    y = 2 * dose + 3 * hidden + age + noise
    return pd.DataFrame({"age": age, "z": z.round(1), "dose": dose, "y": y})


def test_equals_an_integer_program():
    rng = np.random.default_rng(0)
    for _ in range(100):
        data, distance, options, costs, priorities = random_case(rng, rng.integers(6, 22))
        separation, n_pairs = rng.integers(1, 12) / 4, int(rng.integers(1, len(data) // 2 + 1))
        costs[gaps(data.z) < separation] = np.inf
        expected = optimum(costs, priorities, n_pairs)
        options |= {"separation": separation, "n_pairs": n_pairs}
        if expected[0] < n_pairs:
            with pytest.raises(dk.InfeasibleError, match=f" {expected[0]} pair.* separation"):
                dk.near_far_match(data, "z", distance, **options)
            continue
        design = dk.near_far_match(data, "z", distance, **options)
        assert achieved(design, costs, priorities) == pytest.approx(expected, rel=1e-7)
        design.verify()


def test_oriented_pairs_recover_a_known_effect():
    data = encouragement(2000)
    design = dk.near_far_match(data, "z", AGE, separation=1.5, units="sd", n_pairs=600)
    design.verify()
    rows = pairs_of(design)
    z = data.z.to_numpy()[rows]
    assert np.ptp(z, axis=0).min() >= 1.5 * data.z.std()
    assert (design.to_frame().encouraged.to_numpy()[rows] == (z == z.max(axis=0))).all()
    interval = dk.analyze(design, "y", dose="dose").confidence_set(0.99)
    assert 1.5 < interval.low < 2 < interval.high < 2.5 < np.polyfit(data.dose, data.y, 1)[0]
    assert dk.analyze(design, "z").estimate().low > 1.5


def test_the_summary_shows_strength_before_and_after():
    data = encouragement(80)
    design = dk.near_far_match(data, "z", AGE, separation=1, n_pairs=25, dose="dose")
    z = data.z.to_numpy()

    def differences(name, first, second):
        values = data[name].to_numpy()
        return (np.sign(z[first] - z[second]) * (values[first] - values[second]))[
            z[first] != z[second]
        ]

    every = np.array(list(combinations(range(80), 2))).T
    for name in ("z", "dose"):
        before, after = (differences(name, *rows).mean() for rows in (every, pairs_of(design)))
        assert f"mean difference in {name}: {before:.4g} -> {after:.4g}" in design.summary()
    fit = stats.linregress(z, data.dose)
    paired = stats.ttest_1samp(differences("dose", *pairs_of(design)), 0).statistic
    assert f"F: {(fit.slope / fit.stderr) ** 2:.1f} -> {paired**2:.1f}" in design.summary()


def test_exactly_the_separation_is_allowed_and_a_tie_never_is():
    data = pd.DataFrame({"age": [1, 2], "z": [0.1, 0.3]})
    assert dk.near_far_match(data, "z", AGE, separation=0.2).sets.tolist() == [1, 1]
    data = pd.DataFrame({"age": [1, 1, 9, 9], "z": [1e9, 1e9, 0, 0]})
    assert dk.near_far_match(data, "z", AGE, separation=1e-12).total_distance == 16


@pytest.mark.parametrize(
    ("instrument", "options", "message"),
    [
        ("z", {"separation": 0}, "separation must be"),
        ("z", {"separation": np.nan}, "separation must be"),
        ("z", {"separation": 1, "units": "iqr"}, "units must be"),
        ("z", {"separation": 1, "dose": "gappy"}, "dose 'gappy' is missing"),
        ("gappy", {"separation": 1}, "instrument 'gappy' is missing"),
        ("flat", {"separation": 1}, "is constant"),
        ("age", {"separation": 1}, "also in the distance"),
    ],
)
def test_bad_options_are_refused(instrument, options, message):
    data = encouragement(4).assign(gappy=[1, np.nan, 2, 3], flat=1)
    with pytest.raises(dk.InputError, match=message):
        dk.near_far_match(data, instrument, AGE, **options)
