"""Lists of 32-byte curve points, held as one array with a row for each point."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.errors import ProtocolError

POINT_BYTES = 32

#: Points compared at a time, so that neither list is ever copied whole.
_COMPARED = 1 << 14

#: Shape (n, 32).
Points: TypeAlias = NDArray[np.uint8]


def from_bytes(data: bytes) -> Points:
    if len(data) % POINT_BYTES:
        raise ProtocolError(f"a list of points must be a multiple of {POINT_BYTES} bytes long")
    return np.frombuffer(data, np.uint8).reshape(-1, POINT_BYTES)


def joined(parts: Iterable[Points]) -> Points:
    return np.concatenate([from_bytes(b""), *parts])


def batches(points: Points, size: int) -> Iterator[Points]:
    return (points[start : start + size] for start in range(0, len(points), size))


def permutation(size: int) -> NDArray[np.intp]:
    """A uniform order from the operating system's generator: the ranks of random keys."""
    while True:
        keys = np.frombuffer(os.urandom(8 * size), np.uint64)
        order = np.argsort(keys)
        ranked = keys[order]
        # A tie would leave two entries in an order that depends on where they started.
        if not (ranked[1:] == ranked[:-1]).any():
            return order


def shuffled(points: Points) -> Points:
    return points.take(permutation(len(points)), axis=0)


def shuffled_batches(points: Points, size: int) -> Iterator[Points]:
    """The batches of one shuffle of the whole list, without a second copy of it."""
    order = permutation(len(points))
    return (points.take(order[at : at + size], axis=0) for at in range(0, len(order), size))


def common(points: Points, others: Points) -> Points:
    """Those of `points` that are also in `others`, in their own order."""
    if not len(points) or not len(others):
        return points[:0]
    ours, theirs = (np.ascontiguousarray(each).view(np.uint64) for each in (points, others))
    # Sorting 8-byte prefixes is many times quicker than sorting whole points.
    our_order, their_order = np.argsort(ours[:, 0]), np.argsort(theirs[:, 0])
    prefixes = theirs[their_order, 0]
    kept = np.zeros(len(ours), np.bool_)
    for start in range(0, len(ours), _COMPARED):
        rows = our_order[start : start + _COMPARED]
        sought = ours.take(rows, axis=0)
        at = np.searchsorted(prefixes, sought[:, 0])
        nearest = theirs.take(their_order.take(at, mode="clip"), axis=0)
        found = (nearest == sought).all(axis=1)
        for row in np.flatnonzero((nearest[:, 0] == sought[:, 0]) & ~found):
            end = np.searchsorted(prefixes, sought[row, 0], side="right")
            found[row] = (theirs[their_order[at[row] : end]] == sought[row]).all(axis=1).any()
        kept[rows] = found
    return points.compress(kept, axis=0)
