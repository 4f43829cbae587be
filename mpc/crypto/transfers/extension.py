"""Any number of transfers from 128: Roy's SoftSpokenOT, for parties that follow the protocol.

The receiver has trees of four seeds, with streams r0 to r3. The sender lacks the leaf of each tree
that two bits of its secret Δ name. A tree gives the receiver two rows of T, r1 ⊕ r3 and r2 ⊕ r3,
and u, the XOR of all four. The sender can work out each of those rows XOR u times its bit of Δ.
Then, for each block:

    receiver -> sender    u ⊕ bits, for each tree
                          The sender makes Q of it, whose columns are q = t ⊕ bit·Δ.
    sender -> receiver    c = value + H(q) − H(q ⊕ Δ)
                          The sender keeps −H(q), and the receiver H(t) + bit·c.

The sender lacks one stream of each tree, which hides the bits. The receiver lacks H(t ⊕ Δ), which
hides the value. That holds for a receiver that follows the protocol: one that puts different bits
in different rows can learn Δ, and nothing here would notice.

No branch and no address follows a bit or Δ.
"""

from __future__ import annotations

import io
import itertools
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.transfers import base, pads, trees
from mpc.crypto.transfers.base import BASE_TRANSFERS, check_length
from mpc.crypto.transfers.scratch import WORD, Scratch, Words, as_bytes, copy_rows
from mpc.crypto.transfers.streams import Streams
from mpc.crypto.transfers.transposition import pack, row_words, transpose
from mpc.crypto.transfers.trees import TREES
from mpc.errors import ProtocolError

_WORDS = (np.dtype("<u4"), np.dtype("<u8"))


def request_bytes(transfers: int) -> int:
    """8 bytes a transfer, rounded up to a multiple of 64 transfers."""
    return TREES * row_words(transfers) * WORD.itemsize


