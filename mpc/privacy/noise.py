"""The noise on a release. On a list's length it is a number of dummy values, so never negative.

Such a release is `count + z` with `z` in `[0, 2X]`, where `z - X` is discrete Laplace of scale 1/ε,
drawn again while it lies outside `[-X, X]`. One person moves a count by at most 1. On the values
that both neighbouring counts can produce, the odds differ by at most e^ε. Each count has one value
that the other cannot produce, at the edge, and with `a = exp(-ε)` its probability is

    a^X (1 - a) / (1 + a - 2 a^(X + 1)).

The *reach* X is the least that brings this under δ, so the release is (ε, δ)-private.

A figure in a table needs no dummies. Its noise is discrete Laplace, whole, and costs no δ.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from mpc.errors import InputError, RefusedError

MAX_REACH = 100_000
#: OpenDP's sampler saturates at the ends of 64 bits, which in a shorter word is no noise at all.
MAX_SCALE = 2**50

#: Covers the rounding in `_log_edge`, so that rounding can only make X larger.
_LOG_MARGIN = 1e-9
#: About the share of draws that fall within reach. With ε far below δ, a draw would never end.
_LEAST_SPAN = 0.01
_SAMPLER_LOCK = threading.Lock()


@dataclass(frozen=True)
class Cost:
    """An amount of privacy budget. Exact, so that ten queries at ε = 0.1 cost 1."""

    epsilon: Fraction = Fraction(0)
    delta: Fraction = Fraction(0)

    @classmethod
    def of(cls, epsilon: float, delta: float) -> Cost:
        """The decimals that the user wrote, not the binary numbers nearest to them."""
        return cls(Fraction(repr(float(epsilon))), Fraction(repr(float(delta))))

    def __add__(self, other: Cost) -> Cost:
        return Cost(self.epsilon + other.epsilon, self.delta + other.delta)

    def __sub__(self, other: Cost) -> Cost:
        return Cost(self.epsilon - other.epsilon, self.delta - other.delta)

    def __mul__(self, share: Fraction) -> Cost:
        return Cost(self.epsilon * share, self.delta * share)

    def __truediv__(self, parts: int) -> Cost:
        return self * Fraction(1, parts)


@dataclass(frozen=True)
class Draw:
    """One provider's secret noise `z`, which is at most the public `2 * reach`."""

    z: int
    reach: int


@dataclass(frozen=True)
class Noise:
    """The public description of a release's noise. A reach of 0 is no noise at all."""

    scale: float
    reach: int

    @classmethod
    def costing(cls, cost: Cost) -> Noise:
        """The least noise whose release costs no more than `cost`."""
        epsilon, delta = float(cost.epsilon), float(cost.delta)
        if min(epsilon, delta) < 1e-300 or not _fits(epsilon, delta, MAX_REACH):
            raise RefusedError(
                f"ε and δ are so small that one release would need over {2 * MAX_REACH:,} dummy "
                "values. Raise --epsilon or --delta."
            )
        low, high = 1, MAX_REACH
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if _fits(epsilon, delta, middle) else (middle + 1, high)
        # The scale rounds up, so that the true loss 1/scale is at most ε.
        return cls(math.nextafter(float(1 / cost.epsilon), math.inf), low)

    def draw(self) -> Draw:
        """Fresh noise from the operating system's generator."""
        if self.reach == 0:
            return Draw(0, 0)
        while True:
            with _SAMPLER_LOCK:
                offset: int = _laplace(self.scale)(0)
            if abs(offset) <= self.reach:
                return Draw(self.reach + offset, self.reach)


NO_NOISE = Noise(0.0, 0)


def scale_for(sensitivity: int, epsilon: Fraction) -> float:
    """Rounded up, so that the true loss is at most ε."""
    if sensitivity > MAX_SCALE * epsilon:
        raise InputError(
            "the noise would need a scale over 2^50. Narrow --range, lower --rows-per-person, or "
            "raise --epsilon."
        )
    scale = float(exact := sensitivity / epsilon)
    return scale if scale >= exact else math.nextafter(scale, math.inf)


def laplace_draws(scale: float, count: int) -> list[int]:
    """Fresh noise from the operating system's generator, drawn at 0. A scale of 0 is none."""
    if not (scale and count):
        return [0] * count
    with _SAMPLER_LOCK:
        draws: list[int] = _laplace(scale, many=True)([0] * count)
    return draws


def _fits(epsilon: float, delta: float, reach: int) -> bool:
    is_drawable = epsilon * reach >= _LEAST_SPAN
    return is_drawable and _log_edge(epsilon, reach) + _LOG_MARGIN <= math.log(delta)


def _log_edge(epsilon: float, reach: int) -> float:
    """The log of the edge's probability, arranged to keep its digits when ε is tiny."""
    one_less_a = -math.expm1(-epsilon)
    total = one_less_a - 2 * math.exp(-epsilon) * math.expm1(-epsilon * reach)
    return -epsilon * reach + math.log(one_less_a / total)


@lru_cache(maxsize=64)
def _laplace(scale: float, many: bool = False) -> Callable[[Any], Any]:
    """OpenDP's exact integer sampler. A floating-point Laplace leaks through its low bits."""
    from opendp.domains import atom_domain, vector_domain
    from opendp.measurements import make_laplace
    from opendp.metrics import absolute_distance, l1_distance
    from opendp.mod import enable_features

    enable_features("contrib")
    one = atom_domain(T="i64")
    space = (
        (vector_domain(one), l1_distance(T="i64")) if many else (one, absolute_distance(T="i64"))
    )
    sampler: Callable[[Any], Any] = make_laplace(*space, scale=scale)
    return sampler
