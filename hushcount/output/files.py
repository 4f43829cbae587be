"""The files that a query is to write. They are tried first, and never cost the answer."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from coordinator.results.answer import Answer
from coordinator.results.table import Table
from hushcount.output.csv_file import csv_bytes
from hushcount.output.plot import check_target, write_plot
from hushcount.output.targets import Target
from mpc.errors import InputError
from mpc.query.engine_traits import SHARES

PLOT, CSV = "--plot", "--csv"


def refuse_with_explain(plot: object, csv: object) -> None:
    for option, path in ((PLOT, plot), (CSV, csv)):
        if path is not None:
            raise InputError(f"--explain gives no table to write. Leave out {option}.")


@dataclass(frozen=True)
class Files:
    plot: Path | None
    csv: Target | None

    @classmethod
    def checked(
        cls, plot: str | os.PathLike[str] | None, csv: str | os.PathLike[str] | None
    ) -> Files:
        picture = None if plot is None else Path(plot)
        rows = None if csv is None else Target(Path(csv), CSV, "the CSV file")
        if picture:
            check_target(picture)
        if rows:
            rows.check()
        if picture and rows and picture.resolve() == rows.path.resolve():
            raise rows.unwritable(f"{PLOT} names it too")
        return cls(picture, rows)

    def write(self, result: Answer | Table, name: str = "count") -> dict[str, str]:
        """What failed, by option. `name` is the column's, if the result is one count."""
        table = result if isinstance(result, Table) else Table.of_count(result, name)
        failures = {}
        if self.csv:
            try:
                self.csv.write(csv_bytes(table))
            except InputError as error:
                failures[CSV] = str(error)
        if self.plot:
            try:
                write_plot(table if result.engine == SHARES else result, self.plot)
            # Whatever matplotlib raises, the answer has been paid for, and must not go with it.
            except Exception as error:
                failures[PLOT] = f"the plot was not written: {error}"
        return failures
