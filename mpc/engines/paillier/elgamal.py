"""ElGamal in the exponent on Ed25519's prime-order group: `Enc(m) = (kG, mG + kY)`.

libsodium multiplies only points of the group other than the identity, and never by 0. That checks
a peer's points at no extra cost. It also means that `0·G` must never be formed, so each operation
here is arranged to take the same steps, and to succeed, whether or not the plaintext is 0.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Sequence
from functools import reduce

from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from mpc.crypto.points import POINT_BYTES
from mpc.crypto.x25519 import ORDER
from mpc.errors import ProtocolError

CIPHERTEXT_BYTES = 2 * POINT_BYTES

_OUTSIDE = "a tally holds a point outside the group, which no honest provider sends"


def new_scalar() -> int:
    return 1 + secrets.randbelow(ORDER - 1)


def public_key(secret: int) -> bytes:
    return _base(secret)


def decode_key(data: bytes, sender: str) -> bytes:
    if len(data) != POINT_BYTES or not sodium.crypto_core_ed25519_is_valid_point(data):
        raise ProtocolError(f"{sender} sent a tally key that is outside the group")
    return data


def joint_key(keys: Iterable[bytes]) -> bytes:
    """The key whose secret is the sum of these keys' secrets."""
    return _sum(*keys)


def encrypt(key: bytes, shares: Sequence[int]) -> list[bytes]:
    """Shares are uniform, so none is 0."""
    fresh = [(m, new_scalar()) for m in shares]
    return [_base(k) + _sum(_base(m), _times(k, key)) for m, k in fresh]


def add(key: bytes, entries: Sequence[tuple[bytes, int]]) -> list[bytes]:
    """Each ciphertext plus a fresh encryption of its share."""
    results = []
    for (theirs, _), ours in zip(entries, encrypt(key, [m for _, m in entries]), strict=True):
        halves = zip(map(_checked, _halves(theirs)), _halves(ours), strict=True)
        results.append(b"".join(_sum(*pair) for pair in halves))
    return results


def add_and_blind(key: bytes, entries: Sequence[tuple[bytes, int, int, int]]) -> list[bytes]:
    """From `Enc(m)`, a share t, a blinding b and randomness k: `Enc(b·(m + t))`."""
    results = []
    for ciphertext, share, b, k in entries:
        first, second = _halves(ciphertext)
        results.append(_blinded(key, first, second, _base(b * share), b, k))
    return results


def strip_and_blind(
    secret: int, key: bytes, entries: Sequence[tuple[bytes, int, int]]
) -> list[bytes]:
    """From `Enc(m)` under `key` plus the secret's own, b and k: `Enc(b·m)` under `key` alone."""
    results = []
    for ciphertext, b, k in entries:
        first, second = _halves(ciphertext)
        results.append(_blinded(key, first, second, _times(-b * secret, first), b, k))
    return results


def dummies(key: bytes, exponents: Sequence[tuple[int, int]]) -> list[bytes]:
    """`(jG, kY)`: a fresh encryption of 0 if j = k, and of a random value if they are unrelated."""
    return [_base(j) + _times(k, key) for j, k in exponents]


def are_zero(secret: int, ciphertexts: Sequence[bytes]) -> list[bool]:
    pairs = map(_halves, ciphertexts)
    return [_times(secret, first) == _checked(second) for first, second in pairs]


def _blinded(key: bytes, first: bytes, second: bytes, term: bytes, b: int, k: int) -> bytes:
    return _sum(_times(b, first), _base(k)) + _sum(_times(b, second), term, _times(k, key))


def _halves(ciphertext: bytes) -> tuple[bytes, bytes]:
    return ciphertext[:POINT_BYTES], ciphertext[POINT_BYTES:]


def _checked(point: bytes) -> bytes:
    if not sodium.crypto_core_ed25519_is_valid_point(point):
        raise ProtocolError(_OUTSIDE)
    return point


def _encoded(scalar: int) -> bytes:
    return (scalar % ORDER).to_bytes(POINT_BYTES, "little")


def _base(scalar: int) -> bytes:
    return sodium.crypto_scalarmult_ed25519_base_noclamp(_encoded(scalar))


def _times(scalar: int, point: bytes) -> bytes:
    try:
        return sodium.crypto_scalarmult_ed25519_noclamp(_encoded(scalar), point)
    except CryptoError:
        raise ProtocolError(_OUTSIDE) from None


def _sum(*points: bytes) -> bytes:
    return reduce(sodium.crypto_core_ed25519_add, points)
