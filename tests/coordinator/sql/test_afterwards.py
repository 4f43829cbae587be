import pytest

from coordinator.sql.afterwards import OTHER, Cell, arranged
from coordinator.sql.parser import parse
from mpc.query.schema import ColumnType

SCHEMAS = {"p": {"ward": ColumnType.TEXT, "x": ColumnType.INTEGER}}
CELLS = [
    Cell((OTHER,), (5, 2.0)),
    Cell(("b",), (5, None)),
    Cell((None,), (9, 1.5)),
    Cell(("a",), (-1, 3.0)),
]


def arrange(rest):
    text = f"SELECT ward, COUNT(*) AS n, AVG(x) FROM p GROUP BY 1 {rest}"
    return arranged(parse(text, ["p"]).study(SCHEMAS), CELLS)


@pytest.mark.parametrize(
    ("rest", "keys"),
    [
        ("", ["a", "b", None, OTHER]),
        ("ORDER BY ward DESC", ["b", "a", None, OTHER]),
        ("ORDER BY 1 NULLS FIRST", [None, "a", "b", OTHER]),
        ("ORDER BY n DESC", [None, "b", OTHER, "a"]),
        ("ORDER BY avg_x DESC", ["a", OTHER, None, "b"]),
        ("OFFSET 1 LIMIT 2", ["b", None]),
        ("LIMIT 0", []),
        ("HAVING ward <> 'a'", ["b"]),
        ("HAVING NOT ward = 'a' OR n > 5", ["b", None]),
        ("HAVING ward NOT IN ('a')", ["b"]),
        ("HAVING ward NOT BETWEEN 'b' AND 'c'", ["a"]),
        ("HAVING ward = 'a' OR n = 5", ["a", "b", OTHER]),
        ("HAVING p.ward IS NOT NULL", ["a", "b", OTHER]),
        ("HAVING NOT AVG(x) > 2", [None, OTHER]),
        ("HAVING 2 BETWEEN AVG(x) AND COUNT(*)", [None, OTHER]),
        ("HAVING AVG(x) IS NULL", ["b"]),
    ],
)
def test_cells_are_kept_and_ordered(rest, keys):
    assert [CELLS[at].keys[0] for at in arrange(rest).kept] == keys


def test_all_that_is_left_out_is_counted():
    found = arrange("HAVING n > 0 LIMIT 1 OFFSET 1")
    assert (found.kept, found.by_having, found.by_limit) == ([2], 1, 2)
