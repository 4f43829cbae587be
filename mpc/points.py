"""Lists of 32-byte curve points, held as one array with a row for each point."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.errors import ProtocolError

POINT_BYTES = 32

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


def common(points: Points, others: Points) -> Points:
    """Those of `points` that are also in `others`, in no particular order."""
    if not len(points) or not len(others):
        return points[:0]
    # Sorting 8-byte prefixes is many times quicker than sorting whole points.
    ours, theirs = _by_prefix(points), _by_prefix(others)
    at = np.searchsorted(np.ascontiguousarray(theirs[:, 0]), ours[:, 0])
    nearest = theirs.take(at, axis=0, mode="clip")
    found = (nearest == ours).all(axis=1)
    for row in np.flatnonzero((nearest[:, 0] == ours[:, 0]) & ~found):
        end = np.searchsorted(theirs[:, 0], ours[row, 0], side="right")
        found[row] = (theirs[at[row] : end] == ours[row]).all(axis=1).any()
    return ours.compress(found, axis=0).view(np.uint8)


def _by_prefix(points: Points) -> NDArray[np.uint64]:
    words = np.ascontiguousarray(points).view(np.uint64)
    return words.take(np.argsort(words[:, 0]), axis=0)
