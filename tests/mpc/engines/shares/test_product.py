"""The providers' shares add up to the table, and their messages' sizes follow only the plan."""

import os
import random
import time
from collections import Counter
from itertools import product

import numpy as np
import pytest

from mpc.crypto.transfers import OPENING_BYTES, REPLY_BYTES, SUMS_BYTES
from mpc.engines.shares import passes
from mpc.engines.shares.diagram import FALSE
from mpc.engines.shares.product import BUCKET_UNITS, Entries, Multiplier, add_alone
from mpc.errors import ProtocolError
from mpc.query.tasks import Measure, MeasureKind, Side, TableTask
from tests.mpc.engines.shares.formulas import possible, random_formula
from tests.support.in_the_clear import planned, slot_table
from tests.support.parties import together

COUNT = Measure(MeasureKind.COUNT)
READY = b"."
PAIR = (Side("p00", 1), Side("p01", 1))
AND, OR = (((1, 0), (1, 0)),), (((1, 0), (0, 0)), ((0, 0), (1, 0)))


def random_bucket(rng, made, place, slots):
    side, layer, bucket = made.sides[place], made.layers[place], []
    for size, tally in zip(made.entries(place), made.tallies, strict=False):
        codes = np.full((size, slots), FALSE, np.int32)
        for slot in range(slots):
            for at, group in enumerate(rng.sample(range(side.groups), min(size, side.groups))):
                if (own := layer.class_of[rng.choice(possible(side))]) != FALSE:
                    codes[at, slot] = group * layer.classes + own
        low, high = tally.measure.low, tally.measure.high
        weights = np.array([[rng.randint(low, high) for _ in row] for row in codes], np.int64)
        bucket.append(Entries(codes, weights if high and not place else None))
    return bucket


def multiplied(made, buckets, tamper=None):
    """`buckets` is by bucket and then place. Gives the shares, the progress, and the `Run`."""
    context, progress = os.urandom(32), {name: [] for name in made.order}

    def act(name, link):
        own = [each[made.order.index(name)] for each in buckets]
        return Multiplier(made, name, link, context).total(own, progress[name].append)

    shares, run = together(len(made.sides), act, tamper)
    return shares, progress, run


def in_the_clear(made, bucket):
    slots = range(bucket[0][0].codes.shape[1])
    return sum(slot_table(made, bucket, [slot] * len(bucket)) for slot in slots)


def random_buckets(rng, made, sizes):
    return [[random_bucket(rng, made, at, n) for at in range(len(made.sides))] for n in sizes]


