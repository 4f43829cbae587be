"""How a sample's count falls, if the true count is given: exactly, or by a published bound.

Only numpy is used, since importing scipy would take longer than a sampled query does.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coordinator.accuracy.search import first_positive

Counts = NDArray[np.int64]
Reals = NDArray[np.float64]


class Sample(ABC):
    """`truth` is how many of the population match. Every tail is a true chance, or above it."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """The chance that a given person is in the sample."""

    @abstractmethod
    def variance(self, truth: float) -> float:
        """Of the count, near enough to start a search from."""

    @abstractmethod
    def tail(self, truth: int, counts: Counts, upper: bool) -> Reals:
        """The chance that the count is at least (`upper`) or at most each of `counts`."""


@dataclass(frozen=True)
class Binomial(Sample):
    """Each person is in the window with chance `share`, and the window's size is unknown."""

    share: float

    @property
    def rate(self) -> float:
        return self.share

    def variance(self, truth: float) -> float:
        return truth * self.share * (1 - self.share)

    def tail(self, truth: int, counts: Counts, upper: bool) -> Reals:
        first, c = _likely(truth * self.share, self.variance(truth), 0, truth)
        ratios = (truth - c) / (c + 1) * (self.share / (1 - self.share))
        return _summed(first, ratios, counts, upper)


@dataclass(frozen=True)
class Hypergeometric(Sample):
    """`size` people, drawn from the population without replacement."""

    population: int
    size: int

    @property
    def rate(self) -> float:
        return self.size / self.population

    def variance(self, truth: float) -> float:
        return truth * (1 - truth / self.population) * self.rate * (1 - self.rate)

    def tail(self, truth: int, counts: Counts, upper: bool) -> Reals:
        spare = self.population - truth - self.size
        least, most = max(0, -spare), min(truth, self.size)
        first, c = _likely(truth * self.rate, self.variance(truth), least, most)
        ratios = (truth - c) * (self.size - c) / ((c + 1) * (spare + c + 1))
        return _summed(first, ratios, counts, upper)


class Hoeffding(Hypergeometric):
    """`exp(-2 m t²)`, where the share in a sample of m is off by t."""

    def exponent(self, share: float, seen: Reals) -> Reals:
        return 2 * self.size * (seen - share) ** 2

    def tail(self, truth: int, counts: Counts, upper: bool) -> Reals:
        if not upper:
            truth, counts = self.population - truth, self.size - counts
        share = truth / self.population
        seen = np.clip(counts / max(self.size, 1), share, 1.0)
        return np.where(counts > self.size, 0.0, np.exp(-self.exponent(share, seen)))


class Serfling(Hoeffding):
    """Hoeffding's exponent times `N / (N - m + 1)`, since nobody is drawn twice."""

    def exponent(self, share: float, seen: Reals) -> Reals:
        return super().exponent(share, seen) * (self.population / (self.population - self.size + 1))


class HoeffdingKL(Hoeffding):
    """The full form: `exp(-m KL(seen ‖ share))`."""

    def exponent(self, share: float, seen: Reals) -> Reals:
        return self.size * (_entropy(seen, share) + _entropy(1 - seen, 1 - share))


#: By the names that `--bound` takes.
SAMPLES: Mapping[str, Callable[[int, int], Sample]] = {
    "exact": Hypergeometric,
    "serfling": Serfling,
    "hoeffding-kl": HoeffdingKL,
    "hoeffding": Hoeffding,
}


def sample_size(
    form: type[Hoeffding], error: float, risk: float, population: int, sides: int = 2
) -> int:
    """The paper's sample size: no noise, a size fixed in advance, and half of people matching."""

    def margin(size: int) -> float:
        exponent = form(population, size).exponent(0.5, np.array([0.5 + error]))
        return float(exponent[0]) - math.log(sides / risk)

    return min(population, first_positive(margin, 1, population, 1, 2 * error**2))


def _entropy(seen: Reals, share: float) -> Reals:
    tiny = 1e-300
    terms: Reals = seen * np.log(np.maximum(seen, tiny) / max(share, tiny))
    return terms


def _likely(mean: float, variance: float, least: int, most: int) -> tuple[int, Reals]:
    """The counts that hold all but 1e-14 of the chance (Bernstein), less the last of them."""
    reach = 8.2 * math.sqrt(variance) + 25
    first, last = max(least, math.floor(mean - reach)), min(most, math.ceil(mean + reach))
    return first, np.arange(first, last, dtype=np.float64)


def _summed(first: int, ratios: Reals, counts: Counts, upper: bool) -> Reals:
    """Tails from `P(c + 1) / P(c)`. Factorials of billions would lose most of their digits."""
    logs = np.zeros(len(ratios) + 1)
    np.log(ratios).cumsum(out=logs[1:])
    weights = np.exp(logs - logs.max())
    sums = np.zeros(len(weights) + 1)
    (weights[::-1] if upper else weights).cumsum(out=sums[1:])
    included = first + len(weights) - counts if upper else counts - (first - 1)
    tails: Reals = sums.take(included, mode="clip") / sums[-1]
    return tails
