"""What each side sees. Every check must pass as the code stands, and fail for its broken twins."""

import os

import numpy as np
import pytest
from scipy.stats import chisquare

from mpc.crypto.transfers import Receiver, Sender, base, extension, pads, trees
from mpc.crypto.transfers.scratch import Scratch
from mpc.crypto.transfers.streams import Streams
from tests.mpc.crypto.transfers.parties import connect

WORD = np.dtype("<u4")
TRANSFERS = 4096


def uniform(*views):
    counts = (np.bincount(np.frombuffer(bytes(view), np.uint8), minlength=256) for view in views)
    return all(chisquare(each).pvalue > 1e-11 for each in counts)


def distinct(data, size):
    return len({data[at : at + size] for at in range(0, len(data), size)}) * size == len(data)


def requests_hide_the_bits():
    """Alone, row against row, block against block, and with the sender's own streams taken off."""
    receiver, sender = connect()
    rows, views = [], []
    for bit in (False, True):
        request, _ = receiver.request(np.full(TRANSFERS, bit))
        rows.append(np.frombuffer(request, "<u8").reshape(64, -1))
        bare = rows[-1]
        for leaf in sender._leaves:
            bare = leaf.mask(bare, Scratch())
        views += [request, rows[-1][1:] ^ rows[-1][:-1], bare]
    return uniform(*views, rows[0] ^ rows[1])


def the_missing_leaf_is_out_of_reach():
    """Even for a sender that tries the seeds that anyone could derive from the reply."""
    receiver = Receiver(b"")
    sender = Sender(b"", receiver.opening)
    sums = receiver.accept(sender.reply)
    request, _ = receiver.request(np.zeros(TRANSFERS, bool))
    other = sender._path ^ np.repeat(np.uint8([1, 0]), 64)
    views = []
    for seeds in (sender._seeds, [sender.reply[at : at + 16] for at in range(0, 4096, 32)]):
        # The first leaf beside the other path is the one on the sender's own.
        leaves = trees.climb(sums, sender._seeds, sender._path)
        leaves += trees.climb(sums, seeds[:64] + sender._seeds[64:], other)[:64]
        bare = np.frombuffer(request, "<u8").reshape(64, -1)
        for at in range(0, 256, 64):
            bare = Streams(leaves[at : at + 64]).mask(bare, Scratch())
        views.append(bare)
    return uniform(*views)


def streams_never_repeat():
    """Across rows, blocks and pairs. With no bit on, a request is the streams alone."""
    receivers = [connect()[0] for _ in range(2)]
    sizes = (1, 64, 129, 1, 1000)
    sent = [each.request(np.zeros(size, bool))[0] for each in receivers for size in sizes]
    return distinct(b"".join(sent), 8)


def corrections_hide_the_values():
    """Alone, word against word, and with the receiver's own pad taken off, whatever its bits."""
    receiver, sender = connect()
    views = []
    for bit, value in ((False, 0), (True, 0), (False, 2**32 - 1), (True, 12345)):
        request, pending = receiver.request(np.full(TRANSFERS, bit))
        corrections, _ = sender.respond(request, np.full((TRANSFERS, 8), value, WORD))
        seen = np.frombuffer(corrections, WORD).reshape(TRANSFERS, 8)
        own = receiver.finish(pending, bytes(len(corrections)), 8, WORD)
        views += [seen, seen - own, seen + own, seen[:, :4] - seen[:, 4:]]
    return uniform(*views)


def the_reply_hides_the_secret():
    """Its points are new each time, and their bytes are even, whatever the choices."""
    opening = Receiver(b"").opening
    replies = [base.choose(b"", opening, np.full(128, bit, np.uint8))[0] for bit in (0, 1)]
    return distinct(b"".join(replies), 32) and uniform(*replies)


def the_secret_is_new_and_whole():
    opening = Receiver(b"").opening
    first, second = (Sender(b"", opening)._secret for _ in range(2))
    return bool((first != second).all())


def pads_of_equal_inputs_differ():
    """Across transfers, pieces, batches and blocks, and at both sides."""
    receiver, sender = connect()
    same = np.ones((TRANSFERS, 2), "<u8")
    sender._columns = lambda _: (same, same)
    ours, theirs = [], []
    for _ in range(2):
        request, pending = receiver.request(np.zeros(TRANSFERS, bool))
        corrections, shares = sender.respond(request, np.zeros((TRANSFERS, 36), WORD))
        pending.columns[:] = same
        ours.append(receiver.finish(pending, corrections, 36, WORD).tobytes())
        theirs.append(shares.tobytes())
    return distinct(b"".join(ours), 16) and distinct(b"".join(theirs), 16)


class RestartingStreams(Streams):
    def __init__(self, seeds):
        self.seeds = seeds

    def mask(self, *arguments):
        return Streams(self.seeds).mask(*arguments)


def unhashed(self, cipher, rows, first, width, word):
    return np.tile(rows.view(word), width)[:, :width].copy()


def first_batch_again(self, cipher, rows, first, width, word, whole=pads.Hasher.pads):
    return whole(self, cipher, rows, 0, width, word)


def public_seed(context, index, opening, point, shared):
    return point[:16]


def no_piece(first, count, pieces):
    return np.arange(first, first + count, dtype=np.uint64).repeat(pieces)


def no_transfer(first, count, pieces):
    return np.tile(np.arange(pieces, dtype=np.uint64), count)


BREAKS = {
    "streams restart": (extension, "Streams", RestartingStreams),
    "one stream for all rows": (extension, "Streams", lambda seeds: Streams(seeds[:1] * 64)),
    "seeds are public": (base, "derive_seed", public_seed),
    "one root": (trees, "draw_roots", lambda: np.zeros((1, 64, 16), np.uint8)),
    "one scalar": (base, "draw_scalar", lambda: bytes([7]) * 32),
    "secret is zero": (extension, "draw_secret", lambda: bytes(16)),
    "half a secret": (extension, "draw_secret", lambda: os.urandom(8) + bytes(8)),
    "no hash": (pads.Hasher, "pads", unhashed),
    "no piece in the tweak": (pads, "tweaks", no_piece),
    "no transfer in the tweak": (pads, "tweaks", no_transfer),
    "tweaks restart": (pads.Hasher, "pads", first_batch_again),
    "one key for all blocks": (pads, "block_key", lambda session, block: session[:16]),
}
TWINS = {
    requests_hide_the_bits: ["streams restart", "one stream for all rows", "one root"],
    the_missing_leaf_is_out_of_reach: ["seeds are public"],
    streams_never_repeat: ["streams restart", "one stream for all rows"],
    corrections_hide_the_values: ["secret is zero", "no hash", "no piece in the tweak"],
    the_reply_hides_the_secret: ["one scalar"],
    the_secret_is_new_and_whole: ["secret is zero", "half a secret"],
    pads_of_equal_inputs_differ: [
        "no piece in the tweak",
        "no transfer in the tweak",
        "tweaks restart",
        "one key for all blocks",
    ],
}


@pytest.mark.parametrize("check", TWINS)
def test_the_check_passes(check):
    assert check()


@pytest.mark.parametrize(
    ("check", "twin"), [(check, twin) for check, twins in TWINS.items() for twin in twins]
)
def test_the_check_catches_its_broken_twin(check, twin, monkeypatch):
    monkeypatch.setattr(*BREAKS[twin])
    assert not check()
