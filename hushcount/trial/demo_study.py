"""The demo's table, and the true figures to set beside it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from coordinator.results.pages.cells import shown_rows
from coordinator.results.pages.page import Column, Lines
from coordinator.results.pages.tables import table_page
from coordinator.results.pages.text import as_text
from coordinator.results.table import Table
from hushcount.trial.demo_tables import Town

TITLE = "Who smokes, by age, and what do they earn? Three organisations each know a part."
TEXT = """
SELECT CASE WHEN census.age < 40 THEN 'under 40' ELSE '40 or over' END AS age_band,
       clinic.smoker, COUNT(*) AS people, AVG(tax.income) AS income
FROM census JOIN clinic USING (id) JOIN tax USING (id) GROUP BY ALL"""


def beside_the_truth(table: Table, town: Town) -> str:
    rows = shown_rows(table)
    truths = [_truth(row, town) for row in rows]
    columns = [
        Column(f"true {name}", [_written(truth[name]) for truth in truths], is_numeric=True)
        for name in table.measures
    ]
    verdicts = [
        row[name]["low"] <= value <= row[name]["high"]
        for row, truth in zip(rows, truths, strict=True)
        for name, value in truth.items()
        if value is not None
    ]
    verdict = (
        f"No party sees the true figures. {sum(verdicts)} of these {len(verdicts)} are inside "
        f"their intervals, and each may miss {1 - table.confidence:.0%} of the time."
    )
    return as_text([*table_page(table, columns), Lines([verdict])])


def _truth(row: Mapping[str, Any], town: Town) -> dict[str, float | None]:
    incomes = [
        person["income"]
        for person in town.people
        if person["smoker"] == row["smoker"]
        and (person["age"] < 40) == (row["age_band"] == "under 40")
    ]
    return {"people": len(incomes), "income": sum(incomes) / len(incomes) if incomes else None}


def _written(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f}"
