"""What the other members could decrypt if they pooled their keys. Each check has a broken twin."""

import random

import pytest
from nacl import bindings as sodium

from mpc.crypto.x25519 import ORDER
from mpc.engines.paillier import elgamal
from mpc.engines.paillier.pair import PairEvaluator, PairOwner
from mpc.engines.paillier.shares import ShareEvaluator, ShareOwner
from mpc.engines.paillier.tally import Tally
from mpc.privacy.noise import Draw
from tests.support.parties import run


def split(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def weakened(role, **methods):
    return type("Twin", (role,), {name: staticmethod(f) for name, f in methods.items()})


def pair_faults(evaluator):
    """The faults that the owner can find in 8 shared entries, 8 others and 24 dummies."""
    keys = []

    class Curious(PairOwner):
        def _new_key(self):
            keys.append(super()._new_key())
            return keys[0]

    result = run(
        "paillier",
        [range(16), range(8)],
        draw=lambda place, step: Draw(12, 12) if step else Draw(0, 0),
        member=lambda inputs, place: (evaluator, Curious)[place](inputs),
    )
    (key,), first, second = keys, *result.inputs_of.values()
    n, ciphertexts = key.public.n, split(result.messages[-1].data, 512)
    plaintexts = key.decrypt(ciphertexts)
    held = [(entry == second.padded).all(axis=1).any() for entry in first.padded]
    found = {
        "noise": plaintexts.count(0) != 8 + 12,
        "order": [m == 0 for m in plaintexts] == held + [True] * 12 + [False] * 12,
        "values": any(0 < min(m, n - m) < n >> 64 for m in plaintexts),
        "randomness": any(int.from_bytes(c) % n == 1 for c in ciphertexts),
    }
    return {fault for fault, present in found.items() if present}


@pytest.mark.parametrize(
    ("methods", "faults"),
    [
        ({}, set()),
        ({"_shuffled": list}, {"order"}),
        ({"_blinding": lambda key: 1}, {"values"}),
        ({"_rerandomiser": lambda key: 1}, {"randomness"}),
        ({"_dummies": lambda key, noise: [key.n // 2] * 24}, {"noise"}),
    ],
)
def test_the_owner_of_a_pair_sees_only_a_noisy_count(methods, faults):
    assert pair_faults(weakened(PairEvaluator, **methods)) == faults


@pytest.mark.parametrize(("methods", "safe"), [({}, True), ({"_offset": lambda key: 5}, False)])
def test_a_newcomers_decryptions_look_alike_for_hits_and_misses(methods, safe):
    keys = []

    class Curious(ShareOwner):
        def _new_key(self):
            keys.append(super()._new_key())
            return keys[-1]

    def member(inputs, place):
        return (Curious if place else weakened(ShareEvaluator, **methods))(inputs, Tally(inputs))

    result = run("paillier", [range(4), range(2), range(2)], member=member)
    assert keys[0].public != keys[1].public
    results = [m for m in result.messages if (m.sender, m.number) == ("p00", 1)]
    results = [m.data for m in results if m.receiver == f"p{m.step:02}"]
    seen = [t for k, data in zip(keys, results, strict=True) for t in k.decrypt(split(data, 512))]
    assert len(seen) == 8
    assert (min(seen) > 2**2000 and len(set(seen)) == 8) == safe


class Tallier:
    """A member that has its shares already, and sits out until the last step."""

    def __init__(self, tally, shares, size):
        self._tally, self._shares, self._size = tally, shares, size

    def step(self, members, noise, link):
        if len(members) == self._size:
            return self._tally.count(members, self._shares, noise, link)
        return 0 if self._tally._inputs.name == members[0] else None


def tally_faults(victim, twin):
    """Three members, 32 sums of which every other is 0, and 8 dummies from the victim."""
    rng, size, secrets = random.Random(victim), 3, {}
    sums = [place % 2 * place for place in range(32)]
    shares = [[rng.randrange(1, ORDER) for _ in sums] for _ in range(size - 1)]
    shares.append([(m - sum(rest)) % ORDER for m, *rest in zip(sums, *shares, strict=True)])

    def member(inputs, place):
        secrets[place] = elgamal.new_scalar()
        # The others know their own blinding and order, which is as good as having none.
        other = weakened(Tally, _shuffled=list, _blinding=lambda: 1)
        role = weakened(twin if place == victim else other, _new_secret=lambda: secrets[place])
        return Tallier(role(inputs), shares[place], size)

    def draw(place, step):
        return Draw(3 if place == victim else 0, 4)

    result = run("paillier", [range(32)] * size, draw=draw, member=member)
    route = (f"p{victim:02}", f"p{victim - 1:02}")
    sent = [m for m in result.messages if (m.sender, m.receiver) == route][-1]
    pooled = sum(secrets[place] for place in range(victim))
    seen = [
        sodium.crypto_core_ed25519_sub(c[32:], elgamal._times(pooled, c[:32]))
        for c in split(sent.data, 64)
    ]
    zeros = [point == (1).to_bytes(32, "little") for point in seen]
    found = {
        "noise": sum(zeros) != 16 + 3,
        "order": zeros[:32] == [m == 0 for m in sums],
        "values": elgamal.public_key(31) in seen,
    }
    return {fault for fault, present in found.items() if present}


@pytest.mark.parametrize("victim", [1, 2])
@pytest.mark.parametrize(
    ("methods", "faults"),
    [
        ({}, set()),
        ({"_shuffled": list}, {"order"}),
        ({"_blinding": lambda: 1}, {"values"}),
        ({"_dummies": lambda noise: [(1, 2)] * 8}, {"noise"}),
    ],
)
def test_all_the_others_in_a_tally_see_only_a_noisy_count(victim, methods, faults):
    assert tally_faults(victim, weakened(Tally, **methods)) == faults


@pytest.mark.parametrize("k", [None, 1])
def test_the_maker_of_a_ciphertext_cannot_follow_it_through_a_mix(k):
    """It knows m and j in `(jG, mG + jY)`. Blinding alone keeps their ratio."""
    secret, m, j = (elgamal.new_scalar() for _ in range(3))
    ciphertext = elgamal.public_key(j) + elgamal.public_key(m + j * secret)
    tally = (Tally if k is None else weakened(Tally, _rerandomiser=lambda: k))(None)
    entry = (ciphertext, 1, tally._blinding(), tally._rerandomiser())
    (mixed,) = elgamal.add_and_blind(elgamal.public_key(secret), [entry])
    plaintext = sodium.crypto_core_ed25519_sub(mixed[32:], elgamal._times(secret, mixed[:32]))
    first = sodium.crypto_core_ed25519_sub(mixed[:32], elgamal.public_key(1))
    assert (elgamal._times(m + 1, first) == elgamal._times(j, plaintext)) == (k == 1)


def test_a_sum_that_is_the_identity_raises_nothing():
    """An error there would tell whoever chose the ciphertext what the share is."""
    share, key = elgamal.new_scalar(), elgamal.public_key(7)
    ciphertext = elgamal.public_key(3) + elgamal.public_key(-share)
    (mixed,) = elgamal.add_and_blind(key, [(ciphertext, share, 4, 5)])
    assert mixed == elgamal.public_key(3 * 4 + 5) + elgamal.public_key(5 * 7)
