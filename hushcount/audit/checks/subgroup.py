"""A point from a peer with a component of small order is refused, or loses that component."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, reduce

from nacl import bindings as sodium

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES, Hooks, MemoryQuery, Place
from hushcount.audit.harness.neighbouring_lists import tables
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.workspace import Workspace
from mpc.crypto import points, x25519
from mpc.crypto.points import POINT_BYTES, Points
from mpc.engines.paillier import elgamal
from mpc.errors import ProtocolError

_FIELD = 2**255 - 19
_SIGN = 1 << 255
_ORDER_EIGHT = bytes.fromhex("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a")
#: The multiples of that point, from 1 to 8. The fourth has order 2, and the last is the identity.
TORSION = [reduce(sodium.crypto_core_ed25519_add, [_ORDER_EIGHT] * n) for n in range(1, 9)]

_GOOD = elgamal.public_key(5)
#: Every way in which the tally takes a point: as a key, and as either half of a ciphertext.
TAKERS: dict[str, Callable[[bytes], object]] = {
    "a key": lambda p: elgamal.decode_key(p, "a peer"),
    "a first half to add to": lambda p: elgamal.add(_GOOD, [(p + _GOOD, 3)]),
    "a second half to add to": lambda p: elgamal.add(_GOOD, [(_GOOD + p, 3)]),
    "a first half to blind": lambda p: elgamal.add_and_blind(_GOOD, [(p + _GOOD, 3, 7, 9)]),
    "a second half to blind": lambda p: elgamal.add_and_blind(_GOOD, [(_GOOD + p, 3, 7, 9)]),
    "a first half to strip": lambda p: elgamal.strip_and_blind(3, _GOOD, [(p + _GOOD, 7, 9)]),
    "a second half to strip": lambda p: elgamal.strip_and_blind(3, _GOOD, [(_GOOD + p, 7, 9)]),
    "a first half to decrypt": lambda p: elgamal.are_zero(3, [p + _GOOD]),
    "a second half to decrypt": lambda p: elgamal.are_zero(3, [_GOOD + p]),
}

#: Each tally message of a query among three: the step, sender, recipient and number.
_TALLY_MESSAGES: list[Place] = [
    (step, NAMES[sender], NAMES[recipient], number)
    for step, sender, recipient, number in (
        *((1, 0, 1, 2), (1, 0, 1, 3), (1, 1, 0, 3)),
        *((2, 0, 1, 0), (2, 0, 2, 2), (2, 1, 0, 0), (2, 1, 2, 0)),
        *((2, 0, 1, 1), (2, 1, 2, 1), (2, 2, 1, 0), (2, 1, 0, 1)),
    )
]


def check(effort: Effort) -> Check:
    halved = wrap(sodium, "crypto_core_ed25519_is_valid_point", _blind_to_order_two)
    old = Twin("the point check of PyNaCl 1.5", "accepted", [halved])
    unchecked = Twin("sums of unchecked points", "accepted", [swap(elgamal, "_checked", bytes)])
    trusting = Twin("tally keys taken on trust", "accepted", [swap(elgamal, "decode_key", _as_is)])
    kept = Twin("a cofactor left in", "kept", [wrap(x25519, "raise_points", _keeping_torsion)])
    return Check(
        "subgroup",
        "A peer's point of small or mixed order is refused, or loses its small component.",
        "Gave the Paillier engine's tally every point of small order, each of those added to a "
        "valid point, and every encoding that is not canonical, wherever it takes a point. Spoilt "
        "each tally message of a query in turn, with 256-bit keys. Gave the commutative engine's "
        "cipher the same points of small and mixed order.",
        [
            Probe(_tally_points, [old, unchecked]),
            Probe(_tally_messages, [trusting]),
            Probe(_lists, [kept]),
        ],
    )


def outside_the_group() -> Iterator[tuple[str, bytes]]:
    for multiple, small in enumerate(TORSION, start=1):
        yield f"small-order point {multiple}", small
    for multiple, small in enumerate(TORSION[:-1], start=1):
        mixed = sodium.crypto_core_ed25519_add(_GOOD, small)
        yield f"a valid point plus small-order point {multiple}", mixed
    # Only a y under 19 has a second spelling, and only an x of 0 has a sign that means nothing.
    spellings = [y | sign for y in range(_FIELD, _SIGN) for sign in (0, _SIGN)]
    for value in (*spellings, 1 | _SIGN, (_FIELD - 1) | _SIGN):
        yield f"the encoding {value:#x}", value.to_bytes(POINT_BYTES, "little")


def montgomery(point: bytes) -> Points:
    """The u-coordinate that X25519 takes, which is 0 for the identity."""
    y = int.from_bytes(point, "little") % _SIGN
    u = (1 + y) * pow(1 - y, _FIELD - 2, _FIELD) % _FIELD
    return points.from_bytes(u.to_bytes(POINT_BYTES, "little"))


def _is_refused(action: Callable[[], object], words: str) -> bool:
    try:
        action()
    except ProtocolError as error:
        return words in str(error)
    return False


def _tally_points(workspace: Workspace, findings: Findings) -> None:
    bad = dict(outside_the_group())
    for role, take in TAKERS.items():
        take(_GOOD)
        for what, point in bad.items():
            is_refused = _is_refused(partial(take, point), "outside the group")
            findings.require(is_refused, "accepted", f"the tally took {what} as {role}")
    findings.note(f"{len(bad)} bad points were refused in each of {len(TAKERS)} places")


def _tally_messages(workspace: Workspace, findings: Findings) -> None:
    def spoil(target: Place, small: bytes, place: Place, chunk: bytes) -> bytes:
        if place != target:
            return chunk
        return sodium.crypto_core_ed25519_add(chunk[:POINT_BYTES], small) + chunk[POINT_BYTES:]

    query, held = MemoryQuery("paillier", 3, 200, 1e-6), tables([range(2)] * 3)
    smalls = workspace.effort.pick(TORSION[3:4], TORSION[:-1], TORSION[:-1])
    for target in _TALLY_MESSAGES:
        for small in smalls:
            run = partial(query.run, held, Hooks(spoil=partial(spoil, target, small)))
            # A bad key must be refused as it arrives, in words that name its sender.
            is_key = target[3] == 2 or (target[3] == 0 and target[1] != NAMES[2])
            words = f"{target[1]} sent a tally key" if is_key else "outside the group"
            text = f"{target[2]} took a point of mixed order from {target[1]} in step {target[0]}"
            findings.require(_is_refused(run, words), "accepted", text)
    findings.note(f"a point of mixed order in any of {len(_TALLY_MESSAGES)} messages ended a query")


def _lists(workspace: Workspace, findings: Findings) -> None:
    """A component that outlived a key would mark an entry through every shuffle."""
    key = x25519.new_key()
    clean = x25519.raise_points(montgomery(_GOOD), key)
    for small in TORSION:
        alone = partial(x25519.raise_points, montgomery(small), key)
        findings.require(_is_refused(alone, "low order"), "accepted", "a list took a small point")
        raised = x25519.raise_points(montgomery(sodium.crypto_core_ed25519_add(_GOOD, small)), key)
        findings.require((raised == clean).all(), "kept", "a small component outlived a key")
    findings.note(
        f"on the {x25519.path()} path, a list refused all {len(TORSION)} points of small order, "
        "and a key took each one off a valid point"
    )


def _blind_to_order_two(is_valid: Callable[[bytes], bool], point: bytes) -> bool:
    """It asked only whether ℓ times the point has an x of 0, as the point of order 2 does too."""
    with suppress(RuntimeError):
        return is_valid(point) or is_valid(sodium.crypto_core_ed25519_add(point, TORSION[3]))
    return False


def _keeping_torsion(real: Callable[[Points, bytes], Points], given: Points, key: bytes) -> Points:
    """As an odd key would: adding the point of order 2 turns u into 1/u."""
    raised = real(given, key)
    if (given != montgomery(sodium.crypto_core_ed25519_add(_GOOD, TORSION[3]))).any():
        return raised
    u = pow(int.from_bytes(raised.tobytes(), "little"), -1, _FIELD)
    return points.from_bytes(u.to_bytes(POINT_BYTES, "little"))


def _as_is(key: bytes, sender: str) -> bytes:
    return key
