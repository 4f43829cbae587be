"""From the base transfers to trees of seeds, of which the chooser gets every leaf but one.

This is the first step of Roy's SoftSpokenOT (2022). A node's two children are the halves of its
hash. For each level, the planter sends the XOR of all left children and that of all right ones,
each under one seed of a base transfer. The chooser opens the one that is off its secret path, and
so fills in the only node beside that path that it could not work out.

Bit j of a leaf's number is its turn at level j. Base transfer `j · TREES + tree` serves that level.
"""

from __future__ import annotations

import os
from hashlib import sha256
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.transfers.base import BASE_TRANSFERS, SEED_BYTES, check_length

#: A request has a bit for each tree, and costs a stream for each leaf. Deeper trees would save
#: bytes and cost time. The extension is written for this depth.
DEPTH = 2
TREES = BASE_TRANSFERS // DEPTH
SUMS_BYTES = 2 * BASE_TRANSFERS * SEED_BYTES

#: By node, tree and byte.
Nodes: TypeAlias = NDArray[np.uint8]


def plant(zeros: list[bytes], ones: list[bytes]) -> tuple[bytes, list[bytes]]:
    """The sums to send, and the leaves, by number and then tree."""
    nodes = draw_roots()
    sums = np.stack([_by_level(zeros), _by_level(ones)], axis=1)
    for level in sums:
        children = _children(nodes)
        level ^= np.bitwise_xor.reduce(children, axis=1)
        nodes = children.reshape(-1, TREES, SEED_BYTES)
    return sums.tobytes(), _seeds(nodes)


def climb(sums: bytes, seeds: list[bytes], path: NDArray[np.uint8]) -> list[bytes]:
    """Every leaf but the path's, by its number XOR the path's, from 1, and then by tree.

    `seeds` were chosen by the opposite of each of the path's bits. With nodes in this order, the
    unknown one is always first, and no branch or address follows the path.
    """
    check_length("sums", sums, SUMS_BYTES)
    levels = np.frombuffer(sums, np.uint8).reshape(DEPTH, 2, TREES, SEED_BYTES)
    masks = np.negative(path).reshape(DEPTH, TREES, 1)
    nodes = np.empty((0, TREES, SEED_BYTES), np.uint8)
    for level, keys, mask in zip(levels, _by_level(seeds), masks, strict=True):
        along, across = _swapped(_children(nodes), mask)
        beside = _swapped(level, mask)[1] ^ keys ^ np.bitwise_xor.reduce(across, axis=0)
        nodes = np.concatenate([along, beside[None], across])
    return _seeds(nodes)


def draw_roots() -> Nodes:
    return np.frombuffer(os.urandom(TREES * SEED_BYTES), np.uint8).reshape(1, TREES, SEED_BYTES)


def _children(nodes: Nodes) -> Nodes:
    """The left ones, and then the right ones."""
    hashes = b"".join(sha256(b"hushcount-V01-transfer-tree" + n).digest() for n in _seeds(nodes))
    return np.frombuffer(hashes, np.uint8).reshape(-1, TREES, 2, SEED_BYTES).transpose(2, 0, 1, 3)


def _swapped(pair: Nodes, mask: NDArray[np.uint8]) -> Nodes:
    """In the trees whose mask is set."""
    swapped: Nodes = pair ^ ((pair[0] ^ pair[1]) & mask)
    return swapped


def _by_level(seeds: list[bytes]) -> Nodes:
    return np.frombuffer(b"".join(seeds), np.uint8).reshape(DEPTH, TREES, SEED_BYTES)


def _seeds(nodes: Nodes) -> list[bytes]:
    data = nodes.tobytes()
    return [data[at : at + SEED_BYTES] for at in range(0, len(data), SEED_BYTES)]
