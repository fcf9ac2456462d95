"""Simulated studies in which the hypothesis tested is true. Each returns a p-value."""

import numpy as np
import pandas as pd

import designkit as dk
from tests.inference.studies import design_of

EFFECT, GAMMA = 1.0, 2.0
PAIRS, GROUPS = [(1, 1)] * 40, [(15, 25)]
FULL = [(1, 1), (1, 3), (2, 1), (1, 2), (4, 1)] * 10
STRATA = [(10, 20), (15, 10), (8, 8)]


def study(random, shapes, bias=1.0, strength=1.0):
    """Skewed outcomes, curved in x, with a dose that shares their noise.

    Within a set, the units above its mean have `bias` times the odds of treatment.
    """
    sets = np.repeat(np.arange(len(shapes)), np.sum(shapes, axis=1))
    x, noise = random.normal(size=len(sets)), random.exponential(size=len(sets))
    untreated = x + 0.5 * x**2 + 2 * noise
    z = np.zeros(len(sets))
    for label, (treated, _) in enumerate(shapes):
        units = np.flatnonzero(sets == label)
        z[units] = _assign(random, untreated[units] > untreated[units].mean(), treated, bias)
    dose = strength * z + noise + random.normal(size=len(sets))
    outcomes = {"y": untreated + EFFECT * z, "by_dose": untreated + EFFECT * dose}
    return pd.DataFrame({"set": sets, "z": z, "x": x, "dose": dose, **outcomes})


def _assign(random, favoured, count, bias):
    """Independent assignments, repeated until the right number are treated."""
    odds = count / (len(favoured) - count) * bias ** (favoured - favoured.mean())
    while True:
        z = random.random(len(favoured)) < odds / (1 + odds)
        if z.sum() == count:
            return z


def randomized(shapes, **options):
    def pvalue(random):
        analysis = dk.analyze(design_of(study(random, shapes)), "y", adjust="x", **options)
        return analysis.test(EFFECT).pvalue

    return pvalue


def hidden_bias(shapes, gamma=GAMMA, **options):
    def pvalue(random):
        analysis = dk.analyze(design_of(study(random, shapes, bias=GAMMA)), "y", **options)
        return analysis.test(EFFECT, gamma=gamma, alternative="greater").pvalue

    return pvalue


def useless_instrument(shapes, by_set=False):
    def pvalue(random):
        design = design_of(study(random, shapes, strength=0))
        analysis = dk.analyze(design, "by_dose", dose="dose", adjust="x")
        return (
            float(EFFECT in analysis.confidence_set()) if by_set else analysis.test(EFFECT).pvalue
        )

    return pvalue


def propensity(gamma):
    def pvalue(random):
        x, noise = random.normal(size=(2, 200))
        z = random.random(200) < 1 / (1 + np.exp(-x) / gamma ** (noise > 0))
        data = pd.DataFrame({"set": 1, "x": x, "z": z, "y": 2 * x + noise + EFFECT * z})
        analysis = dk.analyze(design_of(data), "y", adjust="x", propensity="x")
        return analysis.test(EFFECT, gamma=gamma, alternative="greater").pvalue

    return pvalue


VALID = {
    "no bias, pairs, Huber fit": randomized(PAIRS),
    "no bias, full match, huber_m, least squares": randomized(
        FULL, statistic="huber_m", fit="least_squares"
    ),
    "no bias, two groups, Huber fit": randomized(GROUPS),
    "overt bias, logit propensity model": propensity(1),
    "hidden bias of 2, pairs": hidden_bias(PAIRS),
    "hidden bias of 2, full match": hidden_bias(FULL),
    "hidden bias of 2, three strata, joint bound": hidden_bias(STRATA, bound="joint"),
    "hidden bias of 2, two groups": hidden_bias(GROUPS),
    "hidden bias of 2, logit with offset": propensity(GAMMA),
    "useless instrument, pairs": useless_instrument(PAIRS),
    "useless instrument, full match": useless_instrument(FULL),
}
IGNORED_BIAS = hidden_bias(PAIRS, gamma=1)
SET_MISSES_THE_SLOPE = useless_instrument(PAIRS, by_set=True)


def rejection_rate(pvalue, repeats, alpha=0.05):
    random = np.random.default_rng(0)
    return float(np.mean([pvalue(random) <= alpha for _ in range(repeats)]))
