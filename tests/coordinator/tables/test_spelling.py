import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator.tables.spelling import _matches, near_miss
from mpc.query.predicate import Like

VALUES = ["Female", "Male", "Never-married", "Zürich", "E11.9", "10th", "A+", "NY", "Philippines"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("female", "Female"),
        (" Male ", "Male"),
        ("Femael", "Female"),
        ("Femle", "Female"),
        ("males", "Male"),
        ("never married", "Never-married"),
        ("Zurich", "Zürich"),
        ("Phillipines", "Philippines"),
        ("e119", "E11.9"),
        ("E11.8", None),
        ("11th", None),
        ("A-", None),
        ("NJ", None),
        ("Widowed", None),
        ("", None),
    ],
)
def test_a_slip_is_a_near_miss_and_another_code_is_not(typed, meant):
    assert near_miss(typed, VALUES) == meant


@given(st.text("aB%_.", max_size=6), st.text("aAbB.\n", max_size=6), st.booleans())
def test_a_pattern_matches_what_it_would_at_a_provider(pattern, text, ignore_case):
    sql = f"SELECT ? {'ILIKE' if ignore_case else 'LIKE'} ?"
    expected = duckdb.execute(sql, [text, pattern]).fetchone()[0]
    assert _matches(Like("x", pattern, ignore_case), text) == expected
