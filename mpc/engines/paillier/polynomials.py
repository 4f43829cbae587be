"""Oblivious polynomial evaluation, between the *evaluator* and one *key owner*.

1. The evaluator sends its list's length.
2. The owner sends a fresh key; then its own length, the layout and a fresh salt; then each bin's
   monic polynomial, encrypted. A bin's roots are the short hashes of the owner's entries in it.
3. For each entry y of its list, the evaluator works out `Enc(r·P(y) + s)`, with a fresh r and a
   fresh `ρ^n`. What s is, and what becomes of the results, is up to the two roles' subclasses.

Who learns what: both see lengths that are already released. The evaluator sees only ciphertexts.
The owner can decrypt s where it holds the entry, and a uniform value where it does not.
"""

from __future__ import annotations

import os
import secrets
import struct
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from functools import partial
from itertools import chain

from mpc.crypto import points
from mpc.engines.base import Inputs
from mpc.engines.paillier.bins import SALT_BYTES, Layout
from mpc.engines.paillier.cipher import Evaluation, PrivateKey, PublicKey
from mpc.engines.paillier.costs import COSTS
from mpc.engines.paillier.role import Role
from mpc.errors import ProtocolError
from mpc.messages.link import CHUNK_BYTES, Link

LENGTH = struct.Struct(">Q")
#: The owner's length, then bins, degree and hash bits, then the salt.
HEADER = struct.Struct(f">QQHH{SALT_BYTES}s")

#: Ciphertexts in one of the owner's batches.
OWNER_BATCH = 32
_HASH_BATCH = 16384


@dataclass(frozen=True)
class Offer:
    """What an owner has announced, once checked."""

    owner: str
    key: PublicKey
    layout: Layout
    salt: bytes


class _Side(Role):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._costs = COSTS[inputs.plan.key_bits]

    def _check_length(self, length: int, peer: str) -> None:
        if length > self._inputs.longest_list:
            raise ProtocolError(
                f"{peer} claims a list of {length:,}, but none in this query can pass "
                f"{self._inputs.longest_list:,}"
            )


class Owner(_Side):
    def _new_key(self) -> PrivateKey:
        return PrivateKey.generate(self._inputs.plan.key_bits)

    def _new_salt(self) -> bytes:
        return os.urandom(SALT_BYTES)

    def _offer(self, link: Link, evaluator: str) -> tuple[PrivateKey, int]:
        """Send the polynomials. Returns their key, and the length of the evaluator's list."""
        key, salt, owned = self._new_key(), self._new_salt(), len(self._inputs.padded)
        (evaluated,) = LENGTH.unpack(link.receive_exactly(evaluator, LENGTH.size))
        self._check_length(evaluated, evaluator)
        layout = Layout.choose(self._inputs.plan, owned, evaluated)
        link.send_bytes(evaluator, key.public.encode())
        link.send_bytes(evaluator, HEADER.pack(owned, *astuple(layout), salt))
        polynomials = map(partial(layout.polynomial, n=key.public.n), self._roots(layout, salt))
        coefficients = chain.from_iterable(polynomials)
        encrypted = self._each(key.encrypt, coefficients, OWNER_BATCH, 2 * self._costs.half)
        self._send(link, evaluator, encrypted)
        return key, evaluated

    def _roots(self, layout: Layout, salt: bytes) -> list[list[int]]:
        bins: list[list[int]] = [[] for _ in range(layout.bins)]
        for batch in points.batches(self._inputs.padded, _HASH_BATCH):
            for entry in batch:
                index, root = layout.locate(salt, entry.tobytes())
                bins[index].append(root)
            self._inputs.advance(0)
        return bins


class Evaluator(_Side):
    def _blinding(self, key: PublicKey) -> int:
        """r, which turns any `P(y)` but 0 into a uniform value."""
        return secrets.randbelow(int(key.n))

    def _rerandomiser(self, key: PublicKey) -> int:
        """ρ. Without it, the owner could tell from a result's randomness which y it came from."""
        return 1 + secrets.randbelow(int(key.n) - 1)

    def _meet(self, link: Link, owner: str) -> Offer:
        plan, evaluated = self._inputs.plan, len(self._inputs.padded)
        link.send_bytes(owner, LENGTH.pack(evaluated))
        key = PublicKey.decode(b"".join(link.receive(owner, CHUNK_BYTES)), plan.key_bits, owner)
        owned, *shape, salt = HEADER.unpack(link.receive_exactly(owner, HEADER.size))
        self._check_length(owned, owner)
        claimed, due = Layout(*shape), Layout.choose(plan, owned, evaluated)
        if claimed != due:
            raise ProtocolError(
                f"{owner} laid out a list of {owned:,} as {_described(claimed)}, where "
                f"{_described(due)} were due. Check that both run the same version."
            )
        return Offer(owner, key, due, salt)

    def _encrypted(self, key: PublicKey, plaintexts: Iterable[int]) -> list[bytes]:
        """These need only the key, so they are made while the owner encrypts its polynomials."""
        entries = ((m, self._rerandomiser(key)) for m in plaintexts)
        return list(self._each(key.encrypt, entries, self._costs.batch, self._costs.power))

    def _evaluated(self, link: Link, offer: Offer, masks: list[bytes]) -> Iterator[bytes]:
        """A result for each entry, in the list's order, given an `Enc(s)` for each."""
        key, layout = offer.key, offer.layout
        # All the bins come first. To start on each as it arrived would show, in the pace of the
        # work, how many of this list's entries fall in it; and the salt is public.
        table = list(self._receive(link, offer.owner, layout.coefficients, key.size, key.check))

        def entries() -> Iterator[Evaluation]:
            for entry, mask in zip(self._inputs.padded, masks, strict=True):
                index, y = layout.locate(offer.salt, entry.tobytes())
                polynomial = table[index * layout.degree : (index + 1) * layout.degree]
                yield Evaluation(polynomial, y, self._blinding(key), mask)

        evaluate = partial(key.evaluate, layout.hash_bits)
        units = self._costs.evaluation(layout.degree)
        return self._each(evaluate, entries(), self._costs.batch, units)


def _described(layout: Layout) -> str:
    return f"{layout.bins:,} bins of degree {layout.degree} with {layout.hash_bits}-bit hashes"
