"""The stated distributions of noise, worked out from their description and not by the product."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from hushcount.audit.analysis.statistics import Floats, surprise

Offsets = NDArray[np.int64]

#: Where whole noise is tested, in scales from its middle.
_MARKS = (0, 0.2, 0.7, 1.4, 2, 3, 5, 8)


def truncated(epsilon: float, delta: float, sharper: float = 1) -> Floats:
    """The noise on a length: the probability of each z from 0 to 2X."""
    a = math.exp(-epsilon)
    edges = (a**x * (1 - a) / (1 + a - 2 * a ** (x + 1)) for x in count(1))
    reach = next(x for x, edge in enumerate(edges, 1) if edge <= delta)
    weights: Floats = a ** (sharper * np.abs(np.arange(-reach, reach + 1.0)))
    return weights / float(weights.sum())


def fit(offsets: Offsets, chances: Floats) -> float:
    """A p-value for truncated noise, from an exact test of every tail and every central band."""
    reach = len(chances) // 2
    if np.abs(offsets).max() > reach:
        return 0.0
    support = np.arange(-reach, reach + 1)
    events = [(offsets <= t, support <= t) for t in range(-reach, reach)]
    events += [(abs(offsets) <= t, abs(support) <= t) for t in range(reach)]
    return _least([(seen, float(chances[possible].sum())) for seen, possible in events])


def laplace_tail(scale: float, least: int) -> float:
    """The probability that whole discrete Laplace noise is `least` or more, which is 0 or more."""
    return math.exp(-least / scale) / (1 + math.exp(-1 / scale))


def laplace_fit(offsets: Offsets, scale: float) -> float:
    """A p-value for whole noise. Its last bit is tested too: a coarse grid would hide nothing."""
    events = [(offsets % 2 == 1, 2 * laplace_tail(scale, 1) * laplace_tail(scale, 0))]
    for least in {int(mark * scale) + 1 for mark in _MARKS}:
        tail = laplace_tail(scale, least)
        events += [(offsets >= least, tail), (offsets <= -least, tail)]
        events.append((abs(offsets) >= least, 2 * tail))
    return _least(events)


def independence(one: Offsets, other: Offsets) -> float:
    """A p-value for two series of symmetric noise, from how often their signs agree."""
    agreements = np.sign(one) * np.sign(other)
    return surprise(int((agreements > 0).sum()), int((agreements != 0).sum()), 0.5)


def _least(events: Sequence[tuple[NDArray[np.bool_], float]]) -> float:
    return len(events) * min(surprise(int(seen.sum()), len(seen), p) for seen, p in events)
