"""Every message of the Paillier engine, malformed, is refused with a reason."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nacl import bindings as sodium

from mpc.engines.paillier import elgamal
from mpc.engines.paillier.cipher import PrivateKey
from mpc.engines.paillier.polynomials import HEADER, LENGTH, Owner
from mpc.errors import ProtocolError
from tests.support.parties import run

# Messages, as (step, sender, receiver, number).
EVALUATORS_LENGTH, RESULTS, TALLY_KEY, OUTWARD = ((1, "p00", "p01", n) for n in range(4))
KEY, LAYOUT, COEFFICIENTS, BACK = ((1, "p01", "p00", n) for n in range(4))
TO_THE_MIDDLE, BACK_TO_THE_MIDDLE = (2, "p00", "p01", 1), (2, "p02", "p01", 0)

IDENTITY = (1).to_bytes(32, "little")
ORDER_FOUR = bytes(32)
OUTSIDE_THE_GROUP = {
    "the identity": IDENTITY,
    "of low order": ORDER_FOUR,
    "of mixed order": sodium.crypto_core_ed25519_add(elgamal.public_key(5), ORDER_FOUR),
    "off the curve": (2).to_bytes(32, "little"),
}


@cache
def key():
    return PrivateKey.generate(2048)


@pytest.fixture(autouse=True, scope="module")
def one_key():
    """Saves making a key for each case, and lets a case use its factors."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Owner, "_new_key", lambda self: key())
        yield


def run_with(which, change, providers=2):
    def tamper(message):
        if (message.step, message.sender, message.receiver, message.number) == which:
            return [change(message.data)]
        return None

    return run("paillier", [range(2)] * providers, tamper=tamper)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda n: b"", "0-bit Paillier key"),
        (lambda n: n[:128], "1024-bit Paillier key"),
        (lambda n: bytes(128) + n[:128], "1024-bit Paillier key"),
        (lambda n: b"\x7f" + n[1:], "2047-bit Paillier key"),
        (lambda n: b"\0" + n, "in 257 bytes"),
        (lambda n: n + n[:128], "3072-bit Paillier key"),
        (lambda n: n[:-1] + b"\2", "not two large primes"),
        (lambda n: b"\xff" * 256, "not two large primes"),
    ],
)
def test_a_bad_key(change, complaint):
    with pytest.raises(ProtocolError, match=f"p01 .*{complaint}"):
        run_with(KEY, change)


@pytest.mark.parametrize(
    ("field", "value", "complaint"),
    [
        (0, 3, "claims a list of 3"),
        (0, 1, "were due"),
        (1, 0, "0 bins"),
        (1, 2**64 - 1, "were due"),
        (2, 1, "degree 1 "),
        (2, 3, "degree 3 "),
        (3, 8, "8-bit hashes"),
    ],
)
def test_a_layout_that_does_not_follow_from_the_lengths(field, value, complaint):
    def change(data):
        fields = list(HEADER.unpack(data))
        fields[field] = value
        return HEADER.pack(*fields)

    with pytest.raises(ProtocolError, match=f"p01 .*{complaint}"):
        run_with(LAYOUT, change)


@pytest.mark.parametrize(("length", "complaint"), [(2**64 - 1, "claims a list"), (1, "were due")])
def test_a_false_length_from_the_evaluator(length, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        run_with(EVALUATORS_LENGTH, lambda data: LENGTH.pack(length))


@pytest.mark.parametrize(("which", "providers"), [(COEFFICIENTS, 2), (RESULTS, 2), (RESULTS, 3)])
@pytest.mark.parametrize(
    ("last", "complaint"),
    [
        (lambda: bytes(512), "out of range"),
        (lambda: int(key().public.n ** 2).to_bytes(512), "out of range"),
        (lambda: int(key().q).to_bytes(512), "no inverse"),
        (lambda: b"", "1 ciphertexts where 2 were due"),
        (lambda: bytes(511), "not whole ciphertexts"),
        (lambda: (1).to_bytes(512) * 2, "more than"),
    ],
)
def test_a_bad_list_of_ciphertexts(which, providers, last, complaint):
    with pytest.raises(ProtocolError, match=f"{which[1]} .*{complaint}"):
        run_with(which, lambda data: data[:-512] + last(), providers)


@pytest.mark.parametrize("which", [OUTWARD, BACK, TO_THE_MIDDLE, BACK_TO_THE_MIDDLE])
def test_a_tally_that_is_short_or_holds_a_bad_point(which):
    with pytest.raises(ProtocolError, match="1 ciphertexts where 2 were due"):
        run_with(which, lambda data: data[:-64], 3)
    with pytest.raises(ProtocolError, match="outside the group"):
        run_with(which, lambda data: data[:-32] + IDENTITY, 3)


def test_a_bad_tally_key():
    with pytest.raises(ProtocolError, match="p00 sent a tally key"):
        run_with(TALLY_KEY, lambda data: IDENTITY, 3)


def readers():
    """Each operation that takes a peer's ElGamal ciphertext."""
    public = elgamal.public_key(7)
    return [
        lambda c: elgamal.add(public, [(c, 3)]),
        lambda c: elgamal.add_and_blind(public, [(c, 3, 4, 5)]),
        lambda c: elgamal.strip_and_blind(2, public, [(c, 4, 5)]),
        lambda c: elgamal.are_zero(7, [c]),
    ]


@pytest.mark.parametrize("kind", OUTSIDE_THE_GROUP)
def test_every_operation_checks_both_points(kind):
    bad, good = OUTSIDE_THE_GROUP[kind], elgamal.public_key(11)
    for read in readers():
        for ciphertext in (bad + good, good + bad):
            with pytest.raises(ProtocolError, match="outside the group"):
                read(ciphertext)
    with pytest.raises(ProtocolError, match="tally key"):
        elgamal.decode_key(bad, "tax")


points = st.binary(min_size=32, max_size=32) | st.integers(1, 2**200).map(elgamal.public_key)


@settings(max_examples=60)
@given(points, points)
def test_any_bytes_are_two_points_of_the_group_or_are_refused(first, second):
    for read in readers():
        if all(map(sodium.crypto_core_ed25519_is_valid_point, (first, second))):
            assert len(read(first + second)) == 1
        else:
            with pytest.raises(ProtocolError):
                read(first + second)


@settings(max_examples=15)
@given(st.sampled_from([EVALUATORS_LENGTH, KEY, LAYOUT, COEFFICIENTS]), st.binary(max_size=60))
def test_noise_in_place_of_a_message_is_refused(which, data):
    with pytest.raises(ProtocolError):
        run_with(which, lambda honest: data + b"\1")
