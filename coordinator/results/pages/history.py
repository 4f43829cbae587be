"""The history: a line for each entry, or one entry in full."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts
from coordinator.results.pages.page import Code, Column, Facts, Grid, Lines, Page
from mpc.errors import printable

if TYPE_CHECKING:
    from coordinator.results.history import HistoryEntry, Result

_LONGEST_QUESTION = 60


def history_page(entries: Sequence[HistoryEntry]) -> Page:
    if not entries:
        return [Lines(["The history is empty. Each query will be kept here."])]
    columns = [
        Column("N", [str(each.number) for each in entries], is_numeric=True),
        Column("When", [amounts.moment(each.asked, with_zone=False) for each in entries]),
        Column("ε", list(map(_most, entries)), is_numeric=True),
        Column("Result", [each.summary or each.outcome for each in entries]),
        Column("Question", list(map(_question, entries))),
    ]
    lines = ["ε is the most that any provider charged. `hushcount history N` shows one in full."]
    if any(each.unconfirmed for each in entries):
        lines.append("≤ marks a cost that some provider has not confirmed. It may be less.")
    return [Grid(columns), Lines(lines)]


def entry_page(entry: HistoryEntry) -> Page:
    if entry.outcome == "damaged":
        return [Lines([f"History {entry.number} is damaged: {entry.error}"])]
    heading = f"History {entry.number}, from {amounts.moment(entry.asked)}: {entry.outcome}."
    rows = [("Options", _flags(entry.options))] if entry.options else []
    if entry.summary is None:
        rows += [("Cause", entry.error)] if entry.error else []
        rows.append(("Spent", cost(entry.epsilon, entry.unconfirmed)))
    return [Lines([heading]), Code(_text(entry).splitlines()), *([Facts(rows)] if rows else [])]


def summary(result: Result) -> str:
    from coordinator.results.answer import Answer
    from coordinator.results.pages.cells import figure_texts
    from coordinator.results.table import Table
    from coordinator.results.values import Values

    if isinstance(result, Values):
        return amounts.counted(len(result.values), "value")
    if isinstance(result, Answer):
        result = Table.of_count(result, "count")
    if not isinstance(result, Table):
        return f"{amounts.percent(result.sample_rate)} lined up"
    if len(result.rows) == 1 and len(result.columns) == len(result.measures) == 1:
        return figure_texts(list(result.rows[0].values()))[0]
    return amounts.counted(len(result.rows), "row")


def cost(epsilon: Mapping[str, float], unconfirmed: Sequence[str]) -> str:
    if not any(epsilon.values()):
        return "nothing"
    if not unconfirmed:
        return amounts.budgets(epsilon)
    return f"up to {amounts.budgets(epsilon)}, as no bill came from {amounts.joined(unconfirmed)}"


def _most(entry: HistoryEntry) -> str:
    if not entry.epsilon:
        return ""
    return f"{'≤ ' * bool(entry.unconfirmed)}{max(entry.epsilon.values()):.4g}"


def _text(entry: HistoryEntry) -> str:
    if entry.command == "query":
        return entry.query
    return " ".join([entry.command, *([entry.query] if entry.query else entry.providers)])


def _question(entry: HistoryEntry) -> str:
    return printable(" ".join(_text(entry)[:10_000].split()), _LONGEST_QUESTION)


def _flags(options: Mapping[str, Any]) -> str:
    words = []
    for name, given in options.items():
        flag = "--range" if name == "ranges" else f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            text = f"{value:.15g}" if isinstance(value, float) else str(value)
            words += [flag] if value is True else [flag, text]
    return shlex.join(words)
