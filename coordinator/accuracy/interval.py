"""From a sample's noisy count to an interval for the whole population.

The interval is every true count that could plausibly have given the count seen. Sampling and the
count's noise are judged together, by their joint distribution, which is much tighter than adding
a margin for each. A count only rises with the truth and with the sample's size, so where either
the count or the size is known only to a range, the ends of the ranges give the ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from coordinator.accuracy.noise_sums import SLACK, NoiseSum
from coordinator.accuracy.search import concave_ceiling, first_positive
from coordinator.accuracy.tails import Sample


@dataclass(frozen=True)
class Span:
    """The integers from `low` to `high`."""

    low: int
    high: int

    @property
    def width(self) -> int:
        return self.high - self.low

    @property
    def middle(self) -> int:
        return (self.low + self.high) // 2

    def nearest(self, value: float) -> int:
        return min(max(round(value), self.low), self.high)

    def widened(self, by: int) -> Span:
        return Span(self.low - by, self.high + by)

    def within(self, other: Span) -> Span:
        """The overlap. If there is none, the end of `other` that is nearer."""
        return Span(other.nearest(self.low), other.nearest(self.high))


@dataclass(frozen=True)
class IntervalSearch:
    """Measures the population by one sample, whose size may be known only to a range."""

    population: int
    smallest: Sample
    largest: Sample
    noise: NoiseSum
    #: The chance that the truth lies beyond one given end.
    risk: float

    def interval(self, counts: Span) -> Span:
        """For a noisy count that is known to lie in `counts`."""
        low, high = self._low(counts.low), self._high(counts.high)
        return Span(min(low, high), max(low, high))

    def widest(self) -> float:
        """No single noisy count gives an interval wider than this."""
        # From `top` on the interval ends at the population, and so can only narrow.
        sample, everyone = self.smallest, self.population
        deviation = self._deviation(sample, everyone)
        top = first_positive(
            lambda count: self._plausibility(sample, everyone, count, upper=False),
            -self.noise.reach,
            everyone + self.noise.reach,
            everyone * sample.rate - self._deviations * deviation,
            1 / deviation,
        )

        def width(count: int) -> int:
            return self.interval(Span(count, count)).width

        # Short of `top` the width is concave, but for each end's rounding to a whole person.
        return max(width(top), concave_ceiling(width, min(0, top - 1), top - 1, 0.004) + 2)

    def _low(self, count: int) -> int:
        """The least truth for which a count this high is plausible."""
        guess, slope = self._start(self.largest, count, -1)
        return first_positive(
            lambda truth: self._plausibility(self.largest, truth, count, upper=True),
            0,
            self.population - 1,
            guess,
            slope,
        )

    def _high(self, count: int) -> int:
        """The greatest truth for which a count this low is plausible."""
        guess, slope = self._start(self.smallest, count, +1)
        return -first_positive(
            lambda negated: self._plausibility(self.smallest, -negated, count, upper=False),
            -self.population,
            -1,
            -guess,
            slope,
        )

    def _plausibility(self, sample: Sample, truth: int, count: int, upper: bool) -> float:
        """Above 0 where the tail passes the risk, on a scale that is nearly straight."""
        needed = count - self.noise.values if upper else count + self.noise.values
        chance = float((sample.tail(truth, needed, upper) * self.noise.chances).sum()) + SLACK
        return _straightened(self.risk) - _straightened(chance)

    def _start(self, sample: Sample, count: int, side: int) -> tuple[float, float]:
        """Where the normal approximation puts an end, and the plausibility's slope there."""
        rate = max(sample.rate, 1 / self.population)
        guess = count / rate
        for _ in range(3):
            deviation = self._deviation(sample, min(max(guess, 0), self.population))
            guess = (count + side * (self._deviations * deviation + 0.5)) / rate
        return guess, 0.9 * rate / deviation

    def _deviation(self, sample: Sample, truth: float) -> float:
        return math.sqrt(sample.variance(truth) + self.noise.variance + 0.25)

    @property
    def _deviations(self) -> float:
        return normal_deviations(self.risk)


def normal_deviations(risk: float) -> float:
    """How far out the normal tail is this small, to 0.003 (Abramowitz and Stegun, 26.2.22)."""
    t = _straightened(risk)
    return t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t)


def _straightened(chance: float) -> float:
    return math.sqrt(-2 * math.log(min(chance, 1.0)))
