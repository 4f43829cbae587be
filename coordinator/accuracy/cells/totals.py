"""Bounds on a total of weights that are never negative, from its noisy sum over a sample."""

from __future__ import annotations

import math

from coordinator.accuracy.cells.convex import noise_term, radius, rounded_up, sampling_term
from coordinator.accuracy.cells.figure import Sampling
from coordinator.accuracy.noise_sums import NoiseSum
from coordinator.accuracy.search import first_positive

#: Ends move outwards by this share of their size, which covers the rounding of floats.
ROUNDING = 1e-13


class Totals:
    """No person weighs more than `heaviest`. Each bound is wrong with a chance of at most `risk`.

    A radius that is worked out for n people holds for every total up to `n · heaviest`.
    """

    def __init__(self, sampling: Sampling, noise: NoiseSum, heaviest: int, risk: float) -> None:
        self._rate, self._people = sampling.rate, sampling.people
        self._noise, self._heaviest, self._risk = noise_term(noise), heaviest, risk
        self._radii: dict[tuple[int, int], float] = {}

    def most(self, noisy: int) -> int:
        """Each bound gives a smaller radius, and so a tighter bound, until they settle."""
        most = self._people * self._heaviest
        while True:
            shortfall = self._radius(most / self._heaviest, -1)
            tighter = max(0, math.floor((noisy + shortfall + abs(noisy) * ROUNDING) / self._rate))
            if tighter >= most:
                return most
            most = tighter

    def least(self, noisy: int) -> int:
        each = self._rate * self._heaviest
        seen = noisy - abs(noisy) * ROUNDING

        def room(people: int) -> float:
            return people * each + self._radius(people, +1) - seen

        people = first_positive(room, 0, self._people, seen / each, each)
        if people > self._people:
            return self._people * self._heaviest
        # One person fewer is ruled out, and so is every smaller total.
        least = math.ceil((seen - self._radius(people, +1)) / self._rate)
        return max(0, (people - 1) * self._heaviest, least)

    def _radius(self, people: float, side: int) -> float:
        key = rounded_up(people), side
        if key not in self._radii:
            sampled = side * self._heaviest, sampling_term(key[0], self._rate)
            self._radii[key] = radius([sampled, (1, self._noise)], self._risk)
        return self._radii[key]
