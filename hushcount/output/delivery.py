"""An answer's way out of a command: to standard output, and to the files that were asked for."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

from coordinator.results.answer import Answer
from coordinator.results.pages.counts import reuse_lines
from coordinator.results.table import Table
from hushcount.output.csv_file import say_csv
from hushcount.output.files import CSV, PLOT, Files
from hushcount.output.terminal import Result, emit, note, remark, say
from mpc.errors import InputError


@dataclass(frozen=True)
class Delivery:
    files: Files
    #: Whether the CSV takes the place of the usual text.
    is_piped: bool
    as_json: bool

    @classmethod
    def checked(cls, plot: Path | None, csv: Path | None, as_json: bool) -> Delivery:
        is_piped = csv == Path("-")
        if is_piped and as_json:
            raise InputError("--csv - and --json both take standard output. Give --csv a file.")
        return cls(Files.checked(plot, None if is_piped else csv), is_piped, as_json)

    def deliver(self, result: Answer | Table, name: str, shown: Result | None = None) -> None:
        """`name` is the column's, if the result is one count. `shown` is printed in its place."""
        table = result if isinstance(result, Table) else Table.of_count(result, name)
        try:
            if self.is_piped:
                say_csv(table)
                for line in (*reuse_lines(table), *(f"Note: {each}" for each in table.notes)):
                    remark(line)
            else:
                emit(shown or result, self.as_json)
        finally:
            # Even if whatever reads standard output has gone.
            failures = self._written(result, name)
        if result.hint:
            remark(result.hint)
        if PLOT in failures:
            remark(f"warning: {failures[PLOT]}")
        if CSV in failures:
            if not self.as_json:
                say()
                say_csv(table)
            raise InputError(f"{failures[CSV]} The answer is on standard output, with every row.")

    def _written(self, result: Answer | Table, name: str) -> dict[str, str]:
        with warnings.catch_warnings(record=True) as heard:
            failures = self.files.write(result, name)
        if any("missing from" in str(each.message) for each in heard):
            note("warning: the plot's font lacks some characters. An .svg file keeps them as text.")
        return failures
