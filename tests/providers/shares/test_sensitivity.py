"""Brute force: the most that one person's rows at one provider can move a table is its Δ.

Each provider's store has a person for every small set of rows, and one slot stays empty. The real
reader makes their entries. Every choice of a slot at each provider is then one possible person.
"""

from collections import defaultdict
from contextlib import closing
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from mpc.engines.shares.alignment import Slots
from mpc.privacy.buckets import Part
from mpc.privacy.window import RING, WHOLE, Window
from mpc.query.schema import ColumnType
from providers.shares.entries import EntryMaker
from providers.shares.placing import Placing
from providers.store.reader import Store
from tests.support.in_the_clear import blueprint_of, planned, slot_table
from tests.support.stores import write_store

SCHEMA = {"g": ColumnType.INTEGER, "x": ColumnType.INTEGER}
#: With the keys 1 and 2, `g` has four groups. Each `x` but 0 is outside every range.
ROWS = list(product([1, 2, 3, None], [-9, 0, 9, None]))
#: One more than any limit on rows.
MOST_ROWS = 3

AB, ABC = "FROM a JOIN b USING (id)", "FROM a JOIN b USING (id) JOIN c USING (id)"
EITHER = "WHERE (a.x > 0 AND b.x > 0) OR (a.x < 0 AND b.x < 0)"


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    sets = [s for n in range(1, MOST_ROWS + 1) for s in combinations_with_replacement(ROWS, n)]
    path = tmp_path_factory.mktemp("sets") / "store.duckdb"
    write_store(path, bytes(32), SCHEMA, [(n, *row) for n, s in enumerate(sets) for row in s])
    with closing(Store(path)) as store:
        yield store.snapshot()


def unlike_slots(bucket):
    arrays = [a for each in bucket for a in (each.codes, each.weights) if a is not None]
    return np.unique(np.concatenate(arrays), axis=1, return_index=True)[1].tolist()


def most_moved(tables):
    """The greatest L1 distance between any two."""
    tables = np.unique(tables.reshape(len(tables), -1), axis=0)
    return int(np.abs(tables[:, None] - tables).sum(axis=2).max())


def changes(snapshot, text, span, rows, window):
    """For each noisy figure that has its own share of ε, by provider: the most moved, and Δ."""
    ranges = {f"{name}.x": span for name in "ab"} if span else None
    blueprint = blueprint_of(text, dict.fromkeys("abc", SCHEMA), ranges, rows, found=(1, 2))
    task, people = blueprint.task, snapshot.info.people
    placing = Placing(WHOLE, 0, [Slots(people + 1, np.arange(people, dtype=np.uint32))])
    for made in planned(task, window).passes:
        makers = [EntryMaker(blueprint.requests[n], task, made, n) for n in made.order]
        buckets = [
            maker.bucket(list(snapshot.scan(WHOLE, maker.scan)), Part(0, 0, RING), placing)
            for maker in makers
        ]
        choices = list(map(unlike_slots, buckets))
        tables = np.array([slot_table(made, buckets, slots) for slots in product(*choices)])
        tables = tables.reshape(*map(len, choices), *tables.shape[1:])
        # The two signs of a sampled sum have one share between them.
        shares = defaultdict(list)
        for at, tally in enumerate(made.tallies):
            shares[tally.number, tally.measure.kind == "avg" and tally.weight].append(at)
        for own in shares.values():
            found = {}
            for place, side in enumerate(made.sides):
                by_rest = np.moveaxis(tables[..., own, :], place, -3)
                moved = max(map(most_moved, by_rest.reshape(-1, *by_rest.shape[-3:])))
                (delta,) = {made.tallies[at].sensitivity(task.sides, side) for at in own}
                found[side.name] = moved, delta
            yield found


