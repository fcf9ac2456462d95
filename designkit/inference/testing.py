"""P-values and their bounds from a null distribution."""

from scipy.special import ndtr

from designkit.inference.nulls.base import Null
from designkit.inference.results import RandomizationTest


def upper_tail(distribution: Null, gamma: float, method: str, draws: int, seed: int) -> float:
    if method == "exact":
        return min(distribution.exact_tail(gamma), 1.0)
    if method == "monte_carlo":
        return distribution.simulated_tail(gamma, draws, seed)
    moments = distribution.moments(gamma)
    return float(ndtr(-moments.deviate)) if moments.variance > 0 else 1.0


def sides(distribution: Null, alternative: str) -> list[Null]:
    """The distributions whose upper tails make up the test."""
    if alternative == "two-sided":
        return [distribution, distribution.mirror]
    return [distribution if alternative == "greater" else distribution.mirror]


def pvalue(
    distribution: Null, gamma: float, alternative: str, method: str, draws: int, seed: int
) -> float:
    """A one-sided bound, or twice the smaller of the two."""
    tails = [
        upper_tail(side, gamma, method, draws, seed) for side in sides(distribution, alternative)
    ]
    return min(len(tails) * min(tails), 1.0)


def run_test(
    distribution: Null,
    *,
    name: str,
    null: float,
    gamma: float,
    alternative: str,
    method: str,
    draws: int,
    seed: int,
) -> RandomizationTest:
    """The test, with the moments of the side that gives its p-value. `method` is not "auto"."""
    distribution = distribution.for_method(method)
    tested = [(side, side.moments(gamma)) for side in sides(distribution, alternative)]
    side, moments = max(tested, key=lambda each: each[1].deviate)
    upper = pvalue(distribution, gamma, alternative, method, draws, seed)
    lower = (
        upper if gamma == 1 else pvalue(distribution, 1 / gamma, alternative, method, draws, seed)
    )
    if side is not distribution:
        moments = moments.mirrored()
    return RandomizationTest(
        name=name,
        null=null,
        gamma=gamma,
        alternative=alternative,
        method=method,
        statistic=moments.statistic,
        expectation=moments.expectation,
        variance=moments.variance,
        deviate=moments.deviate,
        pvalue=upper,
        pvalue_lower=min(lower, upper),
    )
