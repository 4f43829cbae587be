"""A table of figures, with what it leaves out and what it cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts, cells
from coordinator.results.pages.counts import cost_rows, reuse_lines
from coordinator.results.pages.page import Column, Facts, Grid, Lines, Page, listed

if TYPE_CHECKING:
    from coordinator.results.table import Table


def table_page(table: Table, beside: Sequence[Column] = ()) -> Page:
    """`beside` are more columns, with a cell for each of the rows that are shown."""
    rows = cells.shown_rows(table)
    figures = [row[name] for row in rows for name in table.measures]
    lines = [] if table.rows else ["The table has no rows."]
    if any(each["estimate"] is not None and each["low"] < each["high"] for each in figures):
        sure = amounts.confidence(table.confidence)
        lines.append(f"Each true figure is within its ±, with {sure} confidence.")
    if any(each["estimate"] is None for each in figures):
        lines.append(f'A mean of "{cells.NO_MEAN_TEXT}" has too few rows to be told from none.')
    if any(cells.is_other(row[key]) for key in table.key_columns for row in rows):
        lines.append(f"{cells.OTHER_TEXT} holds the values that have no row of their own.")
    lines += [*cells.left_out(table, len(rows)), *reuse_lines(table)]
    sample = ("Sample", amounts.sample(table.sample_rate, table.population))
    return [
        Grid([*(_column(table, name, rows) for name in table.columns), *beside]),
        *([Lines(lines)] if lines else []),
        Facts([sample, *cost_rows(table, "table")]),
        *listed("Notes:", table.notes),
    ]


def _column(table: Table, name: str, rows: Sequence[dict[str, Any]]) -> Column:
    values = [row[name] for row in rows]
    if name in table.measures:
        return Column(name, cells.figure_texts(values), is_numeric=True)
    is_numeric = table.types[name] in ("integer", "number")
    return Column(name, list(map(cells.key_text, values)), is_numeric)
