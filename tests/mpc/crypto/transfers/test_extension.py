from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.crypto.transfers import Receiver, Sender, request_bytes
from mpc.errors import ProtocolError
from tests.mpc.crypto.transfers.parties import connect, inputs, multiply


@pytest.fixture(scope="module")
def pair():
    return connect()


def check(pair, bits, values):
    total = multiply(pair, bits, values)
    assert total.dtype == values.dtype
    assert np.array_equal(total, values * bits[..., None])


@given(st.lists(st.integers(1, 11), max_size=3), st.integers(1, 9), st.sampled_from(["<u4", "<u8"]))
def test_shares_add_up_to_the_product(pair, shape, width, word):
    check(pair, *inputs(shape, width, word))


@pytest.mark.parametrize("word", ["<u4", "<u8"])
@pytest.mark.parametrize(
    ("transfers", "width"),
    [(1, 1), (63, 1), (64, 2), (65, 3), (2**16 + 1, 1), (20_000, 5), (3000, 64), (3, 50_001)],
)
def test_blocks_small_and_large(pair, transfers, width, word):
    check(pair, *inputs((transfers,), width, word))


@pytest.mark.parametrize("bit", [False, True])
@pytest.mark.parametrize("value", [0, 2**63, 2**64 - 1])
def test_extreme_inputs(pair, bit, value):
    check(pair, np.full(100, bit), np.full((100, 3), value, "<u8"))


@pytest.mark.parametrize("width", [1, 3, 8])
@pytest.mark.parametrize(
    "view",
    [
        lambda values: np.broadcast_to(values[:1], values.shape),
        lambda values: np.broadcast_to(values[:, :1], values.shape),
        lambda values: np.broadcast_to(values[..., :1], values.shape),
        lambda values: np.broadcast_to(values[0, 0, 0], values.shape),
        lambda values: values[::-1, ::-1, ::-1],
        lambda values: np.concatenate([values, values], axis=2)[..., : values.shape[2]],
        np.asfortranarray,
    ],
)
def test_inputs_may_lie_anyhow_in_memory(pair, view, width):
    bits, values = inputs((6000, 3), width)
    check(pair, np.asfortranarray(bits), view(values))
    check(pair, np.broadcast_to(bits[:, :1], bits.shape), view(values))


@pytest.mark.parametrize(("transfers", "size"), [(1, 512), (64, 512), (65, 1024)])
def test_messages_are_bytes_of_the_stated_size(pair, transfers, size):
    receiver, sender = pair
    bits, values = inputs((transfers,), 3)
    request, _ = receiver.request(bits)
    corrections, _ = sender.respond(request, values)
    assert type(request) is type(corrections) is bytes
    assert len(request) == request_bytes(transfers) == size
    assert len(corrections) == transfers * 12


def test_messages_may_be_views_at_odd_addresses(pair):
    receiver, sender = pair
    bits, values = inputs((70,), 2, "<u8")
    request, pending = receiver.request(bits)
    corrections, theirs = sender.respond(memoryview(b"x" + request)[1:], values)
    ours = receiver.finish(pending, memoryview(b"x" + corrections)[1:], 2, values.dtype)
    assert np.array_equal(ours + theirs, values * bits[:, None])


def test_blocks_in_flight_share_no_memory_with_each_other_or_the_caller(pair):
    receiver, sender = pair
    blocks = [inputs((size,), 4, seed=seed) for seed, size in enumerate([500, 500, 7, 300])]
    products = [values * bits[:, None] for bits, values in blocks]
    requests = [receiver.request(bits) for bits, _ in blocks]
    answers = []
    for (request, _), (bits, values) in zip(requests, blocks, strict=True):
        before = values.copy()
        answers.append(sender.respond(request, values))
        assert np.array_equal(values, before)
        bits.fill(False)
        values.fill(0)
    ours = {
        at: receiver.finish(requests[at][1], answers[at][0], 4, np.dtype("<u4"))
        for at in (2, 0, 3, 1)
    }
    for at, (_, theirs) in enumerate(answers):
        assert all(each.flags.owndata and each.flags.writeable for each in (ours[at], theirs))
        assert np.array_equal(ours[at] + theirs, products[at])


