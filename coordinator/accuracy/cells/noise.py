"""The distribution of all the providers' noise on one figure, at any scale."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from coordinator.accuracy.noise_sums import ZERO_SUM, NoiseSum
from coordinator.accuracy.tails import Reals

#: Wide noise is rounded up to a grid of this many points a scale, which keeps the arrays short.
_GRID = 64
#: The table first reaches to where the tail is under `exp(-_DEPTH)`.
_DEPTH = 36
#: The chance dropped at each end: above the transform's rounding, and well within `SLACK`.
_CUT = 5e-14


def total_noise(scales: Sequence[float]) -> NoiseSum:
    """The sum of one untruncated discrete Laplace draw at each scale.

    The table is exact while every scale is under 128, and otherwise never less than the true sum.
    Its `reach` is passed only with a chance that `SLACK` covers.
    """
    return _total(tuple(sorted(float(scale) for scale in scales if scale)))


@lru_cache(maxsize=64)
def _total(scales: tuple[float, ...]) -> NoiseSum:
    if not scales:
        return ZERO_SUM
    grid = max(1, int(scales[-1] / _GRID))
    # Bernstein's bound, and one point of the grid for each draw's rounding.
    reach = 2 * math.hypot(*scales) * math.sqrt(_DEPTH) + scales[-1] * _DEPTH
    half = 1 << (math.ceil(reach / grid) + len(scales)).bit_length()
    points = np.arange(-half, half)
    spectrum = np.ones(half + 1, np.complex128)
    for scale, draws in Counter(scales).items():
        spectrum *= np.fft.rfft(np.fft.ifftshift(_one_draw(scale, grid, half))) ** draws
    chances = np.fft.fftshift(np.fft.irfft(spectrum))
    start = int(np.argmax(np.cumsum(chances) > _CUT))
    stop = len(chances) - int(np.argmax(np.cumsum(chances[::-1]) > _CUT))
    values = grid * points[start:stop].astype(np.int64)
    return NoiseSum(values, np.maximum(chances[start:stop], 0.0), int(np.abs(values).max()))


def _one_draw(scale: float, grid: int, half: int) -> Reals:
    """The chances that a draw rounds up to each point, from `-half` to `half - 1`."""
    steps = np.arange(half + 1, dtype=np.float64) * grid
    share = 1 / (1 + math.exp(-1 / scale))
    at_least, above = share * np.exp(-steps / scale), share * np.exp(-(steps + 1) / scale)
    # The draw is symmetric, so `at_least` is also the chance of being at most the negated point.
    up_to_zero = np.diff(at_least[::-1], prepend=0.0)
    return np.concatenate([up_to_zero, -np.diff(above[:half])])
