"""The hash that stretches a transfer's 128 bits into a pad. It sends nothing.

    H(x, i) = π(π(x) ⊕ i) ⊕ π(x)

π is AES under a public key that is new for each block. The tweak i counts the 16-byte pieces of the
block's pads, transfer after transfer, so no two pieces have the same. If π is a random permutation,
whoever knows each x but not Δ cannot tell the H(x ⊕ Δ, i) from random (Guo, Katz, Wang and Yu,
"Efficient and secure multiparty computation from fixed-key block ciphers", 2020).
"""

from __future__ import annotations

from collections.abc import Iterator
from hashlib import sha256
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from numpy.typing import NDArray

from mpc.crypto.transfers.scratch import Scratch, Words, as_bytes, copy_rows

_PIECE_BYTES = 16
_PIECE = np.dtype((np.void, _PIECE_BYTES))

#: Pieces hashed at a time, so that each step finds the last one's result in the cache.
_BATCH_PIECES = 1 << 15


def session_digest(context: bytes, opening: bytes, reply: bytes) -> bytes:
    return sha256(b"".join((b"hushcount-V01-transfer-session", opening, reply, context))).digest()


def block_key(session: bytes, block: int) -> bytes:
    return sha256(b"hushcount-V01-transfer-pad" + session + block.to_bytes(8, "big")).digest()[:16]


def permutation(key: bytes) -> CipherContext:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor()


def batches(transfers: int, pad_bytes: int) -> Iterator[slice]:
    size = max(1, _BATCH_PIECES // _pieces(pad_bytes))
    return (slice(at, min(at + size, transfers)) for at in range(0, transfers, size))


def tweaks(first: int, transfers: int, pieces: int) -> Words:
    """The low half of each piece's tweak. The high half is 0."""
    return np.arange(first * pieces, (first + transfers) * pieces, dtype=np.uint64)


class Hasher:
    """H, with its working memory."""

    def __init__(self) -> None:
        self._inner, self._tweaked, self._outer = Scratch(), Scratch(), Scratch()

    def pads(
        self, cipher: CipherContext, rows: Words, first: int, width: int, word: np.dtype[Any]
    ) -> NDArray[Any]:
        """A pad of `width` words for each row, good until the next call.

        The rows are those of a block's transfers, from number `first` on.
        """
        count, pieces = len(rows), _pieces(width * word.itemsize)
        inner = _permute(cipher, rows, self._inner)
        if pieces > 1:
            inner = inner.view(_PIECE).repeat(pieces, axis=0).view(inner.dtype)
        tweaked = self._tweaked.array(count * pieces, 2)
        np.copyto(tweaked, inner)
        tweaked[:, 0] ^= tweaks(first, count, pieces)
        outer = _permute(cipher, tweaked, self._outer)
        outer ^= inner
        whole = outer.view(word).reshape(count, -1)
        if whole.shape[1] == width:
            return whole
        cut = self._tweaked.array(count, width, word)
        copy_rows(cut, whole[:, :width])
        return cut


def _permute(cipher: CipherContext, rows: Words, into: Scratch) -> Words:
    cipher.update_into(as_bytes(rows), into.output(rows.nbytes))
    return into.array(*rows.shape)


def _pieces(pad_bytes: int) -> int:
    return -(-pad_bytes // _PIECE_BYTES)
