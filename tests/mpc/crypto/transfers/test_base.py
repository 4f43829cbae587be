import numpy as np
import pytest
from nacl import bindings as sodium

from mpc.crypto.transfers import OPENING_BYTES, REPLY_BYTES, Receiver, Sender, base
from mpc.errors import ProtocolError
from tests.mpc.crypto.transfers.parties import inputs, multiply

P = 2**255 - 19
D = -121665 * pow(121666, -1, P) % P
CHOICES = inputs((128,), 1)[0].astype(np.uint8)


def encoded(y, sign=0):
    return (y | sign << 255).to_bytes(32, "little")


def on_curve(y):
    return pow((y * y - 1) * pow(D * y * y + 1, -1, P), (P - 1) // 2, P) != P - 1


def multiples(point, count):
    found = [point]
    while len(found) < count:
        found.append(sodium.crypto_core_ed25519_add(found[-1], point))
    return found


GENERATOR = encoded(4 * pow(5, -1, P) % P)
SMALL = multiples(
    bytes.fromhex("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"), 8
)
BAD_POINTS = {
    "small order": SMALL,
    "mixed order": [sodium.crypto_core_ed25519_add(GENERATOR, each) for each in SMALL[:-1]],
    "y not reduced": [encoded(y, sign) for y in range(P, 2**255) for sign in (0, 1)],
    "x is minus zero": [encoded(1, 1), encoded(P - 1, 1)],
    "off the curve": [encoded(y) for y in range(20) if not on_curve(y)],
}


def test_the_list_of_small_points_is_whole():
    assert len(set(SMALL)) == 8
    assert SMALL[-1] == encoded(1)
    base.check_point(GENERATOR)


def test_the_chooser_gets_the_seeds_it_chose_and_no_others():
    offer = base.Offer(b"context")
    reply, chosen = base.choose(b"context", offer.opening, CHOICES)
    seeds = offer.seeds(reply)
    assert (len(offer.opening), len(reply)) == (OPENING_BYTES, REPLY_BYTES)
    assert chosen == [seeds[choice][at] for at, choice in enumerate(CHOICES)]
    assert len({*seeds[0], *seeds[1]}) == 256


def test_a_reply_that_repeats_a_point_repeats_no_seed():
    zeros, ones = base.Offer(b"").seeds(GENERATOR * 128)
    assert len({*zeros, *ones}) == 256


def test_a_seed_follows_every_field():
    fields = [b"context", 0, *multiples(GENERATOR, 3)]
    others = [b"other", 1, *multiples(GENERATOR, 6)[3:]]
    seeds = {base.derive_seed(*fields[:at], others[at], *fields[at + 1 :]) for at in range(5)}
    assert len(seeds | {base.derive_seed(*fields)}) == 6


@pytest.mark.parametrize("kind", BAD_POINTS)
def test_a_bad_point_is_refused(kind):
    assert BAD_POINTS[kind]
    for point in BAD_POINTS[kind]:
        with pytest.raises(ProtocolError, match="prime-order group"):
            Sender(b"", point)
        with pytest.raises(ProtocolError, match="prime-order group"):
            Receiver(b"").accept(point + GENERATOR * 127)


def test_a_bad_point_is_found_at_the_end_and_spoils_nothing():
    receiver = Receiver(b"")
    sender = Sender(b"", receiver.opening)
    with pytest.raises(ProtocolError, match="prime-order group"):
        receiver.accept(sender.reply[:-32] + SMALL[0])
    sender.accept(receiver.accept(sender.reply))
    bits, values = inputs((9,), 1)
    assert np.array_equal(multiply((receiver, sender), bits, values), values * bits[:, None])


@pytest.mark.parametrize("length", [0, 31, 33, 64])
def test_an_opening_of_the_wrong_length_is_refused(length):
    with pytest.raises(ProtocolError, match=f"opening must be 32 bytes long, not {length}"):
        Sender(b"", (GENERATOR * 2)[:length])


@pytest.mark.parametrize("length", [0, 4064, 4095, 4097, 4128])
def test_a_reply_of_the_wrong_length_is_refused(length):
    with pytest.raises(ProtocolError, match="reply must be 4,096 bytes"):
        Receiver(b"").accept((GENERATOR * 129)[:length])
