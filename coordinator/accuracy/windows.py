"""Which window to sample, of those that start on a multiple of their width.

Budget is spent only on the people in a window, so moving on to fresh people makes it go further.
But the least *spent* window would be a biased one: a query that stops early is refunded, and it
stops early where its sample happens to be extreme. So windows are ranked by what was *asked* of
them, which owes nothing to their people. What is left only rules out those that cannot pay.
"""

from __future__ import annotations

import math
import secrets
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from mpc.messages.codec import Description
from mpc.privacy.window import RING, Window


def least_asked(
    width: int, providers: Sequence[Description], epsilon: float, delta: float
) -> Window:
    """At random among equals, so that analysts who ask at once seldom meet."""
    slots = -(-RING // width)
    # There may be billions of slots, but all those between two of these edges are alike.
    edges = {0, slots - 1, slots}
    for provider in providers:
        for start in (*provider.left.starts, *provider.asked.starts):
            edges |= {start // width, start // width + 1}
    runs = list(pairwise(sorted(edges)))

    def rank(slot: int) -> tuple[bool, float]:
        window = Window(slot * width, width)
        can_pay = all(provider.can_pay(window, epsilon, delta) for provider in providers)
        return not can_pay, math.fsum(max(provider.asked.within(window)) for provider in providers)

    ranks = [rank(first) for first, _ in runs]
    lowest = min(ranks)
    best = [run for run, found in zip(runs, ranks, strict=True) if found == lowest]
    totals = list(accumulate(end - first for first, end in best))
    pick = secrets.randbelow(totals[-1])
    at = bisect_right(totals, pick)
    return Window((best[at][1] - (totals[at] - pick)) * width, width)
