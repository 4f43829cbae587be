"""Exact facts about a store, for its operator's eyes only."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from mpc.errors import InputError
from mpc.query.predicate import Value
from providers.store.layout import StoreInfo
from providers.store.reader import Snapshot

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}


@dataclass(frozen=True)
class Facts:
    info: StoreInfo
    _database: duckdb.DuckDBPyConnection

    def holders(self, column: str, most: int) -> dict[Value, int] | None:
        """How many people have each value. None if there are more values than `most`."""
        name = self._stored(column)
        if self._row(f"approx_count_distinct({name})")[0] > 3 * most + 100:
            return None
        counted = self._database.execute(
            f"SELECT {name}, count(DISTINCT position) FROM store.facts WHERE {name} IS NOT NULL "
            f"GROUP BY 1 ORDER BY 1 LIMIT {most + 1}"
        ).fetchall()
        return dict(counted) if len(counted) <= most else None

    def extremes(self, column: str) -> tuple[Any, Any] | None:
        low, high = self._row("min({0}), max({0})".format(self._stored(column)))
        return None if low is None else (low, high)

    def people_outside(self, column: str, low: Value, high: Value) -> int:
        outside = f"{self._stored(column)} NOT BETWEEN ? AND ?"
        return int(self._row(f"count(DISTINCT position) FILTER ({outside})", low, high)[0])

    def people_beyond(self, column: str, values: tuple[Value, ...]) -> int:
        """How many have a value that is not among these."""
        name = self._stored(column)
        unlisted = f"{name} NOT IN (SELECT unnest(?))" if values else f"{name} IS NOT NULL"
        given = [list(values)] if values else []
        return int(self._row(f"count(DISTINCT position) FILTER ({unlisted})", *given)[0])

    def people_by_rows(self) -> dict[int, int]:
        """For each number of rows, how many people have it."""
        if self.info.rows == self.info.people:
            return {1: self.info.people}
        each = "SELECT count(*) AS n FROM store.facts GROUP BY position, p0"
        return dict(
            self._database.execute(f"SELECT n, count(*) FROM ({each}) GROUP BY 1").fetchall()
        )

    def _stored(self, column: str) -> str:
        return f"c{list(self.info.columns).index(column)}"

    def _row(self, outputs: str, *given: object) -> tuple[Any, ...]:
        return self._database.execute(f"SELECT {outputs} FROM store.facts", given).fetchall()[0]


@contextmanager
def facts_of(path: Path) -> Iterator[Facts]:
    if not path.exists():
        raise InputError(f"no data is loaded: {path} does not exist. Run `hushcount load`.")
    with closing(Snapshot(path)) as snapshot:
        info = snapshot.info
    with duckdb.connect(":memory:", config=_SETTINGS) as database:
        quoted = str(path.absolute()).replace("'", "''")
        database.execute(f"ATTACH '{quoted}' AS store (TYPE duckdb, READ_ONLY)")
        database.execute("SET enable_external_access = false; SET enable_progress_bar = false")
        kept = database.execute("SELECT value FROM store.meta WHERE key = 'info'").fetchall()
        if StoreInfo.from_json(kept[0][0]) != info:
            raise InputError(f"{path} has just been loaded again. Run this again.")
        yield Facts(info, database)
