"""A query's design: its sample, its noise, and how its risk of a wrong interval is divided.

All of it is fixed before any count is seen. An answer can miss the truth only if one of the events
in `Risks` happens, and their chances add up to one less the confidence.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coordinator.accuracy.interval import IntervalSearch, Span, normal_deviations
from coordinator.accuracy.noise_sums import SLACK, ZERO_SUM, NoiseSum, noise_sum
from coordinator.accuracy.search import first_positive
from coordinator.accuracy.tails import SAMPLES, Binomial, Sample
from coordinator.options import Options
from mpc.privacy.window import RING
from mpc.query.plan import Schedule

#: Shares of the whole risk. A radius grows only as the log of its risk, so these can be small.
_EARLY_SHARE = 0.05
_SIZE_SHARE = 0.08
_SMALL_SAMPLE_SHARE = 0.01


@dataclass(frozen=True)
class Risks:
    #: Sampling and noise together put the last count in one of its two tails.
    count: float
    #: Any one of the bounds from before the last step is wrong.
    early: float
    #: The sample's size is outside the range that the noisy matches and misses give.
    size: float
    #: The window holds so few people that the interval must be cut to the error asked.
    small_sample: float


@dataclass(frozen=True)
class Design:
    options: Options
    population: int
    #: Whether the statistics may assume it. The schedule always follows the federation file.
    same_people: bool
    providers: int
    #: Of the window, in positions.
    width: int
    schedule: Schedule
    stops_early: bool

    @property
    def is_whole(self) -> bool:
        return self.width == RING

    @property
    def rate(self) -> float:
        # A float has fewer digits than a width, and only the whole table may have a rate of 1.
        return 1.0 if self.is_whole else min(self.width / RING, 1 - 2**-53)

    @property
    def sample_size(self) -> int:
        """How many of the population the window is expected to hold."""
        return round(self.rate * self.population)

    @property
    def bound(self) -> str:
        """The other bounds need the sample's size, which is known only with the same people."""
        return self.options.bound if self.same_people else "exact"

    @cached_property
    def tolerance(self) -> int | None:
        """The error promised, in people. None where no width is promised."""
        error = self.options.error
        return error.people(self.population) if error and error.amount else None

    @cached_property
    def risks(self) -> Risks:
        whole = 1 - self.options.confidence
        noisy, sized = self.options.noisy, self.same_people and not self.is_whole
        early = whole * _EARLY_SHARE * (noisy and self.stops_early)
        size = whole * _SIZE_SHARE * (noisy and sized)
        small = whole * _SMALL_SAMPLE_SHARE * (sized and self.tolerance is not None)
        return Risks(whole - early - size - small, early, size, small)

    @cached_property
    def risk_per_early_bound(self) -> float:
        """An equal part for every bound that could be used, since the tightest is the one taken.

        Without an early stop these bounds are only shown, and take nothing from the answer's risk.
        """
        k = self.providers
        uppers, lowers = k + max(k - 2, 0), (k - 1) * self.same_people
        last_noise = 0 if self.is_whole else 2
        return (1 - self.options.confidence) * _EARLY_SHARE / (uppers + lowers + last_noise)

    @cached_property
    def last_noise(self) -> NoiseSum:
        """On the count that covers every provider."""
        last = self.schedule.steps[-1] if self.schedule.steps else self.schedule.matches
        return noise_sum(last.noise, self.providers)

    @cached_property
    def size_radius(self) -> int:
        """On the sum of everyone's matches and misses, which is k times the sample's size."""
        noise = self.schedule.matches.noise
        return noise_sum(noise, 2 * self.providers).radius(self.risks.size / 2)

    def sizes(self, total: int) -> Span:
        """The sample's size, from that sum."""
        k, radius = self.providers, self.size_radius
        least = -(-(total - radius) // k)
        # Always the same length, so that a larger total never gives a wider interval.
        return Span(least, least + 2 * radius // k).within(Span(0, self.population))

    def interval(self, counts: Span, sizes: Span | None) -> Span:
        """For the population, given that the last noisy count is (or would be) in `counts`."""
        if self.is_whole:
            radius = self.last_noise.radius(self.risks.count / 2)
            return counts.widened(radius).within(Span(0, self.population))
        return self._search(sizes, self.last_noise).interval(counts)

    def sampling_error(self, count: int, size: int | None) -> float:
        """Half the width that the interval would have if this count and size held no noise."""
        if self.is_whole:
            return 0.0
        sizes = None if size is None else Span(size, size)
        return self._search(sizes, ZERO_SUM).interval(Span(count, count)).width / 2

    def widest(self) -> float:
        """The last step's interval at its widest, whatever the count, short of a small sample."""
        if self.is_whole:
            return min(self.population, 2 * self.last_noise.radius(self.risks.count / 2))
        sizes = None
        if self.same_people:
            sizes = self.sizes(self._least_size() * self.providers - self.size_radius)
        widest = min(self.population, self._search(sizes, self.last_noise).widest())
        if self.bound == "hoeffding-kl":
            # Never wider than the short form, but so near it that the search's slack could show.
            short = replace(self, options=replace(self.options, bound="hoeffding"))
            return min(widest, short.widest())
        return widest

    def _search(self, sizes: Span | None, noise: NoiseSum) -> IntervalSearch:
        def sample(size: int) -> Sample:
            return SAMPLES[self.bound](self.population, size)

        unsized = Binomial(self.rate)
        ends = (sample(sizes.low), sample(sizes.high)) if sizes else (unsized, unsized)
        return IntervalSearch(self.population, *ends, noise, self.risks.count / 2)

    def _least_size(self) -> int:
        """The window holds fewer people than this with a chance of at most `small_sample`."""
        risk = self.risks.small_sample
        if risk == 0:
            return self.sample_size
        window = Binomial(self.rate)
        deviation = window.variance(self.population) ** 0.5 + 1

        def excess(size: int) -> float:
            chance = window.tail(self.population, np.array([size]), upper=False)[0] + SLACK
            return float(np.log(chance / risk))

        z = normal_deviations(risk)
        guess = self.sample_size - z * deviation
        return first_positive(excess, 0, self.population, guess, z / deviation)
