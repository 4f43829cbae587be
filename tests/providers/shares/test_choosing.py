"""The choice of one group for each person is fair, and each person's own."""

import numpy as np
import pytest

from providers.shares import choosing


@pytest.fixture
def rng(monkeypatch):
    rng = np.random.default_rng(5)
    monkeypatch.setattr(
        choosing, "_random_words", lambda n: rng.integers(2**32, size=n, dtype="u4")
    )
    return rng


def chosen(rng, people, groups, could=None):
    """Everyone has the same rows."""
    positions = rng.integers(2**64, size=people, dtype=np.uint64).repeat(len(groups))
    rows = np.tile(np.array(groups, np.int32), people)
    could = np.tile(could or [True] * len(groups), people)
    firsts = np.arange(people) * len(groups)
    return choosing.one_group_each(positions, firsts, rows, could, rows.astype(np.uint32))


def test_each_group_is_as_likely_whatever_its_rows_and_people_choose_apart(rng):
    people = 200_000
    for _ in range(5):
        kept, has_one = chosen(rng, people, [0, 0, 0, 0, 1, 9999, 3], [True] * 6 + [False])
        groups, counts = np.unique(kept, return_counts=True)
        assert has_one.all()
        assert groups.tolist() == [0, 1, 9999]
        # People who drew alike would make this spread several times as wide.
        assert np.abs(counts - people / 3).max() < 4 * np.sqrt(people * 2 / 9)


def test_a_person_with_no_row_that_could_count_gets_no_group(rng):
    assert not chosen(rng, 50, [-1, 2], [False, False])[1].any()


def test_a_choice_owes_nothing_to_anyone_else(monkeypatch):
    rng = np.random.default_rng(6)
    words = rng.integers(2**32, size=1 << 16, dtype="u4")
    monkeypatch.setattr(choosing, "_random_words", lambda n: words[:n].copy())
    positions = rng.integers(2**64, size=300, dtype=np.uint64).repeat(4)
    groups = rng.integers(8, size=len(positions), dtype=np.int32)

    def from_person(first):
        own = groups[4 * first :]
        firsts, could = np.arange(0, len(own), 4), np.ones(len(own), bool)
        return choosing.one_group_each(positions[4 * first :], firsts, own, could, own.view("u4"))

    assert np.array_equal(from_person(0)[0][1:], from_person(1)[0])
