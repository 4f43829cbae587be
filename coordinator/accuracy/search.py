"""Searches over the integers, for functions that cost too much to try everywhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count

#: Secant steps converge in about five turns. After this many, halving takes over.
_SECANT_TURNS = 12


def first_positive(
    score: Callable[[int], float], low: int, high: int, guess: float, slope: float
) -> int:
    """The least integer from `low` to `high` where a rising score is above 0, or else `high + 1`.

    `guess` and `slope` say roughly where and how steeply it crosses. They change only the speed.
    """
    below, above = low - 1, high + 1
    last: tuple[int, float] | None = None
    for turn in count():
        if above - below <= 1:
            break
        at = math.ceil(min(max(guess, below + 1), above - 1))
        value = score(at)
        below, above = (below, at) if value > 0 else (at, above)
        if last:
            slope = (value - last[1]) / (at - last[0])
        last = at, value
        guess = at - value / slope if slope > 0 and turn < _SECANT_TURNS else (below + above) / 2
    return above


def concave_ceiling(height: Callable[[int], int], low: int, high: int, slack: float) -> float:
    """A number that a concave function never passes, within 1 and the share `slack` of its peak.

    Between two known points a concave function lies under the chords on either side, extended.
    """
    known = {at: height(at) for at in {low, (low + high) // 2, high}}
    while True:
        xs = sorted(known)
        best = max(known.values())
        cells = [(_roof(known, xs, i), i) for i in range(len(xs) - 1) if xs[i + 1] - xs[i] > 1]
        roof, i = max(cells, default=(best, 0))
        if roof <= best * (1 + slack) + 1:
            return max(roof, best)
        middle = (xs[i] + xs[i + 1]) // 2
        known[middle] = height(middle)


def _roof(known: dict[int, int], xs: list[int], i: int) -> float:
    """The most that the function can reach between `xs[i]` and `xs[i + 1]`."""
    left, right = xs[i], xs[i + 1]
    span, at_left, at_right = right - left, known[left], known[right]
    rise = (at_left - known[xs[i - 1]]) / (left - xs[i - 1]) if i > 0 else math.inf
    fall = (at_right - known[xs[i + 2]]) / (xs[i + 2] - right) if i + 2 < len(xs) else math.inf
    if rise <= 0 or fall <= 0:
        return max(at_left, at_right)
    if math.inf in (rise, fall):
        return min(at_left + rise * span, at_right + fall * span)
    return at_left + rise * (at_right - at_left + fall * span) / (rise + fall)
