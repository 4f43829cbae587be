"""The 128 base transfers: Chou and Orlandi's, in the prime-order group of Ed25519.

    offerer -> chooser    A = aG
    chooser -> offerer    B = bG + choice·A, with a new b for each transfer

The offerer gets two seeds for each transfer, the hashes of aB and of a(B − A). The chooser gets
the hash of bA, which is the seed that it chose. B is uniform whatever the choice, so the offerer
learns nothing. To find the other seed, the chooser would have to work out a²G from aG.
"""

from __future__ import annotations

import os
from hashlib import sha256

import numpy as np
from nacl import bindings as sodium
from numpy.typing import NDArray

from mpc.crypto.points import POINT_BYTES
from mpc.errors import ProtocolError

BASE_TRANSFERS = 128
SEED_BYTES = 16
OPENING_BYTES = POINT_BYTES
REPLY_BYTES = BASE_TRANSFERS * POINT_BYTES


class Offer:
    """The side that ends with both seeds of each transfer."""

    def __init__(self, context: bytes) -> None:
        self._context = context
        self._scalar = draw_scalar()
        self.opening = sodium.crypto_scalarmult_ed25519_base_noclamp(self._scalar)

    def seeds(self, reply: bytes) -> tuple[list[bytes], list[bytes]]:
        """The seeds for a choice of 0, and those for a choice of 1."""
        check_length("reply", reply, REPLY_BYTES)
        points = [bytes(reply[at : at + POINT_BYTES]) for at in range(0, REPLY_BYTES, POINT_BYTES)]
        for point in points:
            check_point(point)
        square = sodium.crypto_scalarmult_ed25519_noclamp(self._scalar, self.opening)
        zeros, ones = [], []
        for index, point in enumerate(points):
            if_zero = sodium.crypto_scalarmult_ed25519_noclamp(self._scalar, point)
            if_one = sodium.crypto_core_ed25519_sub(if_zero, square)
            zeros.append(derive_seed(self._context, index, self.opening, point, if_zero))
            ones.append(derive_seed(self._context, index, self.opening, point, if_one))
        return zeros, ones


def choose(context: bytes, opening: bytes, choices: NDArray[np.uint8]) -> tuple[bytes, list[bytes]]:
    """The reply to an opening, and the chosen seeds. Each of the 128 choices is 0 or 1."""
    check_length("opening", opening, OPENING_BYTES)
    opening = bytes(opening)
    check_point(opening)
    scalars = [draw_scalar() for _ in range(BASE_TRANSFERS)]
    if_zero = [sodium.crypto_scalarmult_ed25519_base_noclamp(scalar) for scalar in scalars]
    if_one = [sodium.crypto_core_ed25519_add(point, opening) for point in if_zero]
    points = select(choices, if_zero, if_one)
    seeds = []
    for index, (scalar, point) in enumerate(zip(scalars, points, strict=True)):
        shared = sodium.crypto_scalarmult_ed25519_noclamp(scalar, opening)
        seeds.append(derive_seed(context, index, opening, point, shared))
    return b"".join(points), seeds


def select(choices: NDArray[np.uint8], if_zero: list[bytes], if_one: list[bytes]) -> list[bytes]:
    """One point of each pair, taken by mask so that no branch or address follows a choice."""
    zeros, ones = (
        np.frombuffer(b"".join(points), np.uint8).reshape(-1, POINT_BYTES)
        for points in (if_zero, if_one)
    )
    return [row.tobytes() for row in zeros ^ ((zeros ^ ones) & np.negative(choices)[:, None])]


def draw_scalar() -> bytes:
    return sodium.crypto_core_ed25519_scalar_reduce(os.urandom(64))


def derive_seed(context: bytes, index: int, opening: bytes, point: bytes, shared: bytes) -> bytes:
    # Only the context varies in length, so no two inputs run together alike.
    fields = (b"hushcount-V01-transfer-seed", bytes([index]), opening, point, shared, context)
    return sha256(b"".join(fields)).digest()[:SEED_BYTES]


def check_point(point: bytes) -> None:
    """Refuse all but the canonical form of a point of prime order.

    A part of small order in the opening would show in the reply wherever the choice is 1.
    PyNaCl lets some such points through before 1.6.2.
    """
    if not sodium.crypto_core_ed25519_is_valid_point(point):
        raise ProtocolError("an oblivious transfer's point is not in the curve's prime-order group")


def check_length(name: str, message: bytes | memoryview, expected: int) -> None:
    if (length := memoryview(message).nbytes) != expected:
        raise ProtocolError(
            f"an oblivious transfer's {name} must be {expected:,} bytes long, not {length:,}"
        )