def test_one_thread_may_request_while_another_finishes(pair):
    receiver, sender = pair
    bits, values = inputs((20_000,), 4)

    def complete(request, pending):
        corrections, theirs = sender.respond(request, values)
        return theirs + receiver.finish(pending, corrections, 4, values.dtype)

    with ThreadPoolExecutor(1) as thread:
        totals = [thread.submit(complete, *receiver.request(bits)) for _ in range(12)]
    assert all(np.array_equal(total.result(), values * bits[:, None]) for total in totals)


@pytest.mark.parametrize("change", [-1024, -1, 1, 1024])
def test_a_message_of_the_wrong_length_is_refused_and_spoils_nothing(pair, change):
    receiver, sender = pair
    bits, values = inputs((128,), 2)
    request, pending = receiver.request(bits)
    with pytest.raises(ProtocolError, match="request must be 1,024 bytes"):
        sender.respond(bytes(1024 + change), values)
    corrections, theirs = sender.respond(request, values)
    with pytest.raises(ProtocolError, match="corrections must be 1,024 bytes"):
        receiver.finish(pending, bytes(1024 + change), 2, values.dtype)
    ours = receiver.finish(pending, corrections, 2, values.dtype)
    assert np.array_equal(ours + theirs, values * bits[:, None])


def test_a_callers_mistake_is_refused_and_spoils_nothing(pair):
    receiver, sender = pair
    for bits in (np.zeros(0, bool), np.ones(4, np.uint8)):
        with pytest.raises(ValueError, match="booleans"):
            receiver.request(bits)
    for values in (np.zeros((), "<u4"), np.zeros((0, 1), "<u4"), np.zeros((1, 0), "<u4")):
        with pytest.raises(ValueError, match="one or more values"):
            sender.respond(bytes(1024), values)
    request, pending = receiver.request(np.ones(1, bool))
    for word in (">u4", "<i8", "<u2", "<f8"):
        with pytest.raises(ValueError, match="little-endian"):
            sender.respond(request, np.zeros((1, 1), word))
        with pytest.raises(ValueError, match="little-endian"):
            receiver.finish(pending, bytes(8), 1, np.dtype(word))
    with pytest.raises(ValueError, match="one or more"):
        receiver.finish(pending, b"", 0, np.dtype("<u4"))
    sender.respond(request, np.zeros((1, 1), "<u4"))
    check(pair, *inputs((10,), 1))


def test_the_reply_comes_first_and_only_once():
    receiver = Receiver(b"")
    with pytest.raises(ProtocolError, match="before the sender's reply"):
        receiver.request(np.ones(1, bool))
    reply = Sender(b"", receiver.opening).reply
    receiver.accept(reply)
    with pytest.raises(ProtocolError, match="twice"):
        receiver.accept(reply)


def test_the_sums_come_first_whole_and_only_once():
    receiver = Receiver(b"")
    sender = Sender(b"", receiver.opening)
    sums = receiver.accept(sender.reply)
    with pytest.raises(ProtocolError, match="before its sums"):
        sender.respond(bytes(512), np.zeros((1, 1), "<u4"))
    with pytest.raises(ProtocolError, match="sums must be 4,096 bytes"):
        sender.accept(sums[1:])
    sender.accept(sums)
    with pytest.raises(ProtocolError, match="twice"):
        sender.accept(sums)


def test_different_contexts_give_garbage():
    bits, values = inputs((500,), 2, "<u8")
    total = multiply(connect(b"pass 1", b"pass 2"), bits, values)
    assert not ((total == values) | (total == 0)).any()


def test_a_replayed_request_gives_garbage():
    receiver, sender = connect()
    bits, values = inputs((500,), 2, "<u8")
    request, pending = receiver.request(bits)
    sender.respond(request, values)
    corrections, theirs = sender.respond(request, values)
    total = theirs + receiver.finish(pending, corrections, 2, values.dtype)
    assert not ((total == values) | (total == 0)).any()


def test_a_pending_block_prints_no_secret():
    _, pending = connect()[0].request(np.ones(3, bool))
    assert repr(pending) == object.__repr__(pending)
