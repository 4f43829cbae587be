"""Keeping a few of each person's rows, at random."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import NDArray

from mpc.query.tasks import MAX_CELLS

_TICKET_BITS = MAX_CELLS.bit_length()


def kept_at_random(
    owners: NDArray[np.intp], most: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """At most so many of each owner's items, and their ranks from 0. Owners' items are together."""
    if most > 1:
        ranks = random_ranks(owners)
        kept = np.flatnonzero(ranks < most)
        return kept, ranks[kept]
    keys = np.empty((len(owners), 2), "<u4")
    keys[:, 0], keys[:, 1] = np.arange(len(owners)), _random_words(len(owners))
    highest = np.maximum.reduceat(keys.view("<u8").ravel(), np.flatnonzero(changes(owners)))
    return highest.astype(np.uint32).astype(np.intp), np.full(len(highest), 0, np.intp)


def one_group_each(
    positions: NDArray[np.uint64],
    firsts: NDArray[np.intp],
    groups: NDArray[np.int32],
    could: NDArray[np.bool_],
    payloads: NDArray[np.uint32],
) -> tuple[NDArray[np.uint32], NDArray[np.bool_]]:
    """For each person, the highest payload in one of their groups, and whether they have any.

    Only rows that `could` count. Each of a person's groups draws its own ticket, whatever its
    number of rows, and the highest wins. No ticket depends on anyone else's rows.
    """
    numbers = positions.astype(np.int32)
    # Two tables, so that hardly any two people draw alike.
    low, high = _random_words(2 << _TICKET_BITS).reshape(2, -1)
    tickets = low.take((numbers ^ groups) & len(low) - 1)
    tickets ^= high.take((numbers >> _TICKET_BITS ^ groups) & len(high) - 1)
    tickets |= np.uint32(1)
    keys = np.empty((len(positions), 2), "<u4")
    keys[:, 0], keys[:, 1] = payloads, tickets * could
    highest = np.maximum.reduceat(keys.view("<u8").ravel(), firsts)
    return highest.astype(np.uint32), highest >= 1 << 32


def random_ranks(owners: NDArray[np.intp]) -> NDArray[np.intp]:
    """For items that are in the order of their owners: 0, 1, 2, … at random among each owner's.

    The sort is stable, so that even a tie is broken without regard to anyone else's items.
    """
    keys = owners.astype(np.uint64) << np.uint64(32)
    keys |= _random_words(len(owners))
    places = np.arange(len(owners))
    firsts = np.maximum.accumulate(places * changes(owners))
    ranks = np.empty_like(places)
    ranks[np.argsort(keys, kind="stable")] = places - firsts
    return ranks


def changes(values: NDArray[np.integer]) -> NDArray[np.bool_]:
    """Whether each differs from the one before."""
    differs = np.ones(len(values), np.bool_)
    differs[1:] = values[1:] != values[:-1]
    return differs


def owners_of(firsts: NDArray[np.intp], rows: int) -> NDArray[np.intp]:
    """For each row, its person's number."""
    begins = np.zeros(rows, np.intp)
    begins[firsts[1:]] = 1
    return begins.cumsum()


def _random_words(count: int) -> NDArray[np.uint32]:
    return np.frombuffer(os.urandom(4 * count), np.uint32)
