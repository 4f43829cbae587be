"""Queries that a looser reading, or a careless bound on a person, would answer wrongly."""

from collections import Counter

import pytest

from mpc.query.schema import ColumnType
from tests.support.analysts import estimates

#: Rows of (id, g, x).
TABLES = {
    "a": [(1, 1, 5), (1, 2, -5), (2, 1, 5), (3, 2, None), (4, None, 1)],
    "b": [(1, 1, 7), (1, 1, 8), (3, 2, None), (5, 2, 9)],
    "c": [(6, 1, 1)],
}
AB = "FROM a JOIN b USING (id)"
ON_NONE = "FROM a LEFT JOIN b ON b.id = a.id AND b.x > 7"


def cells(analyst, text, **options):
    found = estimates(analyst.ask(text, no_noise=True, **options))
    return {keys: each for keys, each in found.items() if any(each) or not keys}


@pytest.fixture(scope="module")
def analyst(blank):
    site, analyst = blank
    for name, rows in TABLES.items():
        site.load(name, rows)
    analyst.align(epsilon=20)
    return analyst


class TestReadings:
    @pytest.mark.parametrize(
        ("text", "expected"),
        [
            pytest.param(f"SELECT COUNT(*) {AB} WHERE a.x = 5 OR b.x = 9", {(): (1,)}, id="join"),
            pytest.param(f"SELECT COUNT(*) {AB} WHERE NOT (a.x = 5 AND b.x = 7)", {(): (1,)}),
            pytest.param("SELECT COUNT(*) FROM a WHERE g = 2 AND x = 5", {(): (0,)}, id="one row"),
            pytest.param(
                "SELECT g, COUNT(*) FROM a WHERE x = 5 GROUP BY g", {(1,): (2,)}, id="in one group"
            ),
            pytest.param(
                f"SELECT a.g, COUNT(*) {AB} WHERE a.x < 0 OR b.g = 2 GROUP BY 1",
                {(2,): (2,)},
                id="only their groups",
            ),
            pytest.param(f"SELECT SUM(a.x) {AB} WHERE a.g = 2", {(): (-5,)}, id="the row summed"),
            pytest.param(
                "SELECT g, COUNT(*) FROM a WHERE id IN (SELECT id FROM a WHERE x < 0) GROUP BY g",
                {(1,): (1,), (2,): (1,)},
                id="exists sees all rows",
            ),
            pytest.param(
                "SELECT COUNT(*) FROM a WHERE id NOT IN (SELECT id FROM b)", {(): (2,)}, id="not in"
            ),
            pytest.param(
                "SELECT COUNT(*) FROM a FULL JOIN b USING (id) WHERE a.x IS NULL AND b.x IS NULL",
                {(): (1,)},
                id="nobody in an empty slot",
            ),
            pytest.param(
                f"SELECT b.g, COUNT(*) {ON_NONE} GROUP BY 1",
                {(1,): (1,), (None,): (3,)},
                id="nulls stand in",
            ),
            pytest.param(
                f"SELECT COUNT(*) {ON_NONE} WHERE a.id IN (SELECT id FROM b WHERE x IS NULL)",
                {(): (1,)},
                id="nulls satisfy no exists",
            ),
        ],
    )
    def test_the_answer_is_sqls(self, analyst, text, expected):
        assert cells(analyst, text, rows=2, ranges={"a.x": (-9, 9)}) == expected

    @pytest.mark.parametrize(
        ("span", "total", "mean"), [((2, 4), 12, 3), ((-9, -6), -24, -6), ((-1, 1), 2, 0.5)]
    )
    def test_values_are_clamped_and_null_is_skipped(self, analyst, span, total, mean):
        text = "SELECT SUM(x), AVG(x) FROM a"
        assert cells(analyst, text, rows=2, ranges={"a.x": span}) == {(): (total, mean)}


class TestLimitsOnRows:
    def test_rows_are_chosen_among_those_that_could_count(self, blank):
        site, analyst = blank
        rows = [(1, None), (1, None), (2, 50), (1, 3), (None, 50)]
        site.load("c", [(person, *row) for person in range(100) for row in rows])
        text = "SELECT SUM(x), AVG(x) FROM c WHERE g = 1"
        assert cells(analyst, text, ranges={"c.x": (0, 99)}) == {(): (300, 3)}
        assert cells(analyst, "SELECT g, COUNT(*) FROM c WHERE x = 3 GROUP BY g") == {(1,): (100,)}

    def test_a_means_two_parts_are_over_the_same_rows(self, blank):
        site, analyst = blank
        site.load("c", [(person, g, 10 * g) for person in range(200) for g in (1, 2, 3)])
        found = cells(analyst, "SELECT g, AVG(x) FROM c GROUP BY g", ranges={"c.x": (0, 99)})
        assert found == {(1,): (10,), (2,): (20,), (3,): (30,)}

    def test_a_person_counts_in_so_many_groups_and_none_is_favoured(self, blank):
        site, analyst = blank
        site.load("c", [(person, g, 1) for person in range(900) for g in (1, 1, 1, 1, 2, 3)])
        table = analyst.ask("SELECT g, COUNT(*) FROM c GROUP BY g", no_noise=True, rows=2)
        counts = Counter({key: count for (key,), (count,) in estimates(table).items()})
        # Each is 600, give or take 14.
        assert counts.total() == 1800 and all(500 < counts[g] < 700 for g in (1, 2, 3))
        assert "counted in at most 2 groups" in table.notes[0]


@pytest.mark.parametrize(
    ("kind", "values", "span", "total"),
    [
        (ColumnType.INTEGER, [2**63 - 1, -(2**63), 2**50 + 1], (-(2**51), 2**51), 2**50 + 1),
        (ColumnType.NUMBER, [1e308, -1e308, 0.1, 0.2, -0.0], (-1, 1), 0.3),
        (ColumnType.NUMBER, [1e-200, 2.5e-200], (0, 1e-199), 3.5e-200),
        (ColumnType.NUMBER, [1e200, 2.5e200], (0, 1e201), 3.5e200),
        (ColumnType.INTEGER, [5, -5], (0, 0), 0),
    ],
)
def test_extreme_values_are_summed_exactly(blank, kind, values, span, total):
    site, analyst = blank
    site.load("c", list(enumerate(values)), {"x": kind})
    assert cells(analyst, "SELECT SUM(x) FROM c", ranges={"c.x": span}) == {(): (total,)}
