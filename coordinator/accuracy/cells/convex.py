"""How far a sampled sum of bounded weights can stray, with its noise, whatever the weights.

People with weights from 0 to W that add up to at most `n · W` stray no more than n people of
weight W do, in the *convex order*: every convex function of the error has at most the same mean.
The order survives adding independent terms. By Markov's inequality for `max(error - h, 0)`, the
error then passes the mean of the worst case's top `risk` with a chance of at most `risk`. No
bound that rests on the convex order alone is tighter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from coordinator.accuracy.noise_sums import SLACK, NoiseSum
from coordinator.accuracy.tails import Binomial, Reals

#: Terms are added on a grid of this many points a standard deviation, which widens by under 1%.
_GRID = 8
#: Where a rare outcome lies far out, the grid is coarser, so that it has about this many points.
_MOST_POINTS = 600
#: Numbers of people are rounded up to this many leading bits, so that tables can be shared.
_BITS = 7


@dataclass(frozen=True, eq=False)
class Term:
    """The distribution of one independent part of an error. Its values rise."""

    values: Reals
    chances: Reals
    deviation: float

    @property
    def span(self) -> float:
        return float(self.values[-1] - self.values[0])


def rounded_up(people: float) -> int:
    """The least number at or above this for which a table is kept."""
    whole = max(0, math.ceil(people))
    dropped = max(0, whole.bit_length() - _BITS)
    return -(-whole >> dropped) << dropped


@lru_cache(maxsize=4096)
def sampling_term(people: int, rate: float) -> Term:
    """How many of these people are in the window, less the number expected."""
    window, mean = Binomial(rate), people * rate
    deviation = math.sqrt(window.variance(people))
    reach = 8.2 * deviation + 25
    counts = np.arange(max(0, math.floor(mean - reach)), min(people, math.ceil(mean + reach)) + 2)
    chances = -np.diff(window.tail(people, counts, upper=True))
    kept = np.flatnonzero(chances > 1e-20)
    likely = slice(kept[0], kept[-1] + 1)
    return _shortened(counts[likely].astype(np.float64) - mean, chances[likely], deviation)


@lru_cache(maxsize=64)
def noise_term(noise: NoiseSum) -> Term:
    """Good for a positive weight only, since the table is rounded up. The noise is symmetric."""
    return _shortened(noise.values.astype(np.float64), noise.chances, math.sqrt(noise.variance))


def radius(terms: Sequence[tuple[float, Term]], risk: float) -> float:
    """The mean of the top `risk` of the sum of `weight · term`, or a little more."""
    deviation = math.hypot(*(weight * term.deviation for weight, term in terms))
    span = sum(abs(weight) * term.span for weight, term in terms)
    step = max(deviation / _GRID, span / _MOST_POINTS) or 1.0
    least, chances = 0.0, np.ones(1)
    for weight, term in terms:
        first = float(term.values[0 if weight >= 0 else -1])
        least += weight * first
        if weight and len(term.values) > 1:
            points = (term.values - first) * (weight / step)
            chances = np.convolve(chances, _spread(points, term.chances))
    # From the top down, for each point h of the grid: h + E max(sum - h, 0) / risk, in steps.
    excess = chances[::-1].cumsum().cumsum()[:-1]
    bounds = excess / (risk - SLACK) - np.arange(1, len(chances))
    top = len(chances) - 1 + float(bounds.min(initial=0.0))
    return max(0.0, least + min(step * top, span) + 1e-9 * span)


def _shortened(values: Reals, chances: Reals, deviation: float) -> Term:
    step = deviation / (2 * _GRID)
    if len(values) > 1 and step > values[1] - values[0]:
        chances = _spread((values - values[0]) / step, chances)
        values = values[0] + step * np.arange(len(chances), dtype=np.float64)
    return Term(values, chances, deviation)


def _spread(points: Reals, chances: Reals) -> Reals:
    """Shares each chance between the whole numbers on either side, so as to keep its mean.

    That can only move a distribution up in the convex order.
    """
    below = points.astype(np.intp)
    upper = chances * (points - below)
    size = int(max(below[0], below[-1])) + 2
    shared: Reals = np.bincount(below, chances - upper, size).astype(np.float64, copy=False)
    shared[1:] += np.bincount(below, upper, size - 1)
    return shared