def draw_secret() -> bytes:
    """The sender's Δ."""
    return os.urandom(BASE_TRANSFERS // 8)


@dataclass(frozen=True, eq=False, repr=False)
class Pending:
    """What a receiver needs to finish a block. It is secret."""

    key: bytes
    bits: NDArray[np.bool_]
    columns: Words


class Receiver:
    """The side with the bits. One thread may `request` while another calls `finish`."""

    def __init__(self, context: bytes) -> None:
        """The context names this use of the transfers, and must be the same at both sides."""
        self._context = context
        self._offer: base.Offer | None = base.Offer(context)
        self.opening: bytes = self._offer.opening
        self._leaves: list[Streams] = []
        self._session = b""
        self._blocks = itertools.count()
        self._matrix, self._input, self._output = Scratch(), Scratch(), Scratch()
        self._hasher = pads.Hasher()

    def accept(self, reply: bytes) -> bytes:
        """The trees' sums, which the sender needs before the first request."""
        # The same reply a second time would start the streams again.
        if self._offer is None:
            raise ProtocolError("an oblivious transfer's reply came twice")
        sums, leaves = trees.plant(*self._offer.seeds(reply))
        self._offer = None
        self._session = pads.session_digest(self._context, self.opening, reply)
        self._leaves = _by_leaf(leaves)
        return sums

    def request(self, bits: NDArray[np.bool_]) -> tuple[bytes, Pending]:
        """Start a block. The sender must get the requests in the order in which they were made."""
        if not self._leaves:
            raise ProtocolError("an oblivious transfer was requested before the sender's reply")
        if bits.dtype != np.bool_ or not bits.size:
            raise ValueError("a block of transfers needs an array of one or more booleans")
        bits = np.array(bits, order="C")
        words = row_words(bits.size)
        low, high = halves = self._matrix.array(2, TREES * words).reshape(2, TREES, words)
        low.fill(0)
        third = self._leaves[3].mask(low, self._input)
        self._leaves[1].mask(third, self._matrix)
        self._leaves[2].mask(third, self._matrix, low.nbytes)
        third ^= low
        third ^= high
        third ^= pack(bits.reshape(-1))
        request = self._leaves[0].mask(third, self._output).tobytes()
        columns = np.empty((64 * words, 2), WORD)
        transpose(halves.reshape(-1, words), columns, self._input)
        return request, Pending(pads.block_key(self._session, next(self._blocks)), bits, columns)

    def finish(
        self, pending: Pending, corrections: bytes | memoryview, width: int, word: np.dtype[Any]
    ) -> NDArray[Any]:
        """This side's shares: `width` words for each bit of the block."""
        word = _checked_word(word, width)
        bits = pending.bits.reshape(-1, 1)
        check_length("corrections", corrections, len(bits) * width * word.itemsize)
        received = np.frombuffer(corrections, word).reshape(-1, width)
        shares = np.empty((*pending.bits.shape, width), word)
        flat = shares.reshape(-1, width)
        cipher = pads.permutation(pending.key)
        for batch in pads.batches(len(bits), width * word.itemsize):
            pad = self._hasher.pads(cipher, pending.columns[batch], batch.start, width, word)
            share = np.multiply(received[batch], bits[batch].astype(word), out=flat[batch])
            share += pad
        return shares


class Sender:
    """The side with the values. It is for one thread at a time."""

    def __init__(self, context: bytes, opening: bytes) -> None:
        secret = draw_secret()
        self._path = np.unpackbits(np.frombuffer(secret, np.uint8), bitorder="little")
        reply, self._seeds = base.choose(context, opening, self._path ^ np.uint8(1))
        self.reply: bytes = reply
        self._secret = np.frombuffer(secret, WORD)
        self._masks = np.negative(self._path.astype(WORD)).reshape(2, TREES, 1)
        self._leaves: list[Streams] = []
        self._session = pads.session_digest(context, opening, reply)
        self._blocks = itertools.count()
        self._matrix, self._input, self._spare = Scratch(), Scratch(), Scratch()
        self._hasher = pads.Hasher()

    def accept(self, sums: bytes) -> None:
        if self._leaves:
            raise ProtocolError("an oblivious transfer's sums came twice")
        self._leaves = _by_leaf(trees.climb(sums, self._seeds, self._path))

    def respond(
        self, request: bytes | memoryview, values: NDArray[Any]
    ) -> tuple[bytes, NDArray[Any]]:
        """The corrections, and this side's shares. The last axis holds each transfer's words."""
        if not self._leaves:
            raise ProtocolError("an oblivious transfer's request came before its sums")
        if not values.ndim or not values.size:
            raise ValueError("a block of transfers needs an array of one or more values")
        width = values.shape[-1]
        word, transfers = _checked_word(values.dtype, width), values.size // width
        check_length("request", request, request_bytes(transfers))
        columns, flipped = self._columns(request)
        cipher = pads.permutation(pads.block_key(self._session, next(self._blocks)))
        shares = np.empty(values.shape, word)
        if not values.flags.c_contiguous:
            # Each batch of values is read before its shares take its place.
            copy_rows(shares, values)
            values = shares
        flat_values, flat_shares = values.reshape(-1, width), shares.reshape(-1, width)
        # Once filled, this gives up its bytes without a copy.
        corrections = io.BytesIO(bytes(values.nbytes))
        for batch in pads.batches(transfers, width * word.itemsize):
            correction = self._spare.array(batch.stop - batch.start, width, word)
            pad = self._hasher.pads(cipher, columns[batch], batch.start, width, word)
            np.add(flat_values[batch], pad, out=correction)
            np.negative(pad, out=flat_shares[batch])
            correction -= self._hasher.pads(cipher, flipped[batch], batch.start, width, word)
            corrections.write(as_bytes(correction))
        return corrections.getvalue(), shares

    def _columns(self, request: bytes | memoryview) -> tuple[Words, Words]:
        """Each transfer's q and q ⊕ Δ, good until the next block."""
        received = np.frombuffer(request, WORD).reshape(TREES, -1)
        # The leaves whose numbers differ from Δ's in the low bit, the high bit, and both.
        low, high, both = self._leaves
        chosen = self._input.array(*received.shape)
        chosen.fill(0)
        shared = both.mask(chosen, self._spare)
        matrix = self._matrix.array(BASE_TRANSFERS, received.shape[1])
        for half, leaf in enumerate((low, high)):
            np.bitwise_and(received, self._masks[half], out=chosen)
            chosen ^= shared
            leaf.mask(chosen, self._matrix, half * chosen.nbytes)
        columns = self._input.array(matrix.size // 2, 2)
        transpose(matrix, columns, self._spare)
        flipped = self._matrix.array(*columns.shape)
        # 64 columns at a time, as numpy is slow over runs of two words.
        np.bitwise_xor(
            columns.reshape(-1, 128), np.tile(self._secret, 64), out=flipped.reshape(-1, 128)
        )
        return columns, flipped


def _by_leaf(seeds: list[bytes]) -> list[Streams]:
    return [Streams(seeds[at : at + TREES]) for at in range(0, len(seeds), TREES)]


def _checked_word(word: np.dtype[Any], width: int) -> np.dtype[Any]:
    if np.dtype(word) not in _WORDS or width < 1:
        raise ValueError("a transfer carries one or more little-endian uint32 or uint64 words")
    return np.dtype(word)
