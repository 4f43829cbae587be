"""`--csv`: every row of a table. No text in it can run as a formula in a spreadsheet."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING

from coordinator.results.pages.cells import OTHER_TEXT, is_other
from coordinator.results.pages.text import harmless
from hushcount.output.terminal import say

if TYPE_CHECKING:
    from coordinator.results.table import Table

#: A text that starts with the mark itself is marked too, so that taking one off is always right.
_MARK = "'"
_RISKY_STARTS = ("=", "+", "-", "@", _MARK)


def csv_bytes(table: Table) -> bytes:
    return "".join(f"{line}\r\n" for line in _lines(table)).encode(errors="backslashreplace")


def say_csv(table: Table) -> None:
    lines = _lines(table)
    say("\n".join(map(harmless, lines) if sys.stdout.isatty() else lines))


def _lines(table: Table) -> Iterator[str]:
    columns = ((heading, *values) for heading, (_, values) in table.flattened().items())
    return (",".join(map(_field, row)) for row in zip(*columns, strict=True))


def _field(value: object) -> str:
    """Every text is quoted, so that an empty one differs from NULL, and '7' from 7."""
    if value is None or is_other(value):
        return "" if value is None else f'"{OTHER_TEXT}"'
    if not isinstance(value, str):
        return str(value).lower()
    # A spreadsheet may trim spaces and control characters, and read a full-width = as a plain one.
    start = unicodedata.normalize("NFKC", value).lstrip()[:1]
    is_risky = start in _RISKY_STARTS or not (start + value[:1]).isprintable()
    text = _MARK * (is_risky or value == OTHER_TEXT) + value
    return '"' + text.replace('"', '""') + '"'
