"""X25519 as a commutative cipher on lists of points, eight at a time where the CPU allows."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable
from functools import cache

import numpy as np
from nacl.bindings import crypto_core_ed25519_scalar_invert, crypto_scalarmult
from nacl.exceptions import CryptoError

from mpc.crypto import lanes
from mpc.crypto.lanes import LANES
from mpc.crypto.points import POINT_BYTES, Points, from_bytes
from mpc.errors import ProtocolError

#: The order of the curve's prime subgroup.
ORDER = 2**252 + 27742317777372353535851937790883648493
BASE = from_bytes((9).to_bytes(POINT_BYTES, "little"))

_LOW_ORDER = "a list holds a point of low order, which no honest provider sends"


def new_key(count: int = 1) -> bytes:
    return os.urandom(POINT_BYTES * count)


def rekey(key: bytes) -> tuple[bytes, bytes]:
    """A fresh `r`, and the one key that does the work of `key` followed by `r`."""
    while True:
        r = new_key()
        if product := _as_key(_clamped(key) * _clamped(r)):
            return r, product


def key_and_inverse() -> tuple[bytes, bytes]:
    """A fresh key, and the key that takes it off again. The cofactor stays cleared."""
    while True:
        key = new_key()
        # libsodium's inversion takes the same time for every key, and Python's does not.
        reduced = (_clamped(key) % ORDER).to_bytes(POINT_BYTES, "little")
        if inverse := _as_key(int.from_bytes(crypto_core_ed25519_scalar_invert(reduced), "little")):
            return key, inverse


def blind_for(key: bytes) -> tuple[bytes, bytes]:
    """A fresh blinding key, and the one key that takes it off and puts `key` on."""
    while True:
        blind, inverse = key_and_inverse()
        if exchange := _as_key(_clamped(inverse) * _clamped(key)):
            return blind, exchange


def raise_points(points: Points, keys: bytes) -> Points:
    """Each point raised to a key: one 32-byte key for them all, or one for each."""
    multiply = _lane_function()
    if multiply is None:
        return _raise_portably(points, keys)
    return _raise_in_lanes(multiply, points, keys)


def path() -> str:
    """Which path `raise_points` takes in this process."""
    return lanes.PORTABLE_PATH if _lane_function() is None else lanes.FAST_PATH


def _clamped(key: bytes) -> int:
    return int.from_bytes(key, "little") & (2**254 - 8) | 2**254


def _as_key(exponent: int) -> bytes | None:
    """X25519 only takes multiples of 8 between 2^254 and 2^255. A u-coordinate ignores sign, so
    either of ±exponent will do, and the larger has that form except with probability 2^-126."""
    eighth = exponent * pow(8, -1, ORDER) % ORDER
    key = 8 * max(eighth, ORDER - eighth)
    return key.to_bytes(POINT_BYTES, "little") if key < 2**255 else None


def _key_rows(keys: bytes, count: int) -> Points:
    return np.broadcast_to(from_bytes(keys), (count, POINT_BYTES))


def _raise_portably(points: Points, keys: bytes) -> Points:
    pairs = zip(_key_rows(keys, len(points)), points, strict=True)
    try:
        return from_bytes(b"".join(crypto_scalarmult(k.tobytes(), p.tobytes()) for k, p in pairs))
    except CryptoError:
        raise ProtocolError(_LOW_ORDER) from None


def _raise_in_lanes(
    multiply: Callable[[int, int, int], int], points: Points, keys: bytes
) -> Points:
    count = len(points)
    padded = -(-count // LANES) * LANES
    # Results, keys and points. Spare lanes raise the base point, and are thrown away.
    values = np.zeros((3, padded, POINT_BYTES), np.uint8)
    values[1, :count] = _key_rows(keys, count)
    values[2, :count] = points
    values[2, count:] = BASE
    values[2, :, -1] &= 0x7F  # RFC 7748 ignores a point's top bit
    # The library takes arrays of eight pointers. Building them all at once, and looping in `map`,
    # leaves Python almost nothing to do while it holds the interpreter lock.
    pointers = values.ctypes.data + POINT_BYTES * np.arange(3 * padded, dtype=np.uintp)
    size = padded * pointers.itemsize
    starts = (pointers.ctypes.data + part * size for part in range(3))
    calls = (range(start, start + size, LANES * pointers.itemsize) for start in starts)
    if any(map(multiply, *calls)):
        raise ProtocolError(_LOW_ORDER)
    results = values[0, :count].copy()
    # The library miscarries on some points that have about 50 one bits in a row, and then accepts
    # the low-order point -1. Fewer than one hashed point in 10^8 has the 32 looked for here.
    ones = values[2, :count].view(np.uint16) == 0xFFFF
    if (runs := ones[:, 1:] & ones[:, :-1]).any():
        odd = runs.any(axis=1)
        results[odd] = _raise_portably(points[odd], values[1, :count][odd].tobytes())
    return results


@cache
def _lane_function() -> Callable[[int, int, int], int] | None:
    library = lanes.library()
    if library is None:
        return None
    multiply = library.mbx_x25519_mb8
    multiply.argtypes = [ctypes.c_void_p] * 3
    multiply.restype = ctypes.c_uint32
    keys = bytes(range(256))
    points = _raise_portably(BASE.repeat(LANES, axis=0), keys[::-1])
    try:
        agrees = np.array_equal(
            _raise_in_lanes(multiply, points, keys), _raise_portably(points, keys)
        )
    except ProtocolError:
        return None
    return multiply if agrees else None
