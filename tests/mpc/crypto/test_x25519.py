import random
import subprocess
import sys

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from nacl.bindings import crypto_scalarmult

from mpc.crypto import lanes, x25519
from mpc.crypto.hashing import hash_people
from mpc.crypto.points import from_bytes
from mpc.crypto.x25519 import BASE, key_and_inverse, new_key, raise_points, rekey
from mpc.errors import ProtocolError
from tests.conftest import ROOT

P = 2**255 - 19
LOW_ORDER = [
    0,
    1,
    P - 1,
    P,
    P + 1,
    325606250916557431795983626356110631294008115727848805560023387167927233504,
    39382357235489614581723060781553021112529911719440698176882885853963445705823,
]


@pytest.fixture(params=[lanes.PORTABLE_PATH, lanes.FAST_PATH])
def either_path(request, monkeypatch):
    if request.param == lanes.PORTABLE_PATH:
        monkeypatch.setattr(x25519, "_lane_function", lambda: None)
    elif lanes.library() is None:
        pytest.skip("the 8-lane path needs the simd extra and a CPU with AVX-512 IFMA")
    assert x25519.path() == request.param


def people(count):
    return hash_people(b"salt", (b"%d" % person for person in range(count)))


def openssl(key, point):
    public = X25519PublicKey.from_public_bytes(bytes(point))
    return X25519PrivateKey.from_private_bytes(bytes(key)).exchange(public)


def test_rfc_7748_vectors(either_path):
    keys = bytes.fromhex(
        "a546e36bf0527c9d3b16154b82465edd62144c0ac1fc5a18506a2244ba449ac4"
        "4b66e9d4d1b4673c5ad22691957d6af5c11b6421e0ea01d42ca4169e7918ba0d"
    )
    points = bytes.fromhex(
        "e6db6867583030db3594c1a424b15f7c726624ec26b3353b10a903a6d0ab1c4c"
        "e5210f12786811d3f4b7959d0538ae2c31dbe7106fc03c3efc4cd549c715a493"
    )
    assert raise_points(from_bytes(points), keys).tobytes().hex() == (
        "c3da55379de9c6908e94ea4df28d084f32eccf03491c71f754b4075577a28552"
        "95cbde9476e8907d7aade45cb4b873f88b595a68799fa152e6f8f7647aac7957"
    )


def test_rfc_7748_iterated(either_path):
    key = point = BASE.tobytes()
    for _ in range(1000):
        key, point = raise_points(from_bytes(point), key).tobytes(), key
    assert key.hex() == "684cf59ba83309552800ef566f2f4d3c1c3887c49360e3875f2eb94d99532c51"


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 65])
def test_each_path_gives_the_bytes_that_openssl_gives(either_path, count):
    rng = random.Random(count)
    # Any bytes at all: on the twist, with the top bit set, and not reduced.
    odd = b"".join(u.to_bytes(32, "little") for u in (P + 9, 2**256 - 1, 2**255 + 9))
    points = from_bytes(odd + rng.randbytes(64 * count))[: 2 * count : 2]
    keys, key = from_bytes(rng.randbytes(32 * count)), rng.randbytes(32)
    assert raise_points(points, keys.tobytes()).tobytes() == b"".join(map(openssl, keys, points))
    assert raise_points(points, key).tobytes() == b"".join(openssl(key, p) for p in points)


def test_keys_commute_and_a_rekeyed_key_does_the_work_of_two(either_path):
    points, key = people(9), new_key()
    raised = raise_points(points, key)
    for _ in range(10):
        r, combined = rekey(key)
        again = raise_points(raised, r)
        assert np.array_equal(again, raise_points(raise_points(points, r), key))
        assert np.array_equal(again, raise_points(points, combined))
        assert not (again == raised).all(axis=1).any()
        raised, key = again, combined


def test_an_inverse_takes_its_key_off_from_under_another(either_path):
    points, other = people(9), new_key()
    for _ in range(10):
        key, inverse = key_and_inverse()
        under_both = raise_points(raise_points(points, key), other)
        assert np.array_equal(raise_points(under_both, inverse), raise_points(points, other))


@pytest.mark.parametrize("u", LOW_ORDER, ids=range(len(LOW_ORDER)))
def test_a_point_of_low_order_is_refused_in_any_lane(either_path, u):
    for place in range(11):
        points = people(11).copy()
        points[place] = from_bytes((u | (place % 2) << 255).to_bytes(32, "little"))
        with pytest.raises(ProtocolError, match="low order"):
            raise_points(points, new_key())


def test_the_environment_can_force_the_portable_path(monkeypatch):
    monkeypatch.setenv("HUSHCOUNT_SIMD", "0")
    command = [sys.executable, "-c", "from mpc.crypto import x25519; print(x25519.path())"]
    assert subprocess.check_output(command, cwd=ROOT, text=True).strip() == lanes.PORTABLE_PATH


def test_points_with_long_runs_of_ones_agree_with_libsodium(either_path):
    runs = [2**high - 2**low for low in range(0, 200, 3) for high in range(low + 40, 255, 11)]
    values = [(u % P).to_bytes(32, "little") for run in runs for u in (run, P - run)]
    values += [(2**bits - 1).to_bytes(32, "little") for bits in range(40, 255)]
    key = bytes(range(32))
    expected = b"".join(crypto_scalarmult(key, value) for value in values)
    assert raise_points(from_bytes(b"".join(values)), key).tobytes() == expected
