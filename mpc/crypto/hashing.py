"""IDs to curve points: RFC 9380's `curve25519_XMD:SHA-512_ELL2_NU_`, u-coordinate only.

A raw hash would not do as a point. Half of all hashes land on the curve's twist, and that bit
survives encryption. The cofactor is left for X25519's clamping to clear.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from hashlib import sha512
from itertools import islice

from gmpy2 import invert, jacobi, mpz

from mpc.crypto.points import POINT_BYTES, Points, from_bytes
from mpc.privacy.noise import Draw

_SUITE = b"curve25519_XMD:SHA-512_ELL2_NU_"
_P = mpz(2**255 - 19)
_A = mpz(486662)
_FIELD_BYTES = 48
_AT_A_TIME = 32


def hash_people(salt: bytes, people: Iterable[bytes]) -> Points:
    """The point of each normalised ID, in the federation that has this salt."""
    return hash_to_curve(b"hushcount-V01-person-" + salt.hex().encode() + b"-" + _SUITE, people)


def fillers(noise: Draw) -> Points:
    """`z` points that match nobody, and that look like anybody once encrypted."""
    # All 2X are made, or the time taken would give z away.
    seeds = (os.urandom(32) for _ in range(2 * noise.reach))
    return hash_to_curve(b"hushcount-V01-filler-" + _SUITE, seeds)[: noise.z]


def hash_to_curve(tag: bytes, messages: Iterable[bytes]) -> Points:
    out: list[bytes] = []
    hashed = _hash_to_field(tag, messages)
    while elements := list(islice(hashed, _AT_A_TIME)):
        # Elligator 2. -1/2 is not a square in this field, so no divisor is 0.
        for x in _quotients(-_A, [(2 * u * u + 1) % _P for u in elements]):
            on_curve = x if jacobi(((x + _A) * x + 1) * x % _P, _P) >= 0 else (-x - _A) % _P
            out.append(on_curve.to_bytes(POINT_BYTES, "little"))
    return from_bytes(b"".join(out))


def _hash_to_field(tag: bytes, messages: Iterable[bytes]) -> Iterator[mpz]:
    """The numbers are not yet reduced."""
    tag += bytes([len(tag)])
    first_suffix = _FIELD_BYTES.to_bytes(2, "big") + b"\0" + tag
    second_suffix = b"\1" + tag
    after_zeros, number = sha512(bytes(128)).copy, mpz.from_bytes
    for message in messages:
        first = after_zeros()
        first.update(message + first_suffix)
        yield number(sha512(first.digest() + second_suffix).digest()[:_FIELD_BYTES], "big")


def _quotients(dividend: mpz, divisors: list[mpz]) -> list[mpz]:
    """Montgomery's trick: one inversion serves for all."""
    product = mpz(1)
    before = [product, *[product := product * divisor % _P for divisor in divisors]]
    rest, quotients = dividend * invert(before.pop(), _P) % _P, []
    for divisor, earlier in zip(reversed(divisors), reversed(before), strict=True):
        quotients.append(rest * earlier % _P)
        rest = rest * divisor % _P
    return quotients[::-1]
