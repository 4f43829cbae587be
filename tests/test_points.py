import os
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from mpc.errors import ProtocolError
from mpc.points import batches, common, from_bytes, joined, permutation, shuffled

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
    assert sorted(map(bytes, found)) == sorted(one for one in ours if one in theirs)


@given(lists, st.integers(1, 5))
def test_batches_join_up_again(points, size):
    parts = list(batches(array(points), size))
    assert all(1 <= len(part) <= size for part in parts)
    assert list(map(bytes, joined(parts))) == points


@given(lists)
def test_shuffling_keeps_the_points(points):
    assert sorted(map(bytes, shuffled(array(points)))) == sorted(points)


def test_every_order_is_as_likely():
    points = array(bytes([number]) * 32 for number in range(4))
    seen = Counter(tuple(shuffled(points)[:, 0]) for _ in range(4800))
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
