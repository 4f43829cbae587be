"""Which of a column's values may be shown: those whose noisy count of people reaches a threshold.

Each person keeps at most R values, so changing their rows moves up to 2R counts by 1, and Laplace
noise of scale 2R/ε hides that. What it cannot hide is a value that has a chance on one table and
none on the other: one with exactly `floor` people, since a value with fewer gets no draw. With
`a = exp(-1/scale)`, that reaches T with probability `a^(T - floor) / (1 + a)`. One person makes at
most R such values, and T is the least that keeps their sum under δ.

The floor is 1 for a small table. For a large one it rises, so that there are never more than
`MOST_VALUES` draws: the reply is held for as long as all of them could take.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.noise import Cost, laplace_draws, scale_for

MOST_VALUES = 10_000

#: Covers the rounding in the logarithms, so that rounding can only raise the threshold.
_MARGIN = 1 + 1e-12


@dataclass(frozen=True)
class Threshold:
    #: 0 is no noise at all.
    scale: float
    floor: int
    least: int

    @classmethod
    def costing(cls, cost: Cost, rows: int, people: int) -> Threshold:
        """For at most this many people, who each keep at most `rows` values."""
        scale = scale_for(2 * rows, cost.epsilon)
        floor = max(math.ceil(Fraction(people * rows, MOST_VALUES)), 1)
        log_delta = math.log(cost.delta.numerator) - math.log(cost.delta.denominator)
        excess = math.log(rows) - math.log1p(math.exp(-1 / scale)) - log_delta
        return cls(scale, floor, floor + max(math.ceil(scale * excess * _MARGIN), 1))

    def passed(self, counts: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Draws fresh noise. OpenDP's own thresholded Laplace would show a count that equals the
        threshold, and account only for those above it."""
        drawn = counts >= self.floor
        noisy = counts.astype(np.int64)
        noisy[drawn] += np.array(laplace_draws(self.scale, int(drawn.sum())), np.int64)
        shown: NDArray[np.bool_] = drawn & (noisy >= self.least)
        return shown


EVERY_VALUE = Threshold(0.0, 1, 1)
