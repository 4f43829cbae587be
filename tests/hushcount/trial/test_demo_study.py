"""The demo's true figures are the town's."""

import duckdb

from hushcount.trial import demo_study
from hushcount.trial.demo_tables import Town
from tests.support.tables import figure, table_of


def test_the_truth_beside_the_table_is_what_its_sql_gives(tmp_path):
    town = Town()
    with duckdb.connect() as database:
        for name, path in town.write(tmp_path).items():
            database.read_csv(path).create_view(name)
        truth = database.sql(demo_study.TEXT).fetchall()

    types = {"age_band": "text", "smoker": "boolean", "people": "count", "income": "avg"}
    rows = [(*keys, figure(n, n - 1, n + 1), figure(1.0, 0.0, 2.0)) for *keys, n, _ in truth]
    text = demo_study.beside_the_truth(table_of(types, *rows), town)
    shown = [line.split()[-2:] for line in text.splitlines()[2:6]]
    assert shown == [[f"{people:,}", f"{income:,.0f}"] for *_, people, income in truth]
    assert "4 of these 8 are inside" in text
