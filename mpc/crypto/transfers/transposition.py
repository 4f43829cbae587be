"""From a row of bits for each base transfer to 128 bits for each transfer. It sends nothing.

In a row of m words, transfer number `bit·m + word` has that bit of that word. This is the order in
which squares of 64 by 64 bits leave them when transposed in place. The steps depend on sizes alone.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.transfers.scratch import WORD, Scratch, Words

#: For each distance, the bits whose place in the word has that distance's own bit clear.
_ROUNDS = [
    (distance, np.uint64(sum(1 << bit for bit in range(64) if not bit & distance)))
    for distance in (32, 16, 8, 4, 2, 1)
]
_PLACES = (1 << np.arange(8)).astype(np.uint8)[:, None]


def row_words(transfers: int) -> int:
    return -(-transfers // 64)


def pack(bits: NDArray[np.bool_]) -> Words:
    """A row that has each transfer's bit in its place, and zeros in the places left over."""
    words = row_words(len(bits))
    padded = np.zeros(64 * words, np.uint8)
    padded[: len(bits)] = bits
    octets = np.bitwise_or.reduce(padded.reshape(8, 8, words) * _PLACES, axis=1)
    return np.ascontiguousarray(octets.T).view(WORD).reshape(words)


def transpose(matrix: Words, out: Words, spare: Scratch) -> None:
    """From shape (128, m) to (64·m, 2). Row j gives bit j of each. It spoils `matrix`."""
    words = matrix.shape[1]
    for half, squares in enumerate(matrix.reshape(2, 64 * words)):
        for distance, mask in _ROUNDS:
            pairs = squares.reshape(-1, 2, distance * words)
            upper, lower, shift = pairs[:, 0], pairs[:, 1], np.uint64(distance)
            moved = np.right_shift(upper, shift, out=spare.array(*upper.shape))
            moved ^= lower
            moved &= mask
            lower ^= moved
            moved <<= shift
            upper ^= moved
        out[:, half] = squares
