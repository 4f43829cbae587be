"""Counting the people who have each value."""

import tracemalloc

import numpy as np
import pytest

from mpc.privacy.thresholds import Threshold
from mpc.query.schema import ColumnType
from providers.shares.common_values import ValueCounter
from providers.store.scan import Rows


def rows_of(people):
    """Each person is a list of texts."""
    values = [value for person in people for value in person]
    firsts = np.cumsum([0, *map(len, people[:-1])])
    raw = np.array(values, object), np.array([value is not None for value in values])
    return Rows(np.zeros(len(values), np.uint64), firsts, [], [], [], [], [raw])


def shown(people, each, least):
    counter = ValueCounter(ColumnType.TEXT, each)
    counter.add(rows_of(people[:1]))
    counter.add(rows_of(people[1:]))
    return counter.shown(Threshold(0.0, 1, least))


def test_people_are_counted_and_not_rows_or_nulls():
    people = [["z", "many", "many", None], ["z", None, "a"], ["a", None]]
    assert (shown(people, None, 2), shown(people, None, 1)) == (["a", "z"], ["a", "many", "z"])


@pytest.mark.parametrize("each", [1, 3])
def test_a_person_keeps_so_many_values(each):
    assert len(shown([list("abcdefgh"), [None]], each, 1)) == each


def test_only_the_texts_that_people_keep_stay_in_memory_and_only_until_they_are_shown():
    counter = ValueCounter(ColumnType.TEXT, 1)
    tracemalloc.start()
    try:
        for read in range(10):
            counter.add(rows_of([[f"{read} {n}".ljust(4000) for n in range(100)]]))
            counter.add(rows_of([[str(read).ljust(4000)] for _ in range(100)]))
        held, _ = tracemalloc.get_traced_memory()
        counter.shown(Threshold(0.0, 1, 1000))
        left, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # It has read 2,000 texts of 4 kB, and needs 20.
    assert held < 200_000 and left < held - 70_000
