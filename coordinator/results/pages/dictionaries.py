"""What is published or found of columns, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts
from coordinator.results.pages.cells import key_text
from coordinator.results.pages.page import Column, Grid, Lines, Page, note_blocks
from mpc.errors import printable

if TYPE_CHECKING:
    from coordinator.results.values import Values

#: Characters that a list of values may take in one line.
_ROOM = 70


def in_words(entry: Mapping[str, Any]) -> str:
    """Takes an entry as JSON has it."""
    parts = [_span(entry["range"])] if entry["range"] else []
    if entry["values"] is not None:
        parts.append(some(entry["values"]) or "no values")
    return "; ".join(parts)


def some(values: Sequence[object]) -> str:
    shown: list[str] = []
    for value in values:
        text = f"'{printable(value, _ROOM)}'" if isinstance(value, str) else key_text(value)
        if shown and sum(map(len, shown)) + 2 * len(shown) + len(text) > _ROOM:
            return f"{', '.join(shown)} and {len(values) - len(shown):,} more"
        shown.append(text)
    return ", ".join(shown)


def published_rows(dictionary: Mapping[str, Any]) -> list[tuple[str, str]]:
    lines = []
    for name, entry in dictionary["columns"].items():
        about = entry["description"] and f"({printable(entry['description'], 1000)})"
        if said := " ".join(filter(None, (in_words(entry), about))):
            lines.append(f"{printable(name)}: {said}")
    if limit := dictionary["rows_per_person"]:
        lines.append(f"at most {amounts.counted(limit, 'row')} a person")
    return [("" if at else "Published", line) for at, line in enumerate(lines)]


def values_page(values: Values) -> Page:
    name = printable(f"{values.provider}.{values.column}")
    said = [printable(values.description, 1000)] if values.description else []
    if values.range:
        said.append(f"Its published range is {_span(values.range)}.")
    if values.source == "published":
        said.append(f"Published by {values.provider}. Nothing was spent.")
    elif values.epsilon:
        left = amounts.budgets(values.budget_left)
        said.append(f"Found in the data, for {amounts.budgets(values.epsilon)}. Left: {left}.")
    else:
        said.append("Found earlier, and kept. Nothing was spent.")
    listed = [Grid([Column(name, list(map(key_text, values.values)))])] if values.values else []
    return [*listed, Lines(said), *note_blocks(values.notes)]


def _span(ends: Mapping[str, Any]) -> str:
    return f"{key_text(ends['low'])} to {key_text(ends['high'])}"
