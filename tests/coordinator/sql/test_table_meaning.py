"""Studies, worked out by their rules, against DuckDB on the pooled tables."""

import random
from collections import Counter

import pytest

from coordinator.sql.parser import parse
from mpc.query.predicate import check
from mpc.query.schema import ColumnType
from tests.coordinator.sql.evaluator import table
from tests.support.random_queries import FORMS, World, question, truth, world


def test_random_queries_give_the_tables_that_sql_gives():
    answered = Counter()
    for seed in range(30):
        rng = random.Random(seed)
        with world(rng) as pooled:
            for _ in range(10):
                asked = question(rng, pooled)
                study = parse(asked.text, pooled.providers).study(pooled.schemas)
                expected = truth(pooled, asked)
                assert table(study, pooled) == expected, asked.text
                assert tuple(study.outputs) == asked.key_names + asked.measure_names
                assert study.providers == tuple(asked.rows_per_person)
                for conjunction in study.conjunctions:
                    for name, predicate in conjunction.rows.items():
                        check(predicate, pooled.schemas[name])
                answered[asked.form] += any(any(figures) for figures in expected.values())
    assert all(answered[form] >= 10 for form in FORMS)


def answer(text, **rows):
    """Every provider has the integers x and y."""
    schemas = {name: dict.fromkeys("xy", ColumnType.INTEGER) for name in rows}
    return table(parse(text, list(rows)).study(schemas), World(schemas, rows))


def count(text, **rows):
    return answer(text, **rows)[()][0]


@pytest.mark.parametrize(
    "text",
    ["a.x = 1 OR b.x = 1", "SELECT COUNT(*) FROM a JOIN b USING (id) WHERE a.x = 1 OR b.x = 1"],
)
def test_an_or_still_needs_a_row_at_every_joined_provider(text):
    assert count(text, a=[(1, 1, 0), (2, 1, 0)], b=[(2, 0, 0), (3, 1, 0)]) == 1


def test_not_is_about_one_row_and_unknown_is_not_false():
    a = [(1, 1, 0), (1, 2, 0), (2, None, 0), (3, 1, 0)]
    assert count("NOT (a.x = 1 AND b.x = 1)", a=a, b=[(person, 1, 0) for person in (1, 2, 3)]) == 1


def test_one_row_must_meet_all_of_an_and_though_an_or_parts_its_tests():
    text = "a.x = 1 AND (a.y = 1 OR b.x = 1)"
    assert count(text, a=[(1, 1, 0), (1, 0, 1), (2, 1, 1)], b=[(1, 0, 0), (2, 0, 0)]) == 1


def test_a_condition_is_judged_within_one_group():
    text = "SELECT a.y, COUNT(*) FROM a JOIN b USING (id) WHERE a.x = 1 OR b.x = 1 GROUP BY 1"
    assert answer(text, a=[(1, 1, 10), (1, 0, 20)], b=[(1, 0, 0)]) == {(10,): (1,)}


def test_a_sum_takes_each_row_that_passes_once():
    text = "SELECT SUM(a.y), AVG(a.y) FROM a JOIN b USING (id) WHERE a.x = 1 OR b.x = 1"
    a = [(1, 1, 10), (1, 0, 100), (1, 1, None), (2, 1, -3), (2, 0, 5)]
    assert answer(text, a=a, b=[(1, 0, 0), (2, 1, 0), (2, 1, 0)]) == {(): (12, 4)}


def test_exists_sees_all_of_a_persons_rows_whatever_their_group():
    text = "SELECT y, COUNT(*) FROM a WHERE {} (SELECT 1 FROM a o WHERE o.id = a.id AND x = 1)"
    a = [(1, 1, 10), (1, 0, 20), (2, 0, 30)]
    assert answer(text.format("EXISTS") + " GROUP BY y", a=a) == {(10,): (1,), (20,): (1,)}
    assert answer(text.format("NOT EXISTS") + " GROUP BY y", a=a) == {(30,): (1,)}


@pytest.mark.parametrize(
    ("text", "people"),
    [
        ("a.id NOT IN (SELECT id FROM b)", 1),
        ("SELECT COUNT(*) FROM a LEFT JOIN b USING (id) WHERE b.x IS NULL", 1),
        ("SELECT COUNT(*) FROM a FULL JOIN b USING (id)", 3),
        ("SELECT COUNT(*) FROM a FULL JOIN b USING (id) WHERE a.x IS NULL AND b.x IS NULL", 0),
        ("SELECT COUNT(*) FROM a FULL JOIN b USING (id) WHERE a.id IS NULL OR b.id IS NULL", 2),
        ("SELECT COUNT(*) FROM a FULL JOIN b USING (id) WHERE id NOT IN (SELECT id FROM c)", 2),
    ],
)
def test_nobody_counts_who_is_not_present(text, people):
    held = {"a": (1, 2), "b": (2, 3), "c": (3, 4)}
    assert count(text, **{name: [(p, 0, 0) for p in ids] for name, ids in held.items()}) == people


LEFT = "FROM a LEFT JOIN b ON a.id = b.id AND b.x = 1"
OUTER_ROWS = {
    "a": [(person, 0, 0) for person in (1, 2, 3, 4)],
    "b": [(1, 1, 5), (1, 0, 6), (2, 0, 7), (2, 0, 8), (3, 1, None)],
}


def test_a_row_of_nulls_stands_in_once_and_only_where_none_passes_on():
    text = f"SELECT b.y, COUNT(*), SUM(b.x IS NULL) {LEFT} GROUP BY 1"
    assert answer(text, **OUTER_ROWS) == {(5,): (1, 0), (None,): (3, 2)}


def test_the_stand_in_satisfies_no_exists_and_on_limits_none():
    text = f"SELECT COUNT(*) {LEFT} WHERE a.id IN (SELECT id FROM b WHERE {{}})"
    assert count(text.format("x IS NULL"), **OUTER_ROWS) == 0
    assert count(text.format("x = 0"), **OUTER_ROWS) == 2


def test_an_outer_id_is_null_where_no_row_passes_on():
    assert count(f"SELECT COUNT(*) {LEFT} WHERE b.id IS NULL", **OUTER_ROWS) == 2
    assert (
        count(f"SELECT COUNT(*) {LEFT} WHERE b.id IS NOT NULL AND b.y IS NULL", **OUTER_ROWS) == 1
    )
