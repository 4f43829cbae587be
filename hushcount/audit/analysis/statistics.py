"""Exact tests and bounds. None leans on a normal approximation, which fails this far out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Whole = int | NDArray[np.int64]


def at_least(hits: int, trials: int, chance: float) -> float:
    """The probability of this many hits or more."""
    if hits <= 0 or chance >= 1:
        return float(hits <= trials)
    if chance <= 0:
        return 0.0
    counts = np.arange(hits, trials + 1)
    logs = counts * math.log(chance) + (trials - counts) * math.log1p(-chance)
    return min(float(np.exp(_log_choose(trials, counts) + logs).sum()), 1.0)


def surprise(hits: int, trials: int, chance: float) -> float:
    """A two-sided p-value for this many hits."""
    tails = at_least(hits, trials, chance), at_least(trials - hits, trials, 1 - chance)
    return min(2 * min(tails), 1.0)


def lower_bound(hits: int, trials: int, risk: float) -> float:
    """Clopper and Pearson's: the true chance is below it with probability at most `risk`."""
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if at_least(hits, trials, middle) <= risk else (low, middle)
    return low


def fewest(trials: int, chance: float, risk: float) -> int:
    """There are fewer hits than this with probability at most `risk`."""
    low, high = 0, trials
    while low < high:
        middle = (low + high + 1) // 2
        is_safe = at_least(trials - middle + 1, trials, 1 - chance) <= risk
        low, high = (middle, high) if is_safe else (low, middle - 1)
    return low


def epsilon_bound(present: int, absent: int, trials: int, delta: float, risk: float) -> float:
    """A lower confidence bound on ε, from how often a test said "present" in each of two worlds.

    Any (ε, δ)-private release has `P(yes | present) ≤ e^ε · P(yes | absent) + δ`.
    """
    true_rate = lower_bound(present, trials, risk / 2)
    false_rate = 1 - lower_bound(trials - absent, trials, risk / 2)
    return math.log(max((true_rate - delta) / false_rate, 1.0))


def scatter(marks: Sequence[bool]) -> float:
    """A p-value for a uniform order. It is small if the marks lean to one end, or clump."""
    flags = np.array(marks, np.bool_)
    size, marked = len(flags), int(flags.sum())
    if marked in (0, size):
        return 1.0
    orders, half = _log_choose(size, marked), size // 2
    counts, early = np.arange(marked + 1), int(flags[:half].sum())
    chances = np.exp(_log_choose(half, counts) + _log_choose(size - half, marked - counts) - orders)
    leaning = 2 * min(chances[: early + 1].sum(), chances[early:].sum())

    runs = np.arange(2, 2 + int((flags[1:] != flags[:-1]).sum()))
    clumping = sum(
        np.exp(
            _log_choose(marked - 1, a - 1) + _log_choose(size - marked - 1, b - 1) - orders
        ).sum()
        for a, b in ((runs // 2, runs - runs // 2), (runs - runs // 2, runs // 2))
    )
    return min(2 * float(min(leaning, clumping)), 1.0)


def lower_half(places: Sequence[int]) -> list[bool]:
    """Marks that `scatter` finds uniform if these places are in a uniform order."""
    middle = sorted(places)[len(places) // 2] if places else 0
    return [place < middle for place in places]


def evenness(data: bytes) -> float:
    """A p-value for fair and independent bits, from their number of ones. It is Hoeffding's."""
    bits, ones = 8 * len(data), int.from_bytes(data).bit_count()
    return min(2 * math.exp(-2 * (ones - bits / 2) ** 2 / bits), 1.0)


class Sequential:
    """Wald's test, of "it happens at most half the time" against "at least four times in five".

    Either verdict is wrong with probability at most `risk`, even if trials are dependent.
    """

    def __init__(self, risk: float) -> None:
        self._evidence = 0.0
        self._enough = -math.log(risk)

    @property
    def verdict(self) -> bool | None:
        return self._evidence > 0 if abs(self._evidence) >= self._enough else None

    def add(self, happened: bool) -> None:
        if self.verdict is None:
            self._evidence += math.log(0.8 / 0.5 if happened else 0.2 / 0.5)


def _log_choose(size: int, chosen: Whole) -> Floats:
    logs = _log_factorials(size)
    inside = np.clip(chosen, 0, size)
    return np.where(inside == chosen, logs[size] - logs[inside] - logs[size - inside], -np.inf)


@lru_cache(maxsize=32)
def _log_factorials(size: int) -> Floats:
    return np.array([math.lgamma(n + 1) for n in range(size + 1)])
