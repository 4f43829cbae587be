"""Which window to sample: the least spent of those that start on a multiple of their width.

Budget is spent only on the people in a window, so moving on to fresh people makes it go further.
"""

from __future__ import annotations

import math
import secrets
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import TypeAlias

from mpc.stretches import Stretches
from mpc.window import RING, Window

#: One provider's ε and δ that are left, around the ring.
Left: TypeAlias = Stretches[tuple[float, float]]


def left_within(left: Left, window: Window) -> tuple[float, float]:
    epsilons, deltas = zip(*left.within(window), strict=True)
    return min(epsilons), min(deltas)


def least_spent(width: int, budgets: Sequence[Left], epsilon: float, delta: float) -> Window:
    """At random among equals, so that analysts who ask at once seldom meet."""
    slots = -(-RING // width)
    # There may be billions of slots, but all those between two of these edges are alike.
    edges = {0, slots - 1, slots}
    for left in budgets:
        for start in left.starts:
            edges |= {start // width, start // width + 1}
    runs = list(pairwise(sorted(edges)))

    def room(slot: int) -> tuple[float, float]:
        """Queries like this that the poorest provider can still take; then everyone's ε."""
        lefts = [left_within(left, Window(slot * width, width)) for left in budgets]
        return min(min(e / epsilon, d / delta) for e, d in lefts), math.fsum(e for e, _ in lefts)

    rooms = [room(first) for first, _ in runs]
    most = max(rooms)
    best = [run for run, found in zip(runs, rooms, strict=True) if found == most]
    totals = list(accumulate(end - first for first, end in best))
    pick = secrets.randbelow(totals[-1])
    at = bisect_right(totals, pick)
    return Window((best[at][1] - (totals[at] - pick)) * width, width)
