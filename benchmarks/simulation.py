"""An engine without encryption or daemons, for running the real planner and heuristic many times.

People are counted by *pattern*: bit i is set where provider i's predicate holds. The noise has the
distribution of `mpc.privacy.noise`, but comes from a seed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coordinator.accuracy.chain import Census
from coordinator.accuracy.design import Design
from mpc.messages.link import Members
from mpc.privacy.noise import Noise

SHAPES = ("independent", "correlated", "opposed")


@dataclass(frozen=True)
class Crowd:
    """How many people have each pattern."""

    providers: int
    patterns: NDArray[np.int64]
    people: NDArray[np.int64]

    @classmethod
    def of(cls, matches: NDArray[np.bool_]) -> Crowd:
        """From a table with a row for each provider and a column for each person."""
        patterns = np.zeros(matches.shape[1], np.int64)
        for place, row in enumerate(matches):
            patterns |= row.astype(np.int64) << place
        return cls(len(matches), *np.unique(patterns, return_counts=True))

    @classmethod
    def shaped(cls, shape: str, providers: int, population: int, truth: int) -> Crowd:
        """Exactly `truth` people match everywhere, and the shape places the others.

        `correlated` predicates hold for the same people, so every upper bound is tight. `opposed`
        ones never fail for the same person, so every lower bound is tight.
        """
        everywhere = (1 << providers) - 1
        if shape == "correlated":
            others, weights = np.array([0]), np.ones(1)
        elif shape == "opposed":
            others, weights = everywhere - (1 << np.arange(providers)), np.ones(providers)
        else:
            rate = (min(max(truth, 0.5), population - 0.5) / population) ** (1 / providers)
            others = np.arange(everywhere)
            weights = (rate / (1 - rate)) ** np.array([int(each).bit_count() for each in others])
        totals = np.rint(weights.cumsum() / weights.sum() * (population - truth)).astype(np.int64)
        people = np.append(np.diff(totals, prepend=0), truth)
        return cls(providers, np.append(others, everywhere)[people > 0], people[people > 0])

    def window(self, rate: float, rng: np.random.Generator) -> Crowd:
        """The people in a window, under a fresh salt: each is inside it independently."""
        return Crowd(self.providers, self.patterns, rng.binomial(self.people, rate))

    def matching(self, mask: int) -> int:
        return int(self.people[self.patterns & mask == mask].sum())

    @property
    def truth(self) -> int:
        return self.matching((1 << self.providers) - 1)


def seeded_z(noise: Noise, rng: np.random.Generator) -> int:
    """A draw of `z`. The difference of two geometric variables is discrete Laplace."""
    if noise.reach == 0:
        return 0
    stop = -math.expm1(-1 / noise.scale)
    while abs(offset := int(rng.geometric(stop)) - int(rng.geometric(stop))) > noise.reach:
        pass
    return noise.reach + offset


class MemoryChain:
    """A `Chain` over the people in one window."""

    def __init__(self, design: Design, window: Crowd, rng: np.random.Generator) -> None:
        self._schedule = design.schedule
        self._window = window
        self._rng = rng
        self._bits = {f"p{place + 1}": 1 << place for place in range(window.providers)}
        self.steps_run = 0

    def census(self) -> Mapping[str, Census]:
        schedule, size = self._schedule, self._window.matching(0)
        census = {}
        for name, bit in self._bits.items():
            matches, misses = self._window.matching(bit), None
            if schedule.misses:
                misses = size - matches + seeded_z(schedule.misses.noise, self._rng)
            census[name] = Census(matches + seeded_z(schedule.matches.noise, self._rng), misses)
        return census

    def counts(self, order: Members) -> Iterator[int]:
        for joined, step in enumerate(self._schedule.steps, start=2):
            self.steps_run += 1
            count = self._window.matching(sum(self._bits[name] for name in order[:joined]))
            yield count + sum(seeded_z(step.noise, self._rng) for _ in range(joined))
