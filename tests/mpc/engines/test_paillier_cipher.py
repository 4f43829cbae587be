"""The arithmetic, on both paths, against `phe` and Python's own `pow`."""

import random
from functools import cache

import phe
import pytest
from gmpy2 import mpz, next_prime
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.crypto import lanes
from mpc.engines.paillier import powers
from mpc.engines.paillier.bins import Layout
from mpc.engines.paillier.cipher import Evaluation, PrivateKey, PublicKey
from mpc.errors import ProtocolError


@cache
def key_of(bits):
    return PrivateKey.generate(bits)


def phes(key):
    public = phe.PaillierPublicKey(int(key.public.n))
    return public, phe.PaillierPrivateKey(public, int(key.p), int(key.q))


@pytest.fixture(params=[lanes.FAST_PATH, lanes.PORTABLE_PATH])
def path(request, monkeypatch):
    if request.param == lanes.PORTABLE_PATH:
        monkeypatch.setattr(powers, "_checked_library", lambda width: None)
    elif lanes.library() is None:
        pytest.skip("this machine has no 8-lane path")
    return request.param


@pytest.mark.parametrize("bits", [2047, 2048, 3071, 3072, 4095, 4096])
def test_powers_agree_with_pow(path, bits):
    rng = random.Random(bits)
    value = rng.getrandbits(bits) | 1 << bits - 1 | 1
    modulus = powers.Modulus(value)
    assert modulus.path == path
    # Long exponents first, so that a short one would show anything left behind.
    for count, length in [(9, 65), (8, 64), (1, 55), (3, 1), (0, 8)]:
        bases = [value - 1, 1, *(rng.randrange(value) for _ in range(7))][:count]
        exponents = [2**length - 1, 1, 0, *(rng.getrandbits(length) for _ in range(6))][:count]
        expected = [pow(b, e, value) for b, e in zip(bases, exponents, strict=True)]
        assert modulus.powers(bases, exponents, length) == expected


def test_a_power_that_is_zero(path):
    root = 2**1024 - 1
    assert powers.Modulus(root * root).power([root, 0], 2) == [0, 0]


def test_a_modulus_too_wide_for_the_lanes_takes_the_portable_path():
    assert powers.Modulus(2**6144 - 1).path == lanes.PORTABLE_PATH


@pytest.mark.skipif(lanes.library() is None, reason="this machine has no 8-lane path")
def test_lanes_that_miss_the_known_answer_are_not_used(monkeypatch):
    assert powers._checked_library.__wrapped__(2048) is not None
    monkeypatch.setattr(powers._Lanes, "powers", lambda self, bases, exponents, bits: bases)
    assert powers._checked_library.__wrapped__(2048) is None


@pytest.mark.parametrize("bits", [2048, 3072])
def test_phe_reads_our_ciphertexts_and_we_read_its(path, bits):
    key = key_of(bits)
    public, private = phes(key)
    plaintexts = [0, public.n - 1, random.Random(bits).randrange(public.n)]

    by_owner = key.encrypt(plaintexts)
    assert [private.raw_decrypt(int.from_bytes(c)) for c in by_owner] == plaintexts
    assert not set(by_owner) & set(key.encrypt(plaintexts))

    rho = public.get_random_lt_n()
    theirs = [public.raw_encrypt(m, rho).to_bytes(bits // 4) for m in plaintexts[::2]]
    assert key.public.encrypt([(m, rho) for m in plaintexts[::2]]) == theirs
    assert key.decrypt(theirs) == plaintexts[::2]
    assert key.are_zero(theirs) == [True, False]


@pytest.mark.parametrize("degree", [2, 5])
def test_an_evaluation_is_r_times_the_polynomial_plus_s(path, degree):
    key, rng = key_of(2048), random.Random(degree)
    n, roots = int(key.public.n), [2**55 - 1, 12345]
    polynomial = key.encrypt(Layout(1, degree, 55).polynomial(roots, n))
    ys, r, s = [*roots, 7], rng.randrange(n), rng.randrange(n)
    (mask,) = key.encrypt([s])
    results = key.public.evaluate(55, [Evaluation(polynomial, y, r, mask) for y in ys])
    miss = r * (7 - roots[0]) * (7 - roots[1]) * 7 ** (degree - 2) + s
    assert [phes(key)[1].raw_decrypt(int.from_bytes(c)) for c in results] == [s, s, miss % n]


def test_a_private_key_does_not_print_itself():
    assert repr(key_of(2048)) == "PrivateKey()"


def test_a_prime_or_a_square_is_no_key():
    prime = mpz(2**2048 - 1557)
    square = next_prime(2**1024 - 2**20) ** 2
    for n in (prime, square):
        with pytest.raises(ProtocolError, match="not two large primes"):
            PublicKey.decode(n.to_bytes(256, "big"), 2048, "tax")


@settings(max_examples=60)
@given(st.binary(max_size=300) | st.integers(2**2046, 2**2048 - 1).map(lambda n: n.to_bytes(256)))
def test_any_bytes_are_a_full_size_odd_key_or_are_refused(data):
    try:
        key = PublicKey.decode(data, 2048, "tax")
    except ProtocolError as error:
        assert str(error).startswith("tax sent")
    else:
        assert (key.n.bit_length(), key.n % 2, key.encode()) == (2048, 1, data)


@settings(max_examples=100)
@given(st.data())
def test_ciphertexts_pass_exactly_when_all_are_in_range_and_invertible(data):
    key = key_of(2048)
    p, q = int(key.p), int(key.q)
    edges = st.sampled_from([0, p, q, p * q, (p * q) ** 2, 2**4096 - 3])
    near = st.builds(lambda edge, step: abs(edge + step), edges, st.integers(-2, 2))
    values = data.draw(st.lists(near | st.integers(0, 2**4096 - 1), max_size=4))
    ciphertexts = [value.to_bytes(512) for value in values]
    if all(value < (p * q) ** 2 and value % p and value % q for value in values):
        key.public.check(ciphertexts, "tax")
    else:
        with pytest.raises(ProtocolError, match="tax sent a ciphertext"):
            key.public.check(ciphertexts, "tax")
