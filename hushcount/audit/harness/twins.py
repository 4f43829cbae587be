"""The weakenings that more than one check uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from hushcount.audit.harness.patches import Patch, swap, wrap
from mpc.crypto import hashing, points, x25519
from mpc.crypto.points import Points
from mpc.engines import commutative
from mpc.messages.sealing import Seal
from mpc.privacy.noise import Draw, Noise

#: X25519 has no key that does nothing, so a twin that skips a raising passes this one.
_ONE = bytes(32)


def _unless_one(real: Callable[[Points, bytes], Points], given: Points, keys: bytes) -> Points:
    return given if keys == _ONE else real(given, keys)


NO_NOISE = [swap(Noise, "draw", lambda noise: Draw(noise.reach, noise.reach))]
NO_FILLERS = [swap(hashing, "fillers", lambda _: points.from_bytes(b""))]
NO_CIPHER = [swap(x25519, "raise_points", lambda given, keys: given)]
NO_SEAL = [
    swap(Seal, "seal", lambda _, header, chunk: chunk),
    swap(Seal, "open", lambda _, parcel: parcel.body),
]
KEEPERS_KEY_KEPT = [Patch(x25519, "key_and_inverse", cache)]
NO_REKEYING = [
    swap(commutative.Mixer, "rekey", lambda _: _ONE),
    wrap(x25519, "raise_points", _unless_one),
]