@pytest.mark.parametrize("seed", range(10))
def test_shares_add_up_to_the_table(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(passes, "_BLOCK_TRANSFERS", rng.choice([16, 1 << 16]))
    sides, terms = random_formula(rng, fewest_sides=2)
    size = [5, 2**45][seed % 2]
    summed = Measure(MeasureKind.SUM, rng.choice(sides).name, -size, size)
    (made,) = planned(TableTask(sides, terms, (COUNT, summed))).passes
    buckets = random_buckets(rng, made, [37, 0, 1])
    shares, progress, _ = multiplied(made, buckets)
    total = np.sum(shares, axis=0, dtype=made.word).view(f"<i{made.word.itemsize}")
    assert made.word.itemsize == [4, 8][seed % 2] and total.any()
    assert total.tolist() == sum(in_the_clear(made, each) for each in buckets).tolist()
    assert set(map(sum, progress.values())) == {2 * BUCKET_UNITS}


def test_a_provider_alone_adds_up_its_entries():
    summed = Measure(MeasureKind.SUM, "p00", -5, 5)
    (made,) = planned(TableTask((Side("p00", 1, (), 3, 2),), (((1, 0),),), (COUNT, summed))).passes
    total, (bucket,) = np.zeros((2, 3), made.word), random_buckets(random.Random(0), made, [50])
    add_alone(total, bucket[0])
    assert total.view("<i4").tolist() == in_the_clear(made, bucket).tolist()


def test_sizes_follow_the_plan_and_no_message_or_share_comes_twice():
    sides = (Side("p00", 1, (), 2), Side("p01", 1, (), 3, 2), Side("p02", 1))
    terms = (((1, 0), (1, 0), (0, 0)), ((0, 0), (0, 1), (1, 0)))
    (made,) = planned(TableTask(sides, terms, (COUNT,))).passes
    one, other = (random_buckets(random.Random(seed), made, [40]) for seed in (0, 1))
    runs = [multiplied(made, buckets) for buckets in (one, one, other)]
    assert runs[0][2].shape() == runs[2][2].shape()
    sent = [m.data for *_, run in runs for m in run.messages if m.data != READY]
    shares = [share.tobytes() for each, *_ in runs for share in each]
    assert len(set(sent)) == len(sent) and len(set(shares)) == len(shares)
    between = [m.data for m in runs[0][2].messages if "p02" in (m.sender, m.receiver)]
    fixed = OPENING_BYTES + REPLY_BYTES + SUMS_BYTES + 2 * len(READY)
    assert sum(map(len, between)) == 2 * (fixed + made.bytes_between(2, 40))


@pytest.mark.parametrize("slow", ["p00", "p01"])
def test_no_block_is_on_its_way_while_either_end_reads(slow, monkeypatch):
    monkeypatch.setattr(passes, "_BLOCK_TRANSFERS", 16)
    (made,) = planned(TableTask(PAIR, AND, (COUNT,))).passes
    (bucket,) = random_buckets(random.Random(0), made, [100])
    events = []

    def act(name, link):
        def advance(_):
            time.sleep(0.002 * (name == slow))
            events.extend(["taken"] * (name == "p01"))

        multiplier = Multiplier(made, name, link, bytes(32))
        for _ in range(2):
            events.append("read")
            time.sleep(0.03 * (name == slow))
            events.append("has read")
            multiplier.total([bucket[made.order.index(name)]], advance)

    def watch(message):
        is_request = message.sender == "p01" and message.number > 1 and message.data != READY
        events.extend(["asked"] * is_request)

    together(2, act, watch)
    assert events.count("asked") == events.count("taken") == 14
    for so_far in (Counter(events[:at]) for at in range(len(events))):
        assert so_far["read"] == so_far["has read"] or so_far["asked"] == so_far["taken"]


def test_neither_the_word_of_readiness_nor_a_further_block_costs_a_round_trip(monkeypatch):
    monkeypatch.setattr(passes, "_BLOCK_TRANSFERS", 16)
    (made,) = planned(TableTask(PAIR, AND, (COUNT,))).passes
    (bucket,) = random_buckets(random.Random(0), made, [100])
    moves = {name: [] for name in made.order}

    def act(name, link):
        send, receive = link.send, link.receive
        link.send = lambda *given: moves[name].append("s") or send(*given)
        link.receive = lambda *given: moves[name].append("r") or receive(*given)
        Multiplier(made, name, link, bytes(32)).total([bucket[made.order.index(name)]], int)

    together(2, act)
    # The opening; the reply and the word that it is ready; the sums; each block; the last word.
    assert "".join(moves["p00"]) == "r" + "ss" + "r" + "rs" * 7 + "r"
    assert "".join(moves["p01"]) == "s" + "r" + "s" + "r" + "s" * 7 + "r" * 7 + "s"


@pytest.mark.parametrize("terms", [AND, OR])
def test_and_and_or_each_take_one_transfer(terms):
    (made,) = planned(TableTask(PAIR, terms, (COUNT,))).passes
    assert (made.steps[1].bits, made.steps[1].words) == (1, 1)


@pytest.mark.parametrize(("sender", "number"), [*product(["p00", "p01"], range(3)), ("p01", 3)])
@pytest.mark.parametrize("change", [lambda data: data[:-1], lambda data: data + b"\0"])
def test_a_message_of_another_length_is_refused(sender, number, change):
    (made,) = planned(TableTask(PAIR, AND, (COUNT,))).passes

    def tamper(message):
        is_struck = (message.sender, message.number) == (sender, number)
        return (change(message.data),) if is_struck else None

    with pytest.raises(ProtocolError, match=f"{sender} sent"):
        multiplied(made, random_buckets(random.Random(0), made, [9]), tamper)
