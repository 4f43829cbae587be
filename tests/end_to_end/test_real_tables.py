"""Public tables, loaded and served as an operator would, beside DuckDB on the pooled files."""

import os
from contextlib import contextmanager

import duckdb
import pytest

import hushcount
from hushcount.trial.daemons import running
from hushcount.trial.sandbox import prepare
from providers.loading import LoadOptions
from tests.support.analysts import SURE, estimates
from tests.support.exactness import differences

pytestmark = pytest.mark.skipif(
    "HUSHCOUNT_TEST_DATA" not in os.environ, reason="slow: set HUSHCOUNT_TEST_DATA to run it"
)


@contextmanager
def served(folder, id_column, root):
    """The federation, and DuckDB with the same tables."""
    sources = {path.stem: str(path) for path in folder.glob("*.csv")}
    made = prepare(root, sources, LoadOptions((id_column,)), budget=100, allow_exact=True)
    with (
        running(list(made.providers.values())),
        hushcount.connect(made.analyst.path) as federation,
        duckdb.connect(config={"threads": 1}) as pooled,
    ):
        for name, source in sources.items():
            pooled.execute(f"CREATE TABLE {name} AS FROM read_csv(?, sample_size = -1)", [source])
        yield federation, pooled


def agreed(federation, pooled, text, reference=None, **options):
    """Gives the truth. `reference` is for DuckDB, where it would count rows, or sum one twice."""
    table = federation.query(text, no_noise=True, **options)
    keys = len(table.key_columns)
    truth = {row[:keys]: row[keys:] for row in pooled.execute(reference or text).fetchall()}
    assert truth and not differences(estimates(table), truth), text
    return truth


def covered(table, truth):
    for keys, row in zip(estimates(table), table.rows, strict=True):
        for name, figure in zip(table.measures, truth.pop(keys, ()), strict=False):
            assert row[name]["low"] <= figure <= row[name]["high"], row
    return not truth


def test_adult(outside_data, tmp_path):
    source = "FROM census JOIN clinic USING (id) JOIN tax USING (id) JOIN registry USING (id)"
    ranges = {
        "tax.hours_per_week": (0, 100),
        "tax.capital_gain": (0, 99_999),
        "census.age": (0, 99),
    }
    with served(outside_data / "adult", "id", tmp_path) as both:
        assert agreed(
            *both,
            f"SELECT sex, COUNT(*) {source} WHERE age >= 30 AND marital_status = 'Never-married' "
            "AND income = '>50K' GROUP BY sex",
        ) == {("Male",): (252,), ("Female",): (139,)}
        agreed(
            *both,
            f"SELECT education, race, COUNT(*), SUM(capital_gain), AVG(age) {source} "
            "WHERE NOT (relationship = 'Husband' AND income = '>50K') GROUP BY ALL",
            ranges=ranges,
            route="relay",
        )
        study = (
            "SELECT sex, CASE WHEN age < 40 THEN 'younger' ELSE 'older' END, COUNT(*), "
            f"AVG(hours_per_week) {source} WHERE race <> 'White' OR age > 60 GROUP BY ALL"
        )
        truth = agreed(*both, study, ranges=ranges)
        assert covered(both[0].query(study, ranges=ranges, **SURE), truth)


def test_baseball(outside_data, tmp_path):
    options = {"ranges": {"salaries.salary": (0, 40_000_000)}, "rows_per_person": 47}
    paid = "FROM people JOIN salaries USING (playerID)"
    with served(outside_data / "baseball", "playerID", tmp_path) as both:
        both[0].align()
        abroad = f"SELECT COUNT(DISTINCT playerID) {paid} WHERE birthCountry <> 'USA'"
        assert agreed(*both, f"{abroad} AND salary > 5000000", engine="shares") == {(): (200,)}
        for text in (
            f"SELECT bats, lgID, COUNT(DISTINCT playerID), SUM(salary), AVG(salary) {paid} "
            "WHERE yearID >= 2000 OR weight > 220 GROUP BY ALL",
            "SELECT awardID, COUNT(DISTINCT playerID) FROM allstar LEFT JOIN awards "
            "USING (playerID) GROUP BY 1",
            "SELECT allstar.lgID, COUNT(DISTINCT playerID) FROM allstar FULL JOIN awards "
            "USING (playerID) FULL JOIN salaries USING (playerID) GROUP BY 1",
        ):
            agreed(*both, text, **options)
        agreed(
            *both,
            "SELECT SUM(salary) FROM salaries JOIN allstar USING (playerID)",
            "SELECT SUM(salary) FROM salaries SEMI JOIN allstar USING (playerID)",
            route="relay",
            **options,
        )
        study = (
            "SELECT throws, COUNT(*) FROM people WHERE throws IN ('L', 'R') AND playerID IN "
            "(SELECT playerID FROM allstar) AND NOT EXISTS "
            "(SELECT 1 FROM awards WHERE awards.playerID = people.playerID) GROUP BY 1"
        )
        assert covered(both[0].query(study, **SURE), agreed(*both, study))
