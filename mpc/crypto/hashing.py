"""IDs to curve points: RFC 9380's `curve25519_XMD:SHA-512_ELL2_NU_`, u-coordinate only.

A raw hash would not do as a point. Half of all hashes land on the curve's twist, and that bit
survives encryption. The cofactor is left for X25519's clamping to clear.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from hashlib import sha512

from gmpy2 import invert, jacobi, mpz

from mpc.crypto.points import POINT_BYTES, Points, from_bytes
from mpc.privacy.noise import Draw

_SUITE = b"curve25519_XMD:SHA-512_ELL2_NU_"
_P = mpz(2**255 - 19)
_A = mpz(486662)
_FIELD_BYTES = 48


def hash_people(salt: bytes, people: Iterable[bytes]) -> Points:
    """The point of each normalised ID, in the federation that has this salt."""
    return hash_to_curve(b"hushcount-V01-person-" + salt.hex().encode() + b"-" + _SUITE, people)


def fillers(noise: Draw) -> Points:
    """`z` points that match nobody, and that look like anybody once encrypted."""
    # All 2X are made, or the time taken would give z away.
    seeds = (os.urandom(32) for _ in range(2 * noise.reach))
    return hash_to_curve(b"hushcount-V01-filler-" + _SUITE, seeds)[: noise.z]


def hash_to_curve(tag: bytes, messages: Iterable[bytes]) -> Points:
    tag += bytes([len(tag)])
    first_suffix = _FIELD_BYTES.to_bytes(2, "big") + b"\0" + tag
    second_suffix = b"\1" + tag
    zero_block = sha512(bytes(128))
    out = []
    for message in messages:
        first = zero_block.copy()
        first.update(message + first_suffix)
        u = mpz.from_bytes(sha512(first.digest() + second_suffix).digest()[:_FIELD_BYTES], "big")
        # Elligator 2. -1/2 is not a square in this field, so the divisor is never 0.
        x = -_A * invert(2 * u * u + 1, _P) % _P
        if jacobi(((x + _A) * x + 1) * x % _P, _P) < 0:
            x = (-x - _A) % _P
        out.append(x.to_bytes(POINT_BYTES, "little"))
    return from_bytes(b"".join(out))
