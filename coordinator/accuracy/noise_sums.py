"""How far a sum of noises strays: the distribution of `mpc.privacy.noise`'s `z - X`, added up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.noise import Noise

#: Added to every tail. It covers the ends that are cut off, here and in `tails`, and rounding.
SLACK = 1e-12

_CUT = 2e-15
#: Wide noise is rounded up to a grid of this many points a scale, which keeps the arrays short.
_GRID = 64


@dataclass(frozen=True, eq=False)
class NoiseSum:
    """The chances of a sum that is never less than the true one.

    The noise is symmetric, so the same table, negated, is never more than the true sum.
    """

    values: NDArray[np.int64]
    chances: NDArray[np.float64]
    #: The true sum never passes this.
    reach: int

    def radius(self, risk: float) -> int:
        """The least r that the sum passes, on one given side, with at most this chance."""
        harmless = int(np.searchsorted(self._from_top, risk - SLACK, side="right"))
        if risk <= SLACK or harmless >= len(self.values):
            return self.reach
        return max(0, min(self.reach, int(self.values[-1 - harmless])))

    @cached_property
    def variance(self) -> float:
        return float((self.chances * self.values.astype(float) ** 2).sum())

    @cached_property
    def _from_top(self) -> NDArray[np.float64]:
        return np.cumsum(self.chances[::-1])


ZERO_SUM = NoiseSum(np.zeros(1, np.int64), np.ones(1), 0)


@lru_cache(maxsize=256)
def noise_sum(noise: Noise, draws: int) -> NoiseSum:
    """The sum of this many independent draws."""
    if noise.reach == 0 or draws == 0:
        return ZERO_SUM
    grid = max(1, int(noise.scale / _GRID))
    if draws == 1:
        first, chances = _one_draw(noise, grid)
    else:
        a, b = noise_sum(noise, draws // 2), noise_sum(noise, draws - draws // 2)
        first, chances = int(a.values[0] + b.values[0]), _convolved(a.chances, b.chances)
    start = int(np.searchsorted(np.cumsum(chances), _CUT))
    stop = len(chances) - int(np.searchsorted(np.cumsum(chances[::-1]), _CUT))
    values = first + grid * np.arange(start, stop, dtype=np.int64)
    return NoiseSum(values, chances[start:stop], noise.reach * draws)


def _one_draw(noise: Noise, grid: int) -> tuple[int, NDArray[np.float64]]:
    reach = min(noise.reach, math.ceil(40 * noise.scale))
    offsets = np.arange(-reach, reach + 1)
    weights = np.exp(-np.abs(offsets) / noise.scale)
    cells = -(-offsets // grid)
    return int(cells[0]) * grid, np.bincount(cells - cells[0], weights) / weights.sum()


def _convolved(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(a) * len(b) < 1 << 20:
        return np.convolve(a, b)
    size = len(a) + len(b) - 1
    padded = 1 << size.bit_length()
    product = np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b, padded), padded)
    return np.maximum(product[:size], 0.0)
