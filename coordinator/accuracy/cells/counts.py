"""Counts of people: the binomial's own tail, joined with the noise's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from coordinator.accuracy.cells.figure import Figure, Sampling
from coordinator.accuracy.cells.noise import total_noise
from coordinator.accuracy.interval import IntervalSearch, Span
from coordinator.accuracy.noise_sums import ZERO_SUM, NoiseSum
from coordinator.accuracy.search import first_positive
from coordinator.accuracy.tails import Binomial
from mpc.privacy.window import RING, SMALLEST_SAMPLE, width_for

#: Each sample tried is this share larger than the one before.
_PRECISION = 0.005


class Counts:
    """`tolerance` is the error promised, which holds wherever `widest` is at most twice it."""

    def __init__(
        self, sampling: Sampling, scales: Sequence[float], tolerance: int | None = None
    ) -> None:
        self._sampling, self._tolerance = sampling, tolerance
        self._noise = total_noise(scales)
        # Most cells of a large table are small, so the same few counts come again and again.
        self._known: dict[tuple[int, NoiseSum], Span] = {}

    def figure(self, noisy: int) -> Figure:
        interval = self.interval(noisy)
        estimate = interval.nearest(
            noisy if self._sampling.is_whole else noisy / self._sampling.rate
        )
        error = self._tolerance
        if error is not None and interval.width <= 2 * error:
            estimate = Span(interval.high - error, interval.low + error).nearest(estimate)
        return Figure(estimate, interval.low, interval.high)

    def interval(self, noisy: int) -> Span:
        return self._interval(noisy, self._noise)

    def widest(self) -> float:
        """No noisy count gives a wider interval."""
        people = self._sampling.people
        if self._sampling.is_whole or people == 0:
            return min(people, 2 * self._noise.radius(self._sampling.risk / 2))
        return min(people, self._search(self._noise).widest())

    def sampling_error(self, estimate: int) -> float:
        """Half the width that the interval would have with no noise."""
        return self._interval(round(estimate * self._sampling.rate), ZERO_SUM).width / 2

    def _interval(self, noisy: int, noise: NoiseSum) -> Span:
        people = self._sampling.people
        if self._sampling.is_whole or people == 0:
            radius = noise.radius(self._sampling.risk / 2)
            return Span(noisy, noisy).widened(radius).within(Span(0, people))
        # Counts further out give the same interval, and could overflow the search's arrays.
        noisy = Span(0, people).widened(noise.reach + 1).nearest(noisy)
        if (noisy, noise) not in self._known:
            self._known[noisy, noise] = self._search(noise).interval(Span(noisy, noisy))
        return self._known[noisy, noise]

    def _search(self, noise: NoiseSum) -> IntervalSearch:
        window = Binomial(self._sampling.rate)
        return IntervalSearch(self._sampling.people, window, window, noise, self._sampling.risk / 2)


def smallest_width(
    tolerance: int, population: int, counts_at: Callable[[float], Counts]
) -> int | None:
    """The narrowest window whose every count is within the tolerance, to about 1%.

    `counts_at` gives the counts at a rate. None if even the whole table is not within it.
    """
    if counts_at(1.0).widest() > 2 * tolerance:
        return None
    if population <= SMALLEST_SAMPLE or tolerance == 0:
        return RING
    least, growth = width_for(SMALLEST_SAMPLE, population), math.log1p(_PRECISION)

    def width(steps: int) -> int:
        return min(RING, least + int(least * math.expm1(steps * growth)))

    def margin(steps: int) -> float:
        """Nearly straight, since an interval narrows as the root of the sample's size."""
        # A float has fewer digits than a width, and only the whole table may have a rate of 1.
        widest = counts_at(min(width(steps) / RING, 1 - 2**-53)).widest()
        return math.log((2 * tolerance + 0.5) / (math.ceil(widest) or 0.25))

    last = math.floor(math.log(RING / least) / growth)
    usual_rate = 1 / (1 + tolerance**2 / (4 * population))
    guess = math.log(usual_rate * RING / least) / growth
    steps = first_positive(margin, 0, last, guess, growth / 2)
    return width(steps) if steps <= last else RING