@pytest.mark.parametrize(
    ("text", "span", "rows", "deltas"),
    [
        ("SELECT COUNT(*) FROM a", None, 2, [{"a": 1}]),
        ("SELECT g, COUNT(*) FROM a GROUP BY g", None, 1, [{"a": 2}]),
        ("SELECT g, COUNT(*) FROM a GROUP BY g", None, 2, [{"a": 4}]),
        (f"SELECT COUNT(*) {AB} {EITHER}", None, 2, [{"a": 1, "b": 1}]),
        (f"SELECT b.g, COUNT(*) {AB} {EITHER} GROUP BY 1", None, 2, [{"a": 2, "b": 4}]),
        (f"SELECT a.g, b.g AS h, COUNT(*) {AB} GROUP BY ALL", None, 2, [{"a": 8, "b": 8}]),
        (
            f"SELECT a.g, b.g AS h, COUNT(*) {ABC} WHERE c.x > 0 GROUP BY ALL",
            None,
            {"a": 2, "b": 1},
            [{"a": 4, "b": 4, "c": 2}],
        ),
        (
            "SELECT b.g, COUNT(*) FROM a LEFT JOIN b ON a.id = b.id AND b.x > 0 GROUP BY 1",
            None,
            2,
            [{"a": 2, "b": 4}],
        ),
        (
            "SELECT b.g, COUNT(*) FROM a FULL JOIN b USING (id) GROUP BY 1",
            None,
            1,
            [{"a": 1, "b": 2}],
        ),
        (
            "SELECT g, COUNT(*) FROM a WHERE id NOT IN (SELECT id FROM b WHERE x > 0) GROUP BY g",
            None,
            2,
            [{"a": 4, "b": 2}],
        ),
        (f"SELECT SUM(a.x) {AB}", (2, 5), 2, [{"a": 10, "b": 10}]),
        (f"SELECT SUM(a.x) {AB}", (-5, -2), 1, [{"a": 5, "b": 5}]),
        (f"SELECT SUM(a.x) {AB} {EITHER}", (-3, 3), 2, [{"a": 12, "b": 6}]),
        (f"SELECT a.g, SUM(a.x) {AB} GROUP BY 1", (0, 3), 2, [{"a": 12, "b": 6}]),
        (f"SELECT b.g, SUM(a.x) {AB} GROUP BY 1", (0, 3), 2, [{"a": 12, "b": 24}]),
        (f"SELECT b.g, SUM(a.x) {AB} GROUP BY 1", (-3, 3), 2, [{"a": 24, "b": 24}]),
        (f"SELECT COUNT(*) FILTER (WHERE a.x > 0) {AB} LIMIT 1", None, 2, [{"a": 1, "b": 1}]),
        (
            f"SELECT a.g, COUNT(*) FILTER (WHERE a.x >= 0) {AB} {EITHER} GROUP BY 1",
            None,
            2,
            [{"a": 4, "b": 2}],
        ),
        (
            f"SELECT b.g, COUNT(*) FILTER (WHERE a.x > 0) {AB} GROUP BY 1",
            None,
            2,
            [{"a": 2, "b": 4}],
        ),
        (
            "SELECT SUM(COALESCE(b.x, 3) * 2) FROM a LEFT JOIN b USING (id)",
            (0, 3),
            2,
            [{"a": 12, "b": 12}],
        ),
        (f"SELECT AVG(a.x) {AB}", (2, 5), 2, [{"a": 12, "b": 6}, {"a": 2, "b": 2}]),
        (f"SELECT b.g, AVG(a.x) {AB} GROUP BY 1", (2, 5), 1, [{"a": 6, "b": 6}, {"a": 1, "b": 2}]),
        (
            f"SELECT a.g, COUNT(*), SUM(b.x), SUM(a.x > 0) {AB} GROUP BY 1",
            (0, 3),
            {"a": 1, "b": 2},
            [{"a": 2, "b": 1}, {"a": 2, "b": 1}, {"a": 12, "b": 6}],
        ),
    ],
)
def test_each_delta_is_reached_and_never_passed(snapshot, text, span, rows, deltas):
    found = list(changes(snapshot, text, span, rows, WHOLE))
    assert found == [{name: (delta, delta) for name, delta in each.items()} for each in deltas]


@pytest.mark.parametrize(
    ("text", "deltas"),
    [
        (f"SELECT SUM(a.x) {AB} {EITHER}", {"a": (12, 12), "b": (6, 6)}),
        (f"SELECT a.g, SUM(a.x) {AB} GROUP BY 1", {"a": (12, 12), "b": (6, 6)}),
    ],
)
def test_a_samples_two_signs_together_move_no_more_than_their_sum(snapshot, text, deltas):
    assert list(changes(snapshot, text, (-3, 3), 2, Window(0, RING // 2))) == [deltas]


@pytest.mark.parametrize(
    ("text", "span", "moved"),
    [
        # A range that is not even about 0, and fewer groups than a person could leave and enter.
        (f"SELECT SUM(a.x) {AB}", (-1, 3), {"a": (8, 12), "b": (6, 6)}),
        (f"SELECT a.x IS NULL, COUNT(*) {AB} GROUP BY 1", None, {"a": (2, 4), "b": (2, 2)}),
    ],
)
def test_where_delta_is_not_tight_it_is_above(snapshot, text, span, moved):
    assert list(changes(snapshot, text, span, 2, WHOLE)) == [moved]


@pytest.mark.parametrize(
    "rest",
    [
        AB,
        f"{AB} WHERE b.x > 0 AND b.g IN (1, 2)",
        f"{AB} WHERE a.x > 0 OR b.x > 0",
        f"{AB} {EITHER}",
        f"{AB} WHERE b.x >= 0 AND NOT EXISTS (SELECT 1 FROM b c WHERE c.id = a.id AND c.g = 3)",
        f"{AB} WHERE a.x > 0 OR EXISTS (SELECT 1 FROM b c WHERE c.id = a.id AND c.x < 0)",
        "FROM a LEFT JOIN b ON a.id = b.id AND b.x > 0",
        "FROM a LEFT JOIN b ON a.id = b.id AND b.x > 0 WHERE a.x > 0 OR b.g IS NULL",
    ],
)
def test_a_persons_one_group_is_any_of_those_that_they_have_with_no_limit(snapshot, rest):
    people = snapshot.info.people
    own = np.random.default_rng(1).permutation(people + 5)[:people].astype(np.uint32)

    def codes(rows):
        text = f"SELECT b.g, COUNT(*) {rest} GROUP BY 1"
        blueprint = blueprint_of(text, dict.fromkeys("ab", SCHEMA), None, rows, found=(1, 2))
        (made,) = planned(blueprint.task).passes
        maker = EntryMaker(blueprint.requests["b"], blueprint.task, made, "b")
        slices, placing = list(snapshot.scan(WHOLE, maker.scan)), [Slots(people + 5, own)]
        (entries,) = maker.bucket(slices, Part(0, 0, RING), Placing(WHOLE, 0, placing))
        return entries.codes

    def by_slot(array):
        return [set(column) - {-1} or {-1} for column in array.T.tolist()]

    # A group of three is missed in 60 draws with a chance of 3e-11.
    drawn = np.concatenate([codes(1) for _ in range(60)])
    assert by_slot(drawn) == by_slot(codes(4))
    assert ((drawn >= 0) == (drawn[0] >= 0)).all()
