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
from typing import NamedTuple

from mpc.messages.codec import Description
from mpc.privacy.window import RING, Window


def least_asked(
    width: int, providers: Sequence[Description], epsilon: float, delta: float
) -> Window:
    """Anywhere on the ring. The last of them may wrap round."""
    rows = [_Row(0, -(-RING // width))]
    return _best(rows, width, providers, epsilon, delta)[0]


def least_asked_within(
    runs: Sequence[tuple[int, int]],
    width: int,
    providers: Sequence[Description],
    epsilon: float,
    delta: float,
) -> tuple[Window, bool]:
    """Inside one of these ranges, which must be wide enough, and whether all can pay for it."""
    rows = [_Row(start, (end - start) // width) for start, end in runs if end - start >= width]
    return _best(rows, width, providers, epsilon, delta)


class _Row(NamedTuple):
    """Windows that stand side by side."""

    start: int
    windows: int


def _best(
    rows: Sequence[_Row], width: int, providers: Sequence[Description], epsilon: float, delta: float
) -> tuple[Window, bool]:
    """At random among equals, so that analysts who ask at once seldom meet."""

    def rank(row: _Row) -> tuple[bool, float]:
        window = Window(row.start, width)
        can_pay = all(provider.can_pay(window, epsilon, delta) for provider in providers)
        return not can_pay, math.fsum(max(provider.asked.within(window)) for provider in providers)

    changes = {start for each in providers for start in (*each.left.starts, *each.asked.starts)}
    alike = [part for row in rows for part in _alike(row, width, changes)]
    ranks = list(map(rank, alike))
    lowest = min(ranks)
    best = [row for row, found in zip(alike, ranks, strict=True) if found == lowest]
    totals = list(accumulate(row.windows for row in best))
    pick = secrets.randbelow(totals[-1])
    at = bisect_right(totals, pick)
    return Window(best[at].start + (totals[at] - 1 - pick) * width, width), not lowest[0]


def _alike(row: _Row, width: int, changes: set[int]) -> list[_Row]:
    """There may be billions of windows, but all those between two changes are alike."""
    near = {(change - row.start) // width + step for change in changes for step in (0, 1)}
    edges = {0, row.windows - 1, row.windows} | {edge for edge in near if 0 < edge < row.windows}
    return [_Row(row.start + first * width, end - first) for first, end in pairwise(sorted(edges))]
