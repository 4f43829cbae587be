"""The weakenings that more than one check uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from typing import Any

from hushcount.audit.harness.patches import Patch, swap, wrap
from mpc.crypto import hashing, points, x25519
from mpc.crypto.points import Points
from mpc.crypto.transfers import base, extension
from mpc.engines import commutative
from mpc.messages.sealing import Seal
from mpc.privacy.noise import Draw, Noise
from mpc.privacy.window import WHOLE
from mpc.query.predicate import EVERYONE
from providers.queries.tasks.loads import Loads
from providers.store.reader import Snapshot

#: X25519 has no key that does nothing, so a twin that skips a raising passes this one.
_ONE = bytes(32)


def _unless_one(real: Callable[[Points, bytes], Points], given: Points, keys: bytes) -> Points:
    return given if keys == _ONE else real(given, keys)


def _by_people(loads: Loads, snapshot: Snapshot) -> bytes:
    return sha256(snapshot.select(WHOLE, EVERYONE).matches.tobytes()).digest()


NO_NOISE = [swap(Noise, "draw", lambda noise: Draw(noise.reach, noise.reach))]
NO_FILLERS = [swap(hashing, "fillers", lambda _: points.from_bytes(b""))]
NO_CIPHER = [swap(x25519, "raise_points", lambda given, keys: given)]
NO_SEAL = [
    swap(Seal, "seal", lambda _, header, chunk: chunk),
    swap(Seal, "open", lambda _, parcel: parcel.body),
]
KEEPERS_KEY_KEPT = [Patch(x25519, "key_and_inverse", cache)]
_ONE_DOES_NOTHING = wrap(x25519, "raise_points", _unless_one)
NO_REKEYING = [swap(commutative.Mixer, "rekey", lambda _: _ONE), _ONE_DOES_NOTHING]
NO_BLIND = [swap(x25519, "blind_for", lambda key: (key, _ONE)), _ONE_DOES_NOTHING]
#: A sender's two pads are then the same, and cancel.
NO_TRANSFER_SECRET = [swap(extension, "draw_secret", lambda: bytes(16))]
PUBLIC_SEEDS = [wrap(base, "derive_seed", lambda real, *given: real(*given[:-1], b""))]
LOAD_NAMED_BY_PEOPLE = [swap(Loads, "name", _by_people)]


def noiseless(owner: type, name: str, at: int) -> Patch:
    """Its argument number `at` is a draw, which is taken to be 0."""

    def around(real: Callable[..., object], role: object, *given: Any) -> object:
        return real(role, *given[:at], Draw(0, given[at].reach), *given[at + 1 :])

    return wrap(owner, name, around)
