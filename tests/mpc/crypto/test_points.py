import os
from collections import Counter
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from mpc.crypto.points import (
    batches,
    common,
    from_bytes,
    joined,
    permutation,
    shuffled,
    shuffled_batches,
)
from mpc.errors import ProtocolError

#: Few prefixes and few endings, so that points often repeat or nearly do.
point = st.builds(
    lambda prefix, ending: bytes([prefix]) * 8 + bytes(23) + bytes([ending]),
    st.sampled_from([0, 1, 255]),
    st.integers(0, 3),
)
lists = st.lists(point, max_size=12)


def array(points):
    return from_bytes(b"".join(points))


@given(lists, lists)
def test_common_agrees_with_plain_sets(ours, theirs):
    found = common(array(ours), array(theirs))
    assert found.shape[1:] == (32,)
    assert list(map(bytes, found)) == [one for one in ours if one in theirs]


def test_common_on_lists_too_long_to_compare_at_once():
    source = Random(1)
    # Each prefix is shared by a few points, of which only some are in the other list.
    prefixes = [source.randbytes(8) for _ in range(20_000)]
    pool = [source.choice(prefixes) + source.randbytes(24) for _ in range(70_000)]
    ours, theirs = source.sample(pool, 50_001), set(source.sample(pool, 40_000))
    found = common(array(ours), array(theirs))
    assert list(map(bytes, found)) == [one for one in ours if one in theirs]


@given(lists, st.integers(1, 5))
def test_batches_join_up_again(points, size):
    parts = list(batches(array(points), size))
    assert all(1 <= len(part) <= size for part in parts)
    assert list(map(bytes, joined(parts))) == points


@given(lists)
def test_shuffling_keeps_the_points(points):
    assert sorted(map(bytes, shuffled(array(points)))) == sorted(points)


@given(lists, st.integers(1, 5))
def test_shuffled_batches_keep_the_points(points, size):
    parts = list(shuffled_batches(array(points), size))
    assert all(1 <= len(part) <= size for part in parts)
    assert sorted(map(bytes, joined(parts))) == sorted(points)


@pytest.mark.parametrize(
    "shuffle",
    [shuffled, lambda points: joined(shuffled_batches(points, 2))],
    ids=["whole", "in batches"],
)
def test_every_order_is_as_likely(shuffle):
    points = array(bytes([number]) * 32 for number in range(4))
    seen = Counter(tuple(shuffle(points)[:, 0]) for _ in range(4800))
    assert len(seen) == 24
    assert chisquare(list(seen.values())).pvalue > 1e-8


def test_tied_keys_are_drawn_again(monkeypatch):
    draws = iter([bytes(16), b"\2" * 8 + b"\1" * 8])
    with monkeypatch.context() as patch:
        patch.setattr(os, "urandom", lambda _: next(draws))
        order = permutation(2)
    assert order.tolist() == [1, 0]


@pytest.mark.parametrize("size", [1, 31, 33])
def test_a_ragged_list_is_refused(size):
    with pytest.raises(ProtocolError, match="multiple of 32"):
        from_bytes(bytes(size))
