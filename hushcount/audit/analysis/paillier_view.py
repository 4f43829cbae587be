"""Reads one step of the Paillier engine off the wire."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from nacl import bindings as sodium

from hushcount.audit.harness.in_memory import Run
from hushcount.audit.harness.neighbouring_lists import pieces
from mpc.crypto.x25519 import ORDER
from mpc.engines.paillier.bins import Layout
from mpc.engines.paillier.polynomials import HEADER

#: The group's identity, which is what a 0 in a tally decrypts to.
ZERO = (1).to_bytes(32, "little")


@dataclass(frozen=True)
class StepView:
    run: Run
    step: int

    @property
    def members(self) -> tuple[str, ...]:
        return self.run.plan.providers[: self.step + 1]

    @property
    def has_tally(self) -> bool:
        return len(self.run.plan.providers) > 2

    @cached_property
    def n(self) -> int:
        return int.from_bytes(self._from_owner(0))

    @cached_property
    def layout(self) -> tuple[Layout, bytes]:
        """And the salt."""
        _, *shape, salt = HEADER.unpack(self._from_owner(1))
        return Layout(*shape), salt

    @cached_property
    def coefficients(self) -> list[bytes]:
        return pieces(self._from_owner(2), self.run.plan.key_bits // 4)

    @cached_property
    def results(self) -> list[bytes]:
        data = self.run.data((self.step, self.members[0], self.members[-1], 1))
        return pieces(data, self.run.plan.key_bits // 4)

    def tally(self, sender: int, receiver: int) -> list[tuple[bytes, bytes]]:
        """The list between two neighbours, which is the last message from one to the other."""
        link = (self.step, self.members[sender], self.members[receiver])
        points = pieces(self.run.data(max(p for p in self.run.messages if p[:3] == link)))
        return list(zip(points[::2], points[1::2], strict=True))

    def index_at(self, place: int) -> int:
        """How many steps the member at this place took part in before this one."""
        return self.step - max(place, 1)

    def _from_owner(self, number: int) -> bytes:
        return self.run.data((self.step, self.members[-1], self.members[0], number))


def times(scalar: int, point: bytes | None = None) -> bytes:
    """A multiple of a point, or of the generator."""
    if scalar % ORDER == 0 or point == ZERO:
        return ZERO
    encoded = int(scalar % ORDER).to_bytes(32, "little")
    if point is None:
        return sodium.crypto_scalarmult_ed25519_base_noclamp(encoded)
    return sodium.crypto_scalarmult_ed25519_noclamp(encoded, point)


def less(point: bytes, other: bytes) -> bytes:
    return sodium.crypto_core_ed25519_sub(point, other)


def decrypted(ciphertexts: Sequence[tuple[bytes, bytes]], secret: int) -> list[bytes]:
    return [less(second, times(secret, first)) for first, second in ciphertexts]
