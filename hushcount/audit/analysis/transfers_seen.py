"""Each block of oblivious transfers in a run, and what either side can make of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from numpy.typing import NDArray

from hushcount.audit.harness.in_memory import acting
from hushcount.audit.harness.patches import applied, wrap
from mpc.crypto.transfers import Receiver, Sender, base, trees
from mpc.crypto.transfers.transposition import pack

Words = NDArray[Any]


class Sight(NamedTuple):
    """Words that one side can work out, and the other side's secret that lies under them."""

    what: str
    words: Words
    #: The words less that secret. Whoever knows this knows the secret.
    mask: Words


@dataclass
class Pair:
    """One sender and one receiver, from their base transfers on. Each list is by block."""

    sender: str = ""
    receiver: str = ""
    opening: bytes = b""
    reply: bytes = b""
    sums: bytes = b""
    #: The sender's.
    choices: bytes = b""
    seeds: list[bytes] = field(default_factory=list)
    values: list[Words] = field(default_factory=list)
    corrections: list[bytes] = field(default_factory=list)
    #: The receiver's.
    bits: list[NDArray[np.bool_]] = field(default_factory=list)
    requests: list[bytes] = field(default_factory=list)
    shares: list[Words] = field(default_factory=list)

    def senders_sights(self) -> Iterator[Sight]:
        choices = np.unpackbits(np.frombuffer(self.choices, np.uint8))
        known = _streams(trees.climb(self.sums, self.seeds, choices ^ np.uint8(1)))
        # Its seeds, tried on the sums that they should not open. It lacks the last leaves.
        tried = _streams(trees.climb(self.sums, self.seeds, choices)[-trees.TREES :])
        for bits, request in zip(self.bits, self.requests, strict=True):
            rows = np.frombuffer(request, "<u8").reshape(trees.TREES, -1)
            stripped = _less(rows, known)
            opened = _less(stripped, tried)
            yield Sight("a request", rows, rows ^ pack(bits))
            yield Sight("a request less the sender's streams", stripped, stripped ^ pack(bits))
            yield Sight("a request less a guess at every stream", opened, opened ^ pack(bits))

    def receivers_sights(self) -> Iterator[Sight]:
        blocks = zip(self.bits, self.values, self.corrections, self.shares, strict=True)
        for bits, values, data, shares in blocks:
            corrections = np.frombuffer(data, values.dtype).reshape(values.shape)
            is_on = bits.astype(values.dtype)[:, None]
            pads = shares - is_on * corrections
            # Its own pad was added where its bit is off, and taken away where it is on.
            stripped = corrections + 2 * is_on * pads - pads
            yield Sight("the corrections", corrections, corrections - values)
            yield Sight("the corrections less the receiver's pads", stripped, stripped - values)
            yield Sight("the receiver's shares", shares, shares - is_on * values)


def _streams(seeds: list[bytes]) -> list[CipherContext]:
    return [Cipher(algorithms.AES(seed), modes.CTR(bytes(16))).encryptor() for seed in seeds]


def _less(rows: Words, streams: list[CipherContext]) -> Words:
    """The streams are by leaf and then tree, and each tree has a row."""
    stretches = b"".join(stream.update(bytes(rows[0].nbytes)) for stream in streams)
    by_leaf = np.frombuffer(stretches, rows.dtype).reshape(-1, *rows.shape)
    left: Words = rows ^ np.bitwise_xor.reduce(by_leaf)
    return left


@contextmanager
def watching_transfers() -> Iterator[dict[bytes, Pair]]:
    """By the context that names each pair. Watching changes nothing that they do."""
    pairs: dict[bytes, Pair] = {}
    own: dict[object, Pair] = {}

    def start(real: Callable[..., None], side: object, context: bytes, *rest: bytes) -> None:
        own[side] = pairs.setdefault(context, Pair())
        setattr(own[side], "sender" if isinstance(side, Sender) else "receiver", acting())
        real(side, context, *rest)

    def choose(real: Callable[..., Any], context: bytes, opening: bytes, choices: Words) -> Any:
        pair = pairs[context]
        pair.opening, pair.choices = bytes(opening), np.packbits(choices).tobytes()
        pair.reply, pair.seeds = real(context, opening, choices)
        return pair.reply, pair.seeds

    def accept(real: Callable[..., None], sender: Sender, sums: bytes) -> None:
        own[sender].sums = sums
        real(sender, sums)

    def request(real: Callable[..., Any], receiver: Receiver, bits: NDArray[np.bool_]) -> Any:
        data, pending = real(receiver, bits)
        own[receiver].bits.append(bits.flatten())
        own[receiver].requests.append(data)
        return data, pending

    def respond(real: Callable[..., Any], sender: Sender, asked: bytes, values: Words) -> Any:
        own[sender].values.append(np.array(values).reshape(-1, values.shape[-1]))
        data, shares = real(sender, asked, values)
        own[sender].corrections.append(data)
        return data, shares

    def finish(real: Callable[..., Words], receiver: Receiver, *given: Any) -> Words:
        shares = real(receiver, *given)
        own[receiver].shares.append(np.array(shares).reshape(-1, shares.shape[-1]))
        return shares

    with applied(
        wrap(Sender, "__init__", start),
        wrap(Receiver, "__init__", start),
        wrap(base, "choose", choose),
        wrap(Sender, "accept", accept),
        wrap(Receiver, "request", request),
        wrap(Sender, "respond", respond),
        wrap(Receiver, "finish", finish),
    ):
        yield pairs
