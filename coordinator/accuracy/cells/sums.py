"""Sums of bounded integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from coordinator.accuracy.cells.convex import noise_term, radius, rounded_up, sampling_term
from coordinator.accuracy.cells.counts import Counts
from coordinator.accuracy.cells.figure import Figure, Sampling
from coordinator.accuracy.cells.noise import total_noise
from coordinator.accuracy.cells.totals import ROUNDING, Totals
from coordinator.accuracy.interval import Span

#: With both signs, the share of the risk that bounds how much of each there is.
_SIZES_SHARE = 0.1


class Sums:
    """A person has at most `rows` rows in a cell, each with a value from `low` to `high`."""

    def __init__(
        self, sampling: Sampling, scales: Sequence[float], low: int, high: int, rows: int
    ) -> None:
        if low > high or rows < 1:
            raise ValueError(f"nothing can be summed over {rows} rows of {low} to {high}")
        self._sampling, self._noise = sampling, total_noise(scales)
        #: The most that one person can add, and take away.
        self._up, self._down = rows * max(high, 0), rows * max(-low, 0)
        self._has_two_parts = not sampling.is_whole and low < 0 < high
        risk = sampling.risk / 2 * (_SIZES_SHARE if self._has_two_parts else 1)
        self._totals = [
            Totals(sampling, self._noise, weight, risk)
            for weight in (self._up, self._down)
            if weight
        ]
        # Weights of 0 or 1 make a count, whose exact tail is known.
        self._counts = Counts(sampling, scales) if self._up + self._down == 1 else None

    def figure(self, parts: Sequence[int]) -> Figure:
        """`parts` is the noisy sum.

        On a sample of a range with both signs it is two noisy sums: of the positive values, and
        of the sizes of the negative ones. Their difference alone would hide how much is sampled.
        """
        if len(parts) != 1 + self._has_two_parts:
            raise ValueError(f"this sum has {1 + self._has_two_parts} parts, not {len(parts)}")
        noisy = parts[0] - sum(parts[1:])
        if self._sampling.is_whole or not self._totals:
            interval = self._whole(noisy)
        elif self._has_two_parts:
            interval = self._both_signs(*parts)
        elif self._up:
            interval = self._one_sign(noisy)
        else:
            sizes = self._one_sign(-noisy)
            interval = Span(-sizes.high, -sizes.low)
        estimate = interval.nearest(round(noisy / Fraction(self._sampling.rate)))
        return Figure(estimate, interval.low, interval.high)

    def _whole(self, noisy: int) -> Span:
        interval = Span(noisy, noisy).widened(self._noise.radius(self._sampling.risk / 2))
        least = min(interval.low, 0) if self._down else 0
        most = max(interval.high, 0) if self._up else 0
        return interval.within(Span(least, most))

    def _one_sign(self, noisy: int) -> Span:
        if self._counts:
            return self._counts.interval(noisy)
        least, most = self._totals[0].least(noisy), self._totals[0].most(noisy)
        return Span(min(least, most), max(least, most))

    def _both_signs(self, positive: int, negative: int) -> Span:
        """Each person's net weight has one sign, so the two signs are sampled independently."""
        rate, noise = self._sampling.rate, (1, noise_term(self._noise))
        possible = Span(-self._totals[1].most(negative), self._totals[0].most(positive))
        adding = sampling_term(rounded_up(possible.high / self._up), rate)
        taking = sampling_term(rounded_up(-possible.low / self._down), rate)
        risk = self._sampling.risk / 2 * (1 - _SIZES_SHARE)
        noisy = positive - negative
        over, under = (
            radius([(side * self._up, adding), (-side * self._down, taking), noise, noise], risk)
            + abs(noisy) * ROUNDING
            for side in (+1, -1)
        )
        interval = Span(math.floor((noisy - over) / rate), math.ceil((noisy + under) / rate))
        return interval.within(possible)
