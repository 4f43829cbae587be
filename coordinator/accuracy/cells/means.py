"""Means, by Fieller's method: every mean under which the rows' departures could add up to 0.

Values are scaled to run from 0 to 1. With `total` their noisy sum and `counted` their noisy
number, `total - mean · counted` is pure error at the true mean: that of sampling, the noise on the
centred sum, and `mean - 1/2` times the noise on the number.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from coordinator.accuracy.cells.convex import Term, noise_term, radius, rounded_up, sampling_term
from coordinator.accuracy.cells.figure import Figure, Sampling
from coordinator.accuracy.cells.noise import total_noise
from coordinator.accuracy.cells.totals import Totals
from coordinator.accuracy.interval import normal_deviations
from coordinator.accuracy.noise_sums import SLACK, NoiseSum
from coordinator.accuracy.tails import Reals

#: On the whole table, each half of the range is cut into this many pieces, with a radius each.
_PIECES = 32
#: On a sample, the share of the risk that bounds the number of rows.
_ROWS_SHARE = 0.05
#: On a sample, an end is moved in at most this often, or until this share of its side is at stake.
_TURNS, _SETTLED = 10, 0.01
#: Ends move outwards by this share of the range, which covers the rounding of floats.
_ROUNDING = 2**-50


class Means:
    """A person has at most `rows` rows in a cell, each with a value from `low` to `high`."""

    def __init__(
        self,
        sampling: Sampling,
        value_scales: Sequence[float],
        row_scales: Sequence[float],
        low: int,
        high: int,
        rows: int,
    ) -> None:
        if low > high or rows < 1:
            raise ValueError(f"no mean can be taken over {rows} rows of {low} to {high}")
        self._low, self._high = low, high
        values, counts = total_noise(value_scales), total_noise(row_scales)
        self._nobody = counts.radius(sampling.risk / 2)
        self._is_exact = sampling.is_whole and not any((*value_scales, *row_scales))
        unit = 1 / (2 * max(high - low, 1))
        self._test = (
            _Whole(values, counts, unit, sampling.risk / 2)
            if sampling.is_whole
            else _Sampled(sampling, values, counts, unit, rows)
        )

    def figure(self, centred: int, counted: int) -> Figure:
        """From the noisy sum of `2 · value - low - high`, and the noisy number of those rows."""
        low, high, width = float(self._low), float(self._high), self._high - self._low
        if counted <= self._nobody:
            return Figure(None, low, high)
        estimate = (centred + (self._low + self._high) * counted) / (2 * counted)
        estimate = min(max(estimate, low), high)
        if self._is_exact or width == 0:
            return Figure(estimate, estimate, estimate)
        # The lower end is the upper end of the values turned upside down.
        up, down = (
            self._test.highest((width * counted + side * centred) / (2 * width), counted)
            for side in (+1, -1)
        )
        least = math.nextafter(high - width * (down + _ROUNDING), -math.inf)
        most = math.nextafter(low + width * (up + _ROUNDING), math.inf)
        least, most = least - math.ulp(high), most + math.ulp(low)
        return Figure(estimate, max(low, min(least, estimate)), min(high, max(most, estimate)))


class _Whole:
    """The exact tail of the two noises together."""

    def __init__(self, values: NoiseSum, counts: NoiseSum, unit: float, risk: float) -> None:
        self._values, self._counts, self._unit, self._risk = values, counts, unit, risk
        self._edges = np.linspace(0, 1, 2 * _PIECES + 1)

    def highest(self, total: float, counted: int) -> float:
        ends = (total + self._radii) / counted
        return float(np.minimum(ends, self._edges[1:])[ends >= self._edges[:-1]].max(initial=0.0))

    @cached_property
    def _radii(self) -> Reals:
        """For each piece, what the noise passes with at most the risk, at any mean in the piece."""
        draws, chances = self._row_noise()
        # Within a piece, the noise on the number counts for no more than at one of its two edges.
        weights = self._edges[: _PIECES + 1, None]
        shifts = np.maximum(weights[:-1] * draws, weights[1:] * draws)
        values = self._values.values * self._unit
        step = values[1] - values[0] if len(values) > 1 else self._unit
        at_least = np.append(np.cumsum(self._values.chances[::-1])[::-1], 0.0)
        offsets = (shifts + values[0]) / step - 1
        allowed = self._risk - SLACK - max(0.0, 1 - chances.sum())
        # Each noise passes its own radius at a third of the risk no more often than that.
        third = self._risk / 3
        enough = self._values.radius(third) * self._unit + self._counts.radius(third) / 2
        short, long = np.zeros(_PIECES), np.full(_PIECES, enough)
        for _ in range(9):
            middle = (short + long) / 2
            first_above = ((middle / step)[:, None] - offsets).clip(0, len(values))
            holds = at_least[first_above.astype(np.intp)] @ chances <= allowed
            short, long = np.where(holds, short, middle), np.where(holds, middle, long)
        radii: Reals = np.concatenate([long[::-1], long]) * (1 + 1e-9)
        return radii

    def _row_noise(self) -> tuple[Reals, Reals]:
        """A short table that is never less than that noise, but for the chance that it lacks."""
        noise = self._counts
        reach = noise.radius(self._risk / 500)
        kept = int(np.searchsorted(noise.values, reach, side="right"))
        first = min(int(np.searchsorted(noise.values, -reach)), kept - 1)
        tops = np.arange(kept - 1, first - 1, -max(1, (kept - first) // 400))[::-1]
        chances = np.add.reduceat(noise.chances[:kept], np.append(0, tops[:-1] + 1))
        return noise.values[tops].astype(np.float64), chances


class _Sampled:
    """The bound of `convex`, for the worst case: every value at an end of the range."""

    def __init__(
        self, sampling: Sampling, values: NoiseSum, counts: NoiseSum, unit: float, rows: int
    ) -> None:
        self._rate, self._unit, self._rows = sampling.rate, unit, rows
        self._values, self._counts = noise_term(values), noise_term(counts)
        self._totals = Totals(sampling, counts, rows, sampling.risk * _ROWS_SHARE)
        self._risk = sampling.risk * (1 - _ROWS_SHARE) / 2

    def highest(self, total: float, counted: int) -> float:
        """Rules out means from the top down, a stretch at a time. Guesses change only the speed."""
        rows = self._totals.most(counted)
        estimate = min(max(total / counted, 0.0), 1.0)
        end, deviations = 1.0, normal_deviations(self._risk / math.e)
        for _ in range(_TURNS):
            start = max(estimate, self._guess(total, counted, rows, deviations))
            if end - start <= _SETTLED * (end - estimate):
                break
            terms = self._terms(start, end, rows)
            reach = radius(terms, self._risk)
            end = min(end, max(start, (total + reach) / counted))
            if deviation := math.hypot(*(weight * term.deviation for weight, term in terms)):
                deviations = reach / deviation
        return end

    def _terms(self, start: float, end: float, rows: int) -> list[tuple[float, Term]]:
        """The parts of `mean · counted - total`, at their worst for any mean in the stretch."""
        middle = min(max(0.5, start), end)
        # The rows above the mean pass it by at most this in all, and those below fall as short.
        departure = rows * middle * (1 - middle)
        terms = [(self._unit, self._values), (max(0.5 - start, end - 0.5), self._counts)]
        for side, furthest in ((-1, 1 - start), (+1, end)):
            if heaviest := min(self._rows * furthest, departure):
                people = rounded_up(departure / heaviest)
                terms.append((side * heaviest, sampling_term(people, self._rate)))
        return terms

    def _guess(self, total: float, counted: int, rows: int, deviations: float) -> float:
        """The mean at which the error would be this many standard deviations, or else 0."""
        sampling = deviations**2 * self._rate * (1 - self._rate) * rows * self._rows
        counts = (deviations * self._counts.deviation) ** 2
        values = (deviations * self._values.deviation * self._unit) ** 2
        a = counted**2 + sampling - counts
        b = total * counted + (sampling - counts) / 2
        c = total**2 - values - counts / 4
        return (b + math.sqrt(max(b * b - a * c, 0.0))) / a if a > 0 else 0.0
