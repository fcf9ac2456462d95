"""What every null distribution offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

# Relative to the sum of the absolute scores, a smaller excess is rounding error.
EXCESS_ERROR = 4e-15


class Moments(NamedTuple):
    statistic: float
    expectation: float
    variance: float
    deviate: float

    def mirrored(self) -> Moments:
        """The same, for the negative of the statistic."""
        return Moments(0 - self.statistic, 0 - self.expectation, self.variance, 0 - self.deviate)


def standardize(excess: float, variance: float, size: float) -> float:
    """The deviate; 0 where the statistic cannot vary. `size` sums the absolute scores."""
    if variance <= 0 or abs(excess) <= EXCESS_ERROR * size:
        return 0.0
    return excess / math.sqrt(variance)


class Null(ABC):
    """The upper tail of a statistic, under the hidden bias that makes that tail heaviest.

    A gamma below 1 asks for the opposite: the bias of size 1 / gamma that makes it lightest.
    """

    @abstractmethod
    def moments(self, gamma: float) -> Moments: ...

    @abstractmethod
    def exact_tail(self, gamma: float) -> float:
        """The chance of a statistic at least as large as the one observed."""

    @abstractmethod
    def simulated_tail(self, gamma: float, draws: int, seed: int) -> float: ...

    @abstractmethod
    def _negate(self) -> Null: ...

    @cached_property
    def mirror(self) -> Null:
        """The distribution for the negated scores, whose upper tail is this one's lower tail."""
        return self._negate()

    def estimating_deviate(self, gamma: float) -> float:
        """The statistic less its largest expectation, in standard deviations."""
        return self.moments(gamma).deviate

    def for_method(self, method: str) -> Null:
        return self


@dataclass
class OddsRatio(Null):
    """Binary outcomes with a common odds ratio, which acts just as a known bias does."""

    no_effect: Null
    odds: float

    def moments(self, gamma: float) -> Moments:
        return self.no_effect.moments(gamma * self.odds)

    def exact_tail(self, gamma: float) -> float:
        return self.no_effect.exact_tail(gamma * self.odds)

    def simulated_tail(self, gamma: float, draws: int, seed: int) -> float:
        return self.no_effect.simulated_tail(gamma * self.odds, draws, seed)

    def _negate(self) -> Null:
        return OddsRatio(self.no_effect.mirror, 1 / self.odds)
